"""RINEX 3 and 4 navigation files: ephemerides, and the state vectors of SBAS satellites."""

import math
import re
from collections.abc import Iterator

from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import GeoState
from dsp.signals import SATELLITES
from dsp.timescales import WEEK_S
from receiver.core.errors import InputError
from receiver.station.orbits.orbit_file import RADIUS_RANGE_M, Document, is_needed, some_of

Record = list[tuple[int, str]]
_Layout = tuple[tuple[str | None, ...], ...]

STATE_STEP_S = 600
"""An SBAS satellite sends a state every two minutes, and one in this time is plenty."""

_SCALES = {"C": "BDT", "E": "GAL", "G": "GPS", "J": "QZS", "S": "GPS"}
_MESSAGES = {"D1", "D2", "LNAV", "INAV", "FNAV", "SBAS"}
_GEO_RADII_M, _MAX_GEO_SPEED_M_S = (41e6, 43.5e6), 700.0
_MAY_BE_BLANK = {"af0", "af1", "af2", "health", "tgd"}
"""Writers leave out what they do not know. None of these moves the orbit."""
_STATE_LAYOUT = ((), ("x", "vx"), ("y", "vy"), ("z", "vz"))
_LAYOUT = (
    (None, "af0", "af1", "af2"),
    (None, "crs", "delta_n", "m0"),
    ("cuc", "e", "cus", "sqrt_a"),
    ("toe", "cic", "omega0", "cis"),
    ("i0", "crc", "omega", "omega_dot"),
    ("i_dot",),
    (None, "health", "tgd"),
    (),
)
_INDENT, _WIDTH = 4, 19
_NUMBER = re.compile(r" *[+-]?\d?\.\d+[DE][+-]\d\d", re.IGNORECASE)
_FIRST_LINE = re.compile(r"[A-Z][ \d]\d ")


def is_rinex(document: Document) -> bool:
    return "RINEX VERS" in document.lines[0][1]


def read_rinex(document: Document) -> list[Ephemeris | GeoState]:
    orbits: list[Ephemeris | GeoState] = []
    impossible, ends_early, steps = [], False, set()
    for record in _records(document):
        number, line = record[0]
        satellite = line[:3].replace(" ", "0")
        layout = _STATE_LAYOUT if line[0] in "RS" else _LAYOUT  # GLONASS's are short as well
        if len(record) < len(layout) and document.is_last(record[-1][0]):
            ends_early = True
        elif not _FIRST_LINE.match(line):
            raise document.error(number, f"a record cannot begin with {line[:23]!r}")
        elif satellite in SATELLITES:
            orbit = _orbit(document, satellite, record, layout)
            if orbit is None:
                impossible.append(f"{satellite} at line {number}")
            elif isinstance(orbit, Ephemeris):
                orbits.append(orbit)
            elif (step := (satellite, orbit.epoch_gps_s // STATE_STEP_S)) not in steps:
                steps.add(step)
                orbits.append(orbit)
    document.warn_if_cut(ends_early)
    if impossible:
        document.warn(f"left out orbits that cannot be right: {some_of(impossible)}")
    return orbits


def _records(document: Document) -> Iterator[Record]:
    record: Record = []
    is_wanted = True
    for number, line in _body(document):
        if line[0] != " " and record:
            yield record
            record = []
        if line[0] == ">":  # version 4 says what each record is; CNAV and the like differ
            words = line[1:].split()
            is_wanted = len(words) >= 3 and words[0] == "EPH" and words[2] in _MESSAGES
        elif is_wanted:
            record.append((number, line))
    if record:
        yield record


def _body(document: Document) -> Record:
    number, line = document.lines[0]
    match = re.match(r" *(\d)(?:\.\d*)? +(\w)", line)
    if not match or match[2] != "N" or "CRINEX" in line:
        raise document.error(number, "this RINEX file is not a navigation file, so has no orbits")
    if match[1] not in "34":
        raise document.error(number, f"RINEX {match[1]} is not read; use version 3 or 4")
    for index, (_, line) in enumerate(document.lines):
        if line.endswith("END OF HEADER"):
            return document.lines[index + 1 :]
    raise InputError(f"{document.path} is cut short: it has no END OF HEADER")


def _orbit(
    document: Document, satellite: str, record: Record, layout: _Layout
) -> Ephemeris | GeoState | None:
    number, first = record[0]
    try:
        if len(record) != len(layout):
            raise document.error(number, f"{satellite} has {len(record)} lines, not {len(layout)}")
        gps_s = document.gps_s(number, first[_INDENT : _INDENT + _WIDTH], _SCALES[satellite[0]])
        values = {
            name: _number(document, number, line, column, name)
            for (number, line), names in zip(record, layout, strict=True)
            for column, name in enumerate(names)
            if name
        }
    except InputError:
        if is_needed(satellite):
            raise
        return None
    return (_state if layout is _STATE_LAYOUT else _ephemeris)(satellite, gps_s, values)


def _state(satellite: str, epoch_gps_s: float, values_km: dict[str, float]) -> GeoState | None:
    place_m = tuple(1e3 * values_km[axis] for axis in "xyz")
    velocity_m_s = tuple(1e3 * values_km[f"v{axis}"] for axis in "xyz")
    low_m, high_m = _GEO_RADII_M
    if low_m < math.hypot(*place_m) < high_m and math.hypot(*velocity_m_s) < _MAX_GEO_SPEED_M_S:
        return GeoState(satellite, epoch_gps_s, place_m, velocity_m_s)
    return None


def _ephemeris(satellite: str, toc_gps_s: float, values: dict[str, float]) -> Ephemeris | None:
    toe_s, health = values.pop("toe"), int(values.pop("health"))
    low_m, high_m = RADIUS_RANGE_M
    is_orbit = low_m < values["sqrt_a"] * abs(values["sqrt_a"]) < high_m and 0 <= values["e"] < 0.25
    if not is_orbit or not 0 <= toe_s <= WEEK_S:
        return None
    # Writers disagree about the week's number, so take the week that puts toe nearest the date.
    ahead_s = toe_s - SATELLITES[satellite].system.second_of_week(toc_gps_s)
    toe_gps_s = toc_gps_s + (ahead_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2
    return Ephemeris(
        satellite=satellite, toe_gps_s=toe_gps_s, toc_gps_s=toc_gps_s, health=health, **values
    )


def _number(document: Document, number: int, line: str, column: int, name: str) -> float:
    start = _INDENT + column * _WIDTH
    text = line[start : start + _WIDTH]
    if name in _MAY_BE_BLANK and not text.strip():
        return 0.0
    if not _NUMBER.fullmatch(text):
        place = f"{name} in columns {start + 1} to {start + _WIDTH}"
        raise document.error(number, f"expected {place}, but found {text!r}")
    return float(text.upper().replace("D", "E"))
