"""From a log's cells to numbers, in any unit. NaN stands for no measurement."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np

from dsp.arrays import Floats
from receiver.core.errors import InputError
from receiver.station.reference.bad_rows import Faults, setting
from receiver.station.reference.units import M_S_PER_UNIT, Unit, unit_named

MAX_SPEED_M_S = 90.0  # above any mean wind on record, and below the code 99
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?) ?(.*)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_NO_VALUE = re.compile(
    r"[-–—/\\*?.#_ ]*|mm?|n/?a|n\.a\.|nan|null|none|missing|-?inf(inity)?|#.+|缺测?|无"
)
_CALM = {"calm", "c", "静", "静风", "靜風"}
_NO_DIRECTION = _CALM | {"vrb", "var", "variable", "cv", "ppc"}
_NINES = re.compile(r"-?99+(\.9*0*)?|-?[67]999(\.0*)?|3276[67]\.0")
_LONG_NINES = (99.99, 99.999)
_CODE_LIKE = (99, 99.9, *_LONG_NINES)
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS_DEG = {point: 22.5 * n for n, point in enumerate(_POINTS.split())}
# Chinese puts east or west first, and has two ways to name the points in between.
_CHINESE_POINTS = (
    "北 北东北 东北 东东北 东 东东南 东南 南东南 南 南西南 西南 西西南 西 西西北 西北 北西北",
    "正北 东北偏北 东北 东北偏东 正东 东南偏东 东南 东南偏南 "
    "正南 西南偏南 西南 西南偏西 正西 西北偏西 西北 西北偏北",
    "北 北北东 北东 东北东 东 东南东 南东 南南东 南 南南西 南西 西南西 西 西北西 北西 北北西",
)


for _row in _CHINESE_POINTS:
    _COMPASS_DEG |= {point: 22.5 * n for n, point in enumerate(_row.split())}


class _Cells:
    """The numbers of one column, which share a decimal mark and codes for what is missing."""

    def __init__(self, cells: Sequence[str], missing: Sequence[str]) -> None:
        self.texts = [cell.lower().replace("−", "-").lstrip("'") for cell in cells]
        self._words = {code.lower() for code in missing}
        # No wind is in the thousands, so 1,234 is a fraction; but 9,999 on its own is a code.
        distinct = set(self.texts)
        self._decimal_comma = not any(re.search(r"\d\.\d", text) for text in distinct) and any(
            "," in text and text.strip("-9,") for text in distinct
        )
        self._codes = {self._parse(code)[0] for code in self._words}
        self.number = cache(self._number)

    def _parse(self, text: str) -> tuple[float | None, str]:
        if not (match := _NUMBER.fullmatch(text)):
            return None, text
        digits, suffix = match.groups()
        grouped = _THOUSANDS.fullmatch(digits) and not self._decimal_comma
        try:
            return float(digits.replace(",", "" if grouped else ".")), suffix
        except ValueError:
            return None, text

    def _number(self, text: str) -> tuple[float | None, str]:
        """NaN if it is missing, None if it is no number; and the text that is left."""
        if text in self._words or _NO_VALUE.fullmatch(text):
            return math.nan, ""
        value, suffix = self._parse(text)
        return (math.nan, "") if value is not None and value in self._codes else (value, suffix)


def speeds_m_s(
    cells: Sequence[str],
    lines: Sequence[int],
    unit: Unit | None,
    missing: Sequence[str],
    faults: Faults,
) -> list[float]:
    column = _Cells(cells, missing)
    numbers = [column.number(text) for text in column.texts]
    speeds, impossible = [], 0
    sizes_m_s = {each: each.size for each in (*map(Unit, M_S_PER_UNIT), unit) if each}
    for n, (line, (value, suffix)) in enumerate(zip(lines, numbers, strict=True)):
        own_unit = _unit_after(suffix) if suffix else unit
        speed_m_s = math.nan
        if value is None and suffix in _CALM:
            speed_m_s = 0.0
        elif value is None or (suffix and not own_unit):
            faults.refuse(line, _not_a("speed", cells[n]))
        elif math.isnan(value):
            faults.count("missing")
        elif own_unit is None:
            raise InputError(f"the speeds have no unit: give {setting('unit')}, such as m/s")
        elif not 0 <= value * sizes_m_s[own_unit] <= MAX_SPEED_M_S:
            is_code = _NINES.fullmatch(str(value))
            impossible += not is_code
            faults.count("missing" if is_code else "impossible")
        elif value in _LONG_NINES and not own_unit.factor and not _in_a_storm(numbers, n):
            faults.count("missing")
        elif value in (99, 99.9) and not (missing or own_unit.factor or _in_a_storm(numbers, n)):
            faults.refuse(
                line,
                f"{cells[n]} {own_unit} may be a wind or a code: give {setting('missing')} "
                f"as {value:g} to drop it, or as none to keep it",
            )
        else:
            speed_m_s = value * sizes_m_s[own_unit]
        speeds.append(speed_m_s)
    if impossible > max(2, len(speeds) / 4):
        raise InputError(
            f"{impossible} of {len(speeds)} speeds are outside 0 to {MAX_SPEED_M_S:g} m/s when "
            f"read in {unit or 'their own unit'}: check {setting('speed_column')}, "
            f"{setting('unit')} and {setting('missing')}"
        )
    return speeds


@lru_cache
def _unit_after(suffix: str) -> Unit | None:
    return Unit(name) if (name := unit_named(suffix)) else None


def _in_a_storm(numbers: list[tuple[float | None, str]], n: int) -> bool:
    near = [value for value, _ in numbers[max(n - 3, 0) : n + 4] if value not in _CODE_LIKE]
    return any(value is not None and 75 < value < 130 for value in near)


def directions_deg(
    cells: Sequence[str], lines: Sequence[int], unit: Unit, missing: Sequence[str], faults: Faults
) -> list[float]:
    column, size_deg = _Cells(cells, missing), unit.size
    directions, impossible = [], []
    for line, cell, text in zip(lines, cells, column.texts, strict=True):
        value, suffix = column.number(text)
        if value is None:
            value = math.nan if text in _NO_DIRECTION else _COMPASS_DEG.get(_compass_point(text))
        elif suffix not in ("", "°", "deg", "度"):
            value = None
        elif size_deg != 1 and not suffix:  # 2π is often rounded up, and 99 tens is a code
            is_code = value * size_deg > 361 and _NINES.fullmatch(str(value))
            value = math.nan if is_code else min(value * size_deg, max(value * size_deg - 1, 360))
        if value is None:
            faults.refuse(line, _not_a("direction", cell))
            value = math.nan
        elif value < 0 or value > 360:
            if not _NINES.fullmatch(str(value)):
                faults.count("impossible directions")
                impossible.append(value)
            value = math.nan
        directions.append(value % 360)
    if len(impossible) > max(2, len(cells) / 4) and len(set(impossible)) > 2:  # else it is a code
        raise InputError(
            f"{len(impossible)} of {len(cells)} directions are outside 0 to 360° when read in "
            f"{unit}: check {setting('direction_unit')}, or give "
            f"{setting('direction_column')} as none"
        )
    return directions


def amounts(
    what: str,
    cells: Sequence[str],
    lines: Sequence[int],
    scale_of: Callable[[str], float | None],
    missing: Sequence[str],
    faults: Faults,
) -> tuple[Floats, np.ndarray]:
    """The values, and which are spelt like a code for none, such as 99.00 or 9.999.

    `scale_of` gives the size of the unit that follows a number; most have none after them.
    """
    column = _Cells(cells, missing)
    by_text = {}
    for n, text in enumerate(column.texts):
        if text in by_text:
            continue
        value, suffix = column.number(text)
        if value is not None and math.isnan(value):
            by_text[text] = (value, False)
        elif value is None or (scale := scale_of(suffix)) is None:
            faults.refuse(lines[n], _not_a(what, cells[n]))
            by_text[text] = (math.nan, False)
        elif scale < 0.1 and _THOUSANDS.fullmatch(text) and abs(value) < 9.999:
            raise InputError(f"line {lines[n]}: the comma in {text} may mark thousands; remove it")
        else:
            is_code = _NINES.fullmatch(str(value)) or abs(value) in (9.99, 9.999)
            by_text[text] = (value * scale, bool(is_code))
    values = np.array([by_text[text][0] for text in column.texts])
    return values, np.array([by_text[text][1] for text in column.texts])


def _compass_point(text: str) -> str:
    initials = re.sub(r"(north|south|east|west)", lambda word: word[0][0], text)
    return re.sub(r"[- 风風]", "", initials).replace("東", "东")


def _not_a(what: str, cell: str) -> str:
    hint = "" if cell.isascii() else f", or if it is garbled {setting('encoding')}"
    return f"{cell[:40]!r} is not a {what}: if it means none, give {setting('missing')}{hint}"
