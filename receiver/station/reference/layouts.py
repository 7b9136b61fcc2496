"""Wind logs whose meaning is in their publisher's manual, and not in a header that can be read."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import xor
from typing import Any

from receiver.core.errors import InputError
from receiver.station.reference.bad_rows import Faults
from receiver.station.reference.columns import is_speed
from receiver.station.reference.table import Table, split_lines

_Reading = tuple[str, str, str] | str
"""A line's time, speed and direction, or else why it is dropped. Empty for any other line."""

_SENTENCE = re.compile(r"\$([A-Z]{2}(MWV|MWD|ZDA|RMC),[^*$]*)(?:\*([0-9A-Fa-f]{2}))?")
_NMEA_UNITS = {"N": "knots", "M": "m/s", "K": "km/h", "S": "mph"}
_ISD = re.compile(r"\d{4}\w{6}\d{5}(\d{12}).[-+]\d{5}[-+]\d{6}.{19}(\d{3})(.)(.)(\d{4})(.)")
_ISD_LITE = re.compile(r"(\d{4}) (\d\d) (\d\d) (\d\d)" + r"([- \d]{5}\d)" * 8)
_ISD_BAD = set("2367")  # suspect or erroneous
_KNMI = re.compile(r"^[# ]*STN\W+YYYYMMDD\W+HH\b", re.MULTILINE)
_BOM_CLOCK = re.compile(r"MI format in (Universal|Local standard)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    table: Table
    name: str = ""
    defaults: dict[str, Any] = field(default_factory=dict)
    """For keys of `[reference]` that are not set."""


def find_layout(text: str, named: list[str], faults: Faults) -> Layout:
    start = text[:20_000]
    # A table may keep the sentence beside the numbers that it took from it.
    is_table = set(named) - {"none"} or any(
        map(is_speed, re.split(r"[,;\t\n]", start.partition("$")[0]))
    )
    if not is_table and re.search(r"\$[A-Z]{2}MW[VD],", start):
        return _decoded("NMEA 0183", text, _nmea, ("time", "speed", "direction"), faults)
    readers = ((_ISD.match, _isd), (_ISD_LITE.match, _isd_lite), (_is_isd_csv, _isd_csv))
    for is_ours, read in readers:
        if is_ours(start.lstrip("\n")):
            names = ("time (UTC)", "speed (0.1 m/s)", "direction")
            return _decoded("NOAA ISD", text, read, names, faults)
    if knmi := _KNMI.search(start):  # its legend has sentences that would pass for a header
        text = "\n" * text.count("\n", 0, knmi.start()) + text[knmi.start() :]
    table = Table.find(text, named)
    return _knmi(table) or _bom(table) or Layout(table)


def _knmi(table: Table) -> Layout | None:
    names = table.names
    if names[:3] != ["STN", "YYYYMMDD", "HH"] or not {"FF", "FH"} & set(names):
        return None
    notes = {"HH": " (UTC)"} | dict.fromkeys(("FF", "FH", "FX"), " (0.1 m/s)")
    defaults = {
        "time_columns": ("YYYYMMDD", "HH"),
        "speed_column": "FF" if "FF" in names else "FH",
        "direction_column": "DD" if "DD" in names else "none",
        "missing": ("990",),  # a direction that varies
    }
    labels = [name + notes.get(name, "") for name in names]
    return Layout(replace(table, labels=labels), "KNMI", defaults)


def _bom(table: Table) -> Layout | None:
    """It gives each time in five columns, on two or three clocks, under one name cut at commas."""
    clocks = {
        match[1].lower(): n
        for n, name in enumerate(table.names)
        if (match := _BOM_CLOCK.match(name))
    }
    stop = clocks.get("universal", clocks.get("local standard", 0)) + 1
    if stop < 5:
        return None
    parts = [
        "year",
        "month",
        "day",
        "hour",
        f"minute ({'UTC' if 'universal' in clocks else 'LST'})",
    ]
    names = [*table.names[: stop - 5], *parts, *table.names[stop:]]
    defaults = {"time_columns": tuple(parts), "reject": ("W", "S", "I")}
    return Layout(replace(table, names=names, labels=names), "Bureau of Meteorology", defaults)


def _decoded(
    name: str,
    text: str,
    read: Callable[[list[str]], Iterable[_Reading]],
    names: tuple[str, ...],
    faults: Faults,
) -> Layout:
    """Line for line as a plain table. Of several reports at one time, the first stays."""
    lines, times = [], set()
    for reading in read(split_lines(text)):
        if isinstance(reading, tuple) and reading[0] not in times:
            times.add(reading[0])
            lines.append("\t".join(reading))
            continue
        if reading:
            faults.count(reading if isinstance(reading, str) else "at a repeated time")
        lines.append("")
    return Layout(Table(list(names), list(names), lines, 0, "\t", ()), name)


def _nmea(lines: list[str]) -> Iterator[_Reading]:
    """Timed by a logger's stamp before the sentence, or else by the last ZDA or RMC."""
    kinds = (r"MWD,", r"MWV,[^,]*,T", r"MWV,")  # from north; true; as the vane has it
    wanted = next(kind for kind in kinds if any(re.search(kind, line) for line in lines))
    time, is_timed = "", False
    for line in lines:
        if not (match := _SENTENCE.search(line)):
            yield ""
            continue
        cells = match[1].split(",") + [""] * 10
        is_sound = not match[3] or reduce(xor, match[1].encode()) == int(match[3], 16)
        if match[2] in ("ZDA", "RMC"):
            time = _nmea_time(cells) if is_sound else ""
            is_timed = True
        stamp = line[: match.start()].strip(' \t,;:|[]"')
        is_timed |= bool(stamp)
        if not re.search(wanted, match[1]):
            yield ""
        elif not is_sound:
            yield "with a wrong checksum"
        elif not (stamp or time):
            yield "without a time"
        elif match[2] == "MWD":
            speed = f"{cells[7]} m/s" if cells[7] else cells[5] and f"{cells[5]} knots"
            yield stamp or time, speed, cells[1]
        elif cells[5].strip() != "A" or cells[4] not in _NMEA_UNITS:
            yield "marked as void"
        else:
            yield stamp or time, cells[3] and f"{cells[3]} {_NMEA_UNITS[cells[4]]}", cells[1]
    if not is_timed and len(lines) > 100:
        raise InputError("its sentences have no times: stamp each line, or log ZDA or RMC as well")


def _nmea_time(cells: list[str]) -> str:
    if cells[0].endswith("ZDA"):
        date = cells[4] + cells[3] + cells[2]
    else:
        date = f"20{cells[9][4:]}{cells[9][2:4]}{cells[9][:2]}" if cells[2] == "A" else ""
    time = f"{date}T{cells[1][:6]}Z"
    return time if re.fullmatch(r"\d{8}T\d{6}Z", time) else ""


def _isd_wind(time: str, *fields: str) -> _Reading:
    direction, direction_mark, kind, speed, speed_mark = fields
    if speed_mark in _ISD_BAD:
        return "marked as bad"
    if kind == "C":
        return time, "0", ""
    if speed == "9999":
        return "missing"
    return time, speed, "" if direction_mark in _ISD_BAD else direction


def _isd(lines: list[str]) -> Iterator[_Reading]:
    for line in lines:
        match = _ISD.match(line)
        yield _isd_wind(*match.groups()) if match else line.strip() and "unreadable"


def _isd_lite(lines: list[str]) -> Iterator[_Reading]:
    for line in lines:
        if match := _ISD_LITE.match(line):
            direction = "" if match[8].strip() == "0" else match[8]  # calm
            yield "".join(match.groups()[:4]) + "00", match[9], direction
        else:
            yield line.strip() and "unreadable"


def _is_isd_csv(start: str) -> bool:
    return {"STATION", "DATE", "WND"} <= set(re.findall(r"\w+", start.partition("\n")[0]))


def _isd_csv(lines: list[str]) -> Iterator[_Reading]:
    names: list[str] = []
    separator, stations = ",", set()
    for line in lines:
        if is_header := _is_isd_csv(line):
            separator = max(",;\t", key=line.count)
        cells = next(csv.reader([line], delimiter=separator), [])
        names = cells if is_header else names
        row = dict(zip(names, cells, strict=False))
        fields = row.get("WND", "").split(",")
        if len(fields) == 5 and "DATE" in row:
            stations.add(row.get("STATION"))
            yield _isd_wind(row["DATE"], *fields)
        else:
            yield "unreadable" if any(cells) and not is_header else ""
    if len(stations) > 1:
        raise InputError("it holds several stations: keep one station a file")
