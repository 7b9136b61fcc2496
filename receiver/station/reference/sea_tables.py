"""Tables of waves, wind and sea level: which columns hold what, in which unit, and their rows."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC
from functools import partial
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from receiver.core.errors import InputError
from receiver.core.files import read_unzipped
from receiver.station.log_settings import LogFile
from receiver.station.reference.bad_rows import Faults, NoRowsError, setting
from receiver.station.reference.columns import (
    is_direction,
    is_ndbc,
    is_speed,
    listed,
    one_column,
    time_columns,
    words_of,
)
from receiver.station.reference.measurements import amounts, directions_deg, speeds_m_s
from receiver.station.reference.quality import Rows, quality_columns, sound_rows
from receiver.station.reference.table import Table
from receiver.station.reference.timed_rows import TimedRows, log_text, plain
from receiver.station.reference.units import (
    M_PER_UNIT,
    direction_unit,
    length_unit_named,
    overruled,
    speed_unit,
    speed_units_in,
)

MAX_BYTES = 64 * 2**20
MAX_LINES = 1_000_000
MAX_HEIGHT_M = 25.0  # the record is 19 m
PERIODS_S = (1.0, 40.0)
MAX_TIDE_M = 12.0  # from the median; Fundy's range is 16 m
MAX_CONFLICTS = 0.05  # of the times
# Height over the deep-water wavelength. Real seas break at about two thirds of these.
_MAX_STEEPNESS = {"mean_period": 0.11, "peak_period": 0.08}

# How each name starts, as lower-case words. Later patterns count only if earlier ones match none.
_NAMES = {
    "height": (
        r"(wave )?(hs|hm 0|hmo|hsig|h sig|h s)|swh|wvht|vhm 0|有效波高|有義波高"
        r"|(sea surface wave )?sig(nificant)? ?(wave ?)?(height|ht)",
        r"wave ?(height|ht)|h 1 3|波高",
        r"height",
    ),
    "peak_period": (
        r"(wave )?(tp|tpeak|t p)|dpd|vtpk|pp 1 d|谱峰周期|wave peak period|peak ?(wave ?)?period"
        r"|dominant (wave )?period|sea surface wave period at variance spectral density maximum",
    ),
    "mean_period": (
        r"(wave )?(tm 02|tm 2|t 02|tz)|apd|vtm 02|zero (up ?|down ?)?crossing (wave )?period",
        r"(sea surface )?(wave )?(mean|average|avg) ?(wave ?)?period|平均周期",
    ),
    "direction": (
        r"mwd|(wave )?dp|(wave )?peak (wave )?dir(ection)?|dirp|pdir|vped",
        r"(sea surface )?(mean )?waves? ?(mean )?(from direction|from|direction|dir)|vmdr|波向",
    ),
    "level": (
        r"verified|(observed |tide |tidal )?((water|sea) ?)?level|wl|ssh|slev|潮位|水位|潮高"
        r"|(sea|water) surface (height|elevation)|tid(e|al) height",
        r"preliminary|tide|height|elevation|observed",
    ),
}
_BARE_PERIOD = r"(wave ?)?period|周期"
# What a scene may also take, as nothing is judged against it.
_LOOSE_NAMES = {"peak_period": (_BARE_PERIOD,), "level": (r"predict(ed|ions?)",)}
_BARE_DIRECTION = r"(mean )?dir(ection)?"
_ANOTHER_QUANTITY = re.compile(
    r"\b(max|maximum|min|minimum|std|sd|sigma|error|qc|flag|quality|swell|wind|spread|to|dir"
    r"|direction|residual|predicted|anomaly|pressure|sensor|anemometer)\b"
)
_SAYS_NOTHING = re.compile(
    r"avg|mean|smp|from|true|t|n|north|above|relative|local|chart|station|datum|mllw|mlw|mhw"
    r"|mhhw|msl|mtl|navd|88|igld|stnd|lat|cd|od|odn|ahd|nap"
)
_SECONDS = re.compile(r"s|secs?|seconds?|秒")
_SITE = re.compile(r"(site|station|stn|buoy|platform|gauge)( (id|name|number|no|code))?|站号|站名")
_NOTE_COLUMN = re.compile(r"units?")
_OTHER_UNIT = re.compile(r"(?i)\b(units?|feet|ft|cm|knots|kts?|mph|km/h)\b")


@dataclass(frozen=True)
class Measured:
    time_s: Floats
    """Rising."""
    values: dict[str, Floats]
    """In metres, seconds, m/s and degrees. NaN where there is none, be it the whole column."""
    names: dict[str, str]
    """Of the columns that were found."""
    is_ndbc: bool
    description: str


def text_of(path: Path, encoding: str | None = None) -> str:
    content = read_unzipped(path, MAX_BYTES)
    try:
        text = log_text(content, encoding)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} is over the limit of {MAX_LINES:,} lines")
    return text


def read_table(
    text: str,
    asked: Mapping[str, str | None],
    settings: LogFile,
    site: str | None = None,
    *,
    for_scene: bool = False,
) -> Measured:
    """`asked` holds the quantities, each with its column if one is named; the first is needed.

    They are the keys of `_NAMES`, `wind` and `wind_direction`. For a scene, a table that says
    nothing at all of zones or units is in UTC, and its waves and wind in SI units.
    """
    faults = Faults()
    header = _Header(text, asked, settings, for_scene)
    table, columns = header.table, header.columns
    timed = TimedRows.read(
        table,
        header.usable_rows(site, faults),
        header.time,
        [*columns.values(), *header.preliminary],
        UTC if for_scene or header.is_ndbc else None,
        settings,
        faults,
    )
    values = {quantity: np.full(len(timed.lines), np.nan) for quantity in asked}
    notes = [timed.description]
    for quantity, n in columns.items():
        values[quantity], unit = _values(header, timed, quantity, n, faults)
        notes.append(f"{_spoken(quantity)} from {table.names[n]!r}{unit}")
    for n in header.preliminary:
        recent = _values(header, timed, "level", n, faults)[0]
        values["level"] = np.where(np.isnan(values["level"]), recent, values["level"])
        notes.append(f"else from {table.names[n]!r}")
    time_s, merged = _merged(timed, np.array(list(values.values())).T, faults)
    values = {quantity: merged[:, n].copy() for n, quantity in enumerate(values)}
    needed = next(iter(asked))
    if not (count := np.isfinite(values[needed]).sum()):
        raise NoRowsError(f"no row has a {_spoken(needed)}")
    _check_steepness(values)
    notes = [f"{count} rows", *notes, f"dropped: {faults.summary() or 'none'}"]
    names = {quantity: table.names[n] for quantity, n in columns.items()}
    return Measured(time_s, values, names, header.is_ndbc, "; ".join(notes))


def _spoken(quantity: str) -> str:
    return {"height": "wave height", "direction": "wave direction"}.get(
        quantity, quantity.replace("_", " ")
    )


def _after(pattern: str, name: str) -> str | None:
    """The words of a name that follow the pattern, if it starts so."""
    words = " ".join(words_of(name))
    ends = [end.start() for end in re.finditer(" |$", words)]
    end = next((end for end in reversed(ends) if re.fullmatch(pattern, words[:end])), None)
    return None if end is None else words[end:].strip()


def _is_named(pattern: str, name: str) -> bool:
    rest = _after(pattern, name)
    return rest is not None and not _ANOTHER_QUANTITY.search(rest) and name != "SwH"  # NDBC's swell


def _is_wind(name: str) -> bool:
    is_bare = re.match(r"(?i)wind ?[(\[]", name) and not re.search("(?i)deg|°|dir|from|gust", name)
    return is_speed(name) or bool(is_bare) or _is_named("u 10|wind 10 m", name)


class _Header:
    def __init__(
        self, text: str, asked: Mapping[str, str | None], settings: LogFile, for_scene: bool
    ) -> None:
        self.settings, self._for_scene = settings, for_scene
        self._asked = {quantity: name and plain(name) for quantity, name in asked.items()}
        self._patterns = {
            quantity: _NAMES[quantity] + (_LOOSE_NAMES.get(quantity, ()) if for_scene else ())
            for quantity in asked.keys() & _NAMES.keys()
        }
        asked_time = [plain(name) for name in settings.time_columns]
        self.table = Table.find(
            text, [*asked_time, *filter(None, self._asked.values())], (self._is_known, is_speed)
        )
        names = self.table.names
        self.is_ndbc = is_ndbc(names) or {"MM", "DD", "hh", "WVHT"} <= set(names)
        if not any(map(_is_wind, names)) and "direction" in asked:
            self._patterns["direction"] += (_BARE_DIRECTION,)
        self.columns = {q: n for q in asked if (n := self._column(q)) is not None}
        if "wind" not in self.columns:
            self.columns.pop("wind_direction", None)
        if (needed := next(iter(asked))) not in self.columns:
            raise NoRowsError(
                f"none of {listed(names)} is named as a {_spoken(needed)}: "
                f"give {setting(f'{needed}_column')}"
            )
        self.time = time_columns(names, asked_time)
        used = [*self.time.values(), *self.columns.values()]
        if len(set(used)) < len(used):
            raise InputError("the time and each measurement must be different columns")
        # CO-OPS leaves the verified level empty for the latest weeks.
        is_verified = needed == "level" and _is_named("verified", names[self.columns[needed]])
        self.preliminary = [
            n
            for n, name in enumerate(names)
            if is_verified and not asked[needed] and _is_named("preliminary", name)
        ]
        unused = [name for n, name in enumerate(names) if n not in used]
        notes = [name for name in unused if _NOTE_COLUMN.fullmatch(_spaced(name))]
        self._remarks = " ".join([*self.table.remarks, *notes])

    def _is_known(self, name: str) -> bool:
        return any(_is_named(each, name) for tiers in self._patterns.values() for each in tiers)

    def _column(self, quantity: str) -> int | None:
        names, asked, key = self.table.names, self._asked[quantity], f"{quantity}_column"
        if (asked or "").lower() == "none":
            return None
        if quantity not in self._patterns:
            return one_column(names, None, _is_wind if quantity == "wind" else is_direction, key)
        for pattern in self._patterns[quantity]:
            n = one_column(names, asked, partial(_is_named, pattern), key)
            if n is not None:
                return n
        return None

    def may_assume_si(self) -> bool:
        labels = " ".join(" ".join(words_of(self.table.labels[n])) for n in self.columns.values())
        return self._for_scene and not _OTHER_UNIT.search(f"{self._remarks} {labels}")

    def unit_words(self, quantity: str, n: int) -> list[str]:
        """What a column's label says beyond its name."""
        name, label = self.table.names[n], self.table.labels[n]
        patterns = (*self._patterns[quantity], "preliminary")
        rest = next((r for each in patterns if (r := _after(each, name)) is not None), None)
        if rest is None:  # the user's own name, whose unit is in brackets or comes last
            last = words_of(name)[1:][-1:]
            brackets = " ".join(re.findall(r"[(\[].*", name))
            rest = brackets or " ".join(filter(length_unit_named, last))
        words = words_of(f"{rest} {label.removeprefix(name)}")
        words = [word for word in words[:-1] if word != "in"] + words[-1:]  # or it is inches
        return [word for word in words if not _SAYS_NOTHING.fullmatch(word)]

    def usable_rows(self, site: str | None, faults: Faults) -> Rows:
        """Those of one site that are not marked as bad."""
        patterns, names = self._patterns.get(next(iter(self._asked)), ()), self.table.names
        marks = quality_columns(names, lambda of: any(_after(p, of) is not None for p in patterns))
        return sound_rows(self._rows_of(site, faults), names, marks, self.settings.reject, faults)

    def _rows_of(self, site: str | None, faults: Faults) -> Rows:
        names = self.table.names
        at = next((n for n, name in enumerate(names) if _SITE.fullmatch(_spaced(name))), None)
        if site is not None and at is None:
            raise InputError(f"site {site!r} is asked for, but no column names a site")
        chosen, found = site, False
        for line, row in self.table.rows(faults, site or ""):
            if at is not None and row[at] != chosen and (site or row[at]):
                if site:
                    continue
                if chosen:
                    raise InputError(f"it holds several sites: choose one of {self._sites(at)}")
                chosen = row[at]
            found = True
            yield line, row
        if site and at is not None and not found:
            raise InputError(f"there is no site {site!r}: choose one of {self._sites(at)}")

    def _sites(self, at: int) -> str:
        return listed(sorted({row[at] for _, row in self.table.rows(Faults(strict=False))} - {""}))


def _spaced(name: str) -> str:
    return " ".join(words_of(name))


def _values(
    header: _Header, timed: TimedRows, quantity: str, n: int, faults: Faults
) -> tuple[Floats, str]:
    """A column's values, and a few words on their unit."""
    label, cells, missing = header.table.labels[n], timed.cells[n], header.settings.missing
    if quantity == "wind":
        is_bare = set(words_of(label)) <= {
            "wind",
            "speed",
            "windspeed",
            "ws",
            "wspd",
            "u",
            "10",
            "m",
        }
        is_assumed = not header.is_ndbc and not speed_units_in(label)
        is_si = header.is_ndbc or (is_bare and header.may_assume_si())
        speed, note = speed_unit(label, None, "m/s" if is_si else None)
        own = Faults()  # a row with no wind is not dropped
        speeds = speeds_m_s(cells, timed.lines, speed, missing, own)
        faults.counts += Counter({"impossible winds": own.counts["impossible"]})
        return np.array(speeds), f" in {note}{' (assumed)' * (is_assumed and is_si)}"
    if quantity.endswith("direction"):
        asked = getattr(header.settings, "direction_unit", None)
        angle = direction_unit(header.table.names[n], label, asked)
        directions = directions_deg(cells, timed.lines, angle, missing, faults)
        return np.array(directions), f" in {angle}" * (angle.size != 1)
    if quantity.endswith("period"):
        if not all(map(_SECONDS.fullmatch, header.unit_words(quantity, n))):
            raise InputError(f"{label!r} is not plainly in seconds: convert or rename it")
        scales = dict.fromkeys(("", "s", "sec", "秒"), 1.0)
        periods_s, is_code = amounts("period", cells, timed.lines, scales.get, missing, faults)
        periods_s[periods_s == 0] = np.nan  # as a flat calm's is written
        note = " (assumed)" * _is_named(_BARE_PERIOD, label)
        return _plausible(periods_s, is_code, PERIODS_S, quantity, "s", faults), note
    unit, note = _length_unit(header, quantity, n)

    def scale_of(suffix: str) -> float | None:
        if not (suffix or unit):
            raise InputError(f"{label!r} states no unit: give {setting('unit')}, such as m or ft")
        return M_PER_UNIT.get((length_unit_named(suffix) if suffix else unit) or "")

    lengths_m, is_code = amounts(quantity, cells, timed.lines, scale_of, missing, faults)
    sure_m = lengths_m[~is_code & np.isfinite(lengths_m)]
    limits_m = (0.0, MAX_HEIGHT_M)
    if quantity == "level":
        middle_m = float(np.median(sure_m)) if len(sure_m) else 0.0
        limits_m = (middle_m - MAX_TIDE_M, middle_m + MAX_TIDE_M)
    # 99 cm and 9.99 m are measurements only among others like them.
    sure_m = sure_m[(sure_m >= limits_m[0]) & (sure_m <= limits_m[1])]
    lowest_m, highest_m = sure_m.min(initial=np.inf), sure_m.max(initial=-np.inf)
    lengths_m[is_code & ((lengths_m < lowest_m - 0.5) | (lengths_m > highest_m + 0.5))] = np.nan
    return _plausible(lengths_m, is_code, limits_m, quantity, "m", faults), f" in {note}"


def _length_unit(header: _Header, quantity: str, n: int) -> tuple[str | None, str]:
    units = {length_unit_named(word) for word in header.unit_words(quantity, n)}
    is_clear = None not in units and len(units) < 2
    stated = next(iter(units), None) if is_clear else None
    if (asked := header.settings.unit) is not None:
        if not (unit := length_unit_named(asked)):
            raise InputError(f"{setting('unit')}: {asked!r} is not one of {', '.join(M_PER_UNIT)}")
        return unit, overruled(unit, stated)
    if not is_clear:
        raise InputError(
            f"{header.table.labels[n]!r} is not plainly in one of {', '.join(M_PER_UNIT)}: "
            f"give {setting('unit')}"
        )
    if not stated and quantity == "height" and (header.is_ndbc or header.may_assume_si()):
        return "m", "m" if header.is_ndbc else "m (assumed)"
    return stated, stated or "their own unit"


def _plausible(
    values: Floats,
    is_code: np.ndarray,
    limits: tuple[float, float],
    quantity: str,
    unit: str,
    faults: Faults,
) -> Floats:
    outside = (values < limits[0]) | (values > limits[1])
    impossible, count = int((outside & ~is_code).sum()), (np.isfinite(values) & ~is_code).sum()
    if impossible > max(2, count / 4) or impossible == count > 0:
        raise InputError(
            f"{impossible} of {count} {_spoken(quantity)}s are outside {limits[0]:g} to "
            f"{limits[1]:g} {unit}, so the unit is in doubt: check {setting('unit')}, "
            f"{setting(f'{quantity}_column')} and {setting('missing')}"
        )
    if impossible:
        faults.counts[f"impossible {_spoken(quantity)}s"] += impossible
    return np.where(outside, np.nan, values)


def _merged(timed: TimedRows, values: Floats, faults: Faults) -> tuple[Floats, Floats]:
    """Each time once, in order, with the first value that each column has for it."""
    time_s, first, group = np.unique(timed.time_s, return_index=True, return_inverse=True)
    merged, conflicts = values[first], []
    for n in np.flatnonzero(first[group] != np.arange(len(group))):
        kept = merged[group[n]]
        if (np.abs(kept - values[n]) > 0).any():
            conflicts.append((timed.lines[n], timed.lines[first[group[n]]]))
        else:
            faults.count("repeated")
        np.copyto(kept, values[n], where=np.isnan(kept))
    if len(conflicts) > MAX_CONFLICTS * len(time_s):
        raise InputError(
            "line {} has the time of line {} with other values, as if of another site or hour: "
            "check {} and {}".format(*conflicts[0], setting("time_columns"), setting("timezone"))
        )
    if conflicts:
        faults.counts["at a repeated time"] += len(conflicts)
    return time_s, merged


def _check_steepness(values: dict[str, Floats]) -> None:
    """Feet that are taken for metres make waves that would have broken."""
    for period in values.keys() & _MAX_STEEPNESS.keys():
        steepness = values["height"] / (9.81 * values[period] ** 2 / (2 * np.pi))
        if (steepness > _MAX_STEEPNESS[period]).sum() > np.isfinite(steepness).sum() / 4:
            raise InputError(
                f"waves so high would break at these {_spoken(period)}s, so the heights may be in "
                f"feet: check {setting('unit')} and {setting(f'{period}_column')}"
            )
