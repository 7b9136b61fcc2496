"""Files of two-line elements, and which satellite each belongs to."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from sgp4.io import compute_checksum

from dsp.geometry.orbits import TLE_REACH_S, TleOrbit
from dsp.signals import SATELLITES
from receiver.core.errors import InputError
from receiver.station.orbits.orbit_file import RADIUS_RANGE_M, Document, some_of

_LABEL = re.compile(r"([CGJ]\d\d)[\s,;=]+([A-Z]?\d{1,9})", re.IGNORECASE)
_RINEX_NAME = re.compile(r"^([CGJ]\d\d)$|\((?:PRN )?([CGJ]\d\d)\)")
_PRN = re.compile(r"^(GPS|NAVSTAR|QZS).*[(/]PRN ?(\d{1,3})\)")
_BY_PRN = {(name[0], satellite.prn): name for name, satellite in SATELLITES.items()}

_LENGTH = 69
_START = re.compile(r"[12] +[A-Z]?\d{1,5}[A-Z ]")
_ANGLE, _POWER = r"[ \d]{3}\.\d{4}", r"[ +-][ \d]{5}[ +-]\d"
_PATTERNS = (
    re.compile(
        rf"1 [ -~]{{15}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}} {_POWER} {_POWER} [ \d]{{7}}"
    ),
    re.compile(rf"2 [ -~]{{5}} {_ANGLE} {_ANGLE} \d{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.[ \d]{{14}}"),
)
_HOW_TO_LABEL = (
    "put (G05) or (C04) in a title, or add a file of lines such as 'G05 35752' to the orbits"
)


def satellite_in_title(title: str) -> str | None:
    """From `C04`, `BEIDOU 6 (C04)`, `GPS BIIR-2 (PRN 13)` or `QZS-2 (QZSS/PRN 194)`."""
    title = title.upper()
    if match := _RINEX_NAME.search(title):
        name = match[1] or match[2]
        return name if name in SATELLITES else None
    if match := _PRN.match(title):
        return _BY_PRN.get(("J" if match[1] == "QZS" else "G", int(match[2])))
    return None


def catalogue_number(text: str) -> str:
    """In five characters, so that numbers compare however they were padded."""
    return text.strip().upper().zfill(5)


def is_label_list(document: Document) -> bool:
    return any(_LABEL.fullmatch(line) for _, line in _label_entries(document)[:1])


def read_labels(document: Document, known: Mapping[str, str]) -> dict[str, str]:
    """Satellites by catalogue number, from lines such as `G05 35752`. None may defy `known`."""
    labels: dict[str, str] = {}
    for number, line in _label_entries(document):
        match = _LABEL.fullmatch(line)
        if not match or match[1].upper() not in SATELLITES:
            problem = (
                f"expected a satellite and its catalogue number (G05 35752), not {line[:40]!r}"
            )
            raise document.error(number, problem)
        satellite, catalogue = match[1].upper(), catalogue_number(match[2])
        for other_catalogue, other in {**known, **labels}.items():
            if (other_catalogue == catalogue) != (other == satellite):
                raise document.error(number, f"{other} is already labelled as {other_catalogue}")
        labels[catalogue] = satellite
    return labels


def _label_entries(document: Document) -> list[tuple[int, str]]:
    bare = ((number, line.partition("#")[0].strip()) for number, line in document.lines)
    return [(number, line) for number, line in bare if line]


class _Entry(NamedTuple):
    number: int
    title: str
    catalogue: str
    lines: tuple[str, str]


def is_tle(document: Document) -> bool:
    starts = (line.lstrip() for _, line in document.lines[:50])
    return any(_START.match(line) and re.search(r"\d{3}\.\d{8} ", line) for line in starts)


def read_tle(document: Document, labels: Mapping[str, str]) -> list[TleOrbit]:
    """`labels` gives satellites by catalogue number, and overrules the titles."""
    claims: dict[str, list[_Entry]] = defaultdict(list)
    unnamed = []
    for entry in _entries(document):
        titled = satellite_in_title(entry.title)
        satellite = labels.get(entry.catalogue, None if titled in labels.values() else titled)
        if satellite:
            claims[satellite].append(entry)
        else:
            unnamed.append(entry.title or entry.catalogue)
    if unnamed:
        which = "which BeiDou, GPS or QZSS code"
        if not claims:
            problem = f"does not say {which} any of its satellites sends"
            raise InputError(f"{document.path} {problem}; {_HOW_TO_LABEL}")
        document.warn(f"left out {some_of(unnamed)}: nothing says {which} is sent; {_HOW_TO_LABEL}")

    orbits = []
    for satellite, entries in claims.items():
        catalogues = {entry.catalogue for entry in entries}
        if len(catalogues) > 1:
            rivals = some_of(sorted(catalogues))
            document.warn(f"left out {satellite}: catalogue numbers {rivals} all have that label")
        else:
            orbits += [_orbit(document, satellite, entry) for entry in entries]
    return orbits


def _entries(document: Document) -> Iterator[_Entry]:
    title, first, ends_early = "", None, False
    for number, line in document.lines:
        line = line.lstrip()
        ends_early = not line.startswith("#")
        if document.is_last(number) and len(line) < _LENGTH:
            break
        if first:
            _check(document, number, line, 2)
            if line[2:7] != first[2:7]:
                raise document.error(number, "the catalogue number differs from the line above")
            yield _Entry(number - 1, title, catalogue_number(line[2:7]), (first, line))
            title, first, ends_early = "", None, False
        elif _START.match(line):
            _check(document, number, line, 1)
            first = line
        elif not line.startswith("#"):
            title = line[:80].removeprefix("0 ")
    document.warn_if_cut(ends_early)


def _check(document: Document, number: int, line: str, which: int) -> None:
    if not line.isascii() or not _PATTERNS[which - 1].fullmatch(line):
        problem = f"expected line {which} of a TLE: {_LENGTH} characters, in fixed columns"
        raise document.error(number, problem)
    if line[-1] != str(compute_checksum(line)):
        raise document.error(number, "the checksum is wrong: the line was changed or damaged")


def _orbit(document: Document, satellite: str, entry: _Entry) -> TleOrbit:
    orbit = TleOrbit(satellite, entry.lines)
    try:
        times_gps_s = orbit.epoch_gps_s + TLE_REACH_S * np.linspace(-1, 1, 24)
        radius_m = np.linalg.norm(orbit.position_m(times_gps_s), axis=0)
        if np.all((radius_m > RADIUS_RANGE_M[0]) & (radius_m < RADIUS_RANGE_M[1])):
            return orbit
    except ValueError:
        pass
    problem = f"labelled {satellite}, but this is not the orbit of a navigation satellite"
    raise document.error(entry.number, problem)
