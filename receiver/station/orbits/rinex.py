"""RINEX 3 and 4 navigation files: the D1, D2 and LNAV ephemerides of BeiDou, GPS and QZSS."""

import re
from collections.abc import Iterator

from dsp.geometry.ephemeris import Ephemeris
from dsp.signals import BEACONS
from dsp.timescales import WEEK_S
from receiver.core.errors import InputError
from receiver.station.orbits.orbit_file import RADIUS_RANGE_M, Document, some_of

Record = list[tuple[int, str]]

_SCALES = {"C": "BDT", "G": "GPS", "J": "QZS"}
_MESSAGES = {satellite.message for satellite in BEACONS.values()}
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


def read_rinex(document: Document) -> list[Ephemeris]:
    ephemerides, impossible, ends_early = [], [], False
    for record in _records(document):
        number, line = record[0]
        satellite = line[:3].replace(" ", "0")
        if len(record) < len(_LAYOUT) and document.is_last(record[-1][0]):
            ends_early = len(record) < 4 or line[0] not in "RS"  # those have shorter records
        elif not _FIRST_LINE.match(line):
            raise document.error(number, f"a record cannot begin with {line[:23]!r}")
        elif satellite in BEACONS:
            if ephemeris := _ephemeris(document, satellite, record):
                ephemerides.append(ephemeris)
            else:
                impossible.append(f"{satellite} at line {number}")
    document.warn_if_cut(ends_early)
    if impossible:
        document.warn(f"left out orbits that cannot be right: {some_of(impossible)}")
    return ephemerides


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


def _ephemeris(document: Document, satellite: str, record: Record) -> Ephemeris | None:
    number, first = record[0]
    if len(record) != len(_LAYOUT):
        raise document.error(number, f"{satellite} has {len(record)} lines, not {len(_LAYOUT)}")
    toc_gps_s = document.gps_s(number, first[_INDENT : _INDENT + _WIDTH], _SCALES[satellite[0]])
    values = {
        name: _number(document, number, line, column, name)
        for (number, line), names in zip(record, _LAYOUT, strict=True)
        for column, name in enumerate(names)
        if name
    }
    toe_s, health = values.pop("toe"), int(values.pop("health"))
    low_m, high_m = RADIUS_RANGE_M
    is_orbit = low_m < values["sqrt_a"] * abs(values["sqrt_a"]) < high_m and 0 <= values["e"] < 0.25
    if not is_orbit or not 0 <= toe_s <= WEEK_S:
        return None
    # Writers disagree about the week's number, so take the week that puts toe nearest the date.
    ahead_s = toe_s - BEACONS[satellite].satellite.system.second_of_week(toc_gps_s)
    toe_gps_s = toc_gps_s + (ahead_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2
    return Ephemeris(
        satellite=satellite, toe_gps_s=toe_gps_s, toc_gps_s=toc_gps_s, health=health, **values
    )


def _number(document: Document, number: int, line: str, column: int, name: str) -> float:
    start = _INDENT + column * _WIDTH
    text = line[start : start + _WIDTH]
    if not _NUMBER.fullmatch(text):
        place = f"{name} in columns {start + 1} to {start + _WIDTH}"
        raise document.error(number, f"expected {place}, but found {text!r}")
    return float(text.upper().replace("D", "E"))
