"""Which satellite an element set belongs to: by its title, or by a list of catalogue numbers."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from sgp4.alpha5 import from_alpha5

from dsp.geometry.orbits import TLE_REACH_S, TleOrbit
from dsp.signals import SATELLITES
from receiver.core.errors import InputError
from receiver.station.orbits.orbit_file import RADIUS_RANGE_M, Document, is_needed, some_of

Labels = dict[tuple[str, bool], str]
"""By catalogue number and whether the code is SBAS's, which a spacecraft may send besides."""

_LABEL = re.compile(r"([CEGJS]\d\d)[\s,;=]+([A-Z]\d{4}|\d{1,9})", re.IGNORECASE)
_RINEX_NAME = re.compile(r"^([CEGJS]\d\d)$|\((?:PRN )?([CEGJS]\d\d)\)")
_PRN = re.compile(r"[(/]PRN ?(\d{1,3})\)")
_MADE_UP = "MADE UP"
"""How the presets' own titles begin. With no spacecraft behind them, they cannot go stale."""
_HOW_TO_LABEL = (
    "put (G05) or (C04) in a title, or add a file of lines such as 'G05 35752' to the orbits"
)


class ElementSet(NamedTuple):
    place: str
    """In its file."""
    title: str
    catalogue: str
    lines: tuple[str, str]


def satellite_in_title(title: str) -> str | None:
    """From `C04`, `BEIDOU 6 (C04)`, `GPS BIIR-2 (PRN 13)` or `SES-5 (EGNOS/PRN 136)`."""
    title, name = title.upper(), None
    if match := _RINEX_NAME.search(title):
        name = match[1] or match[2]
    elif match := _PRN.search(title):
        prn = int(match[1])
        if title.startswith(("GPS", "NAVSTAR")):
            name = f"G{prn:02}"
        else:
            name = f"J{prn - 192:02}" if title.startswith("QZS") and prn > 192 else f"S{prn - 100}"
    return name if name in SATELLITES else None


def catalogue_number(text: str) -> str:
    """So that numbers compare however they were padded, and A0001 is 100001."""
    return f"{from_alpha5(text.strip().upper()):05}"


def is_label_list(document: Document) -> bool:
    return any(_LABEL.fullmatch(line) for _, line in _label_entries(document)[:1])


def read_labels(document: Document, known: Labels) -> Labels:
    """From lines such as `G05 35752`. None may defy `known`."""
    labels: Labels = {}
    for number, line in _label_entries(document):
        match = _LABEL.fullmatch(line)
        if not match or match[1].upper() not in SATELLITES:
            problem = (
                f"expected a satellite and its catalogue number (G05 35752), not {line[:40]!r}"
            )
            raise document.error(number, problem)
        satellite = match[1].upper()
        key = catalogue_number(match[2]), satellite[0] == "S"
        for other_key, other in {**known, **labels}.items():
            if (other_key == key) != (other == satellite):
                raise document.error(number, f"{other} is already labelled as {other_key[0]}")
        labels[key] = satellite
    return labels


def _label_entries(document: Document) -> list[tuple[int, str]]:
    bare = ((number, line.partition("#")[0].strip()) for number, line in document.lines)
    return [(number, line) for number, line in bare if line]


def named_orbits(
    document: Document, element_sets: Iterable[ElementSet], labels: Labels
) -> list[TleOrbit]:
    """`labels` overrule the titles."""
    claims: dict[str, list[ElementSet]] = defaultdict(list)
    unnamed, listed = [], set(labels.values())
    for each in element_sets:
        names = {is_sbas: labels.get((each.catalogue, is_sbas)) for is_sbas in (False, True)}
        if (titled := satellite_in_title(each.title)) and titled not in listed:
            names[titled[0] == "S"] = names[titled[0] == "S"] or titled
        for satellite in filter(None, names.values()):
            claims[satellite].append(each)
        if not any(names.values()):
            unnamed.append(each.title or each.catalogue)
    if unnamed:
        if not claims:
            problem = "does not say which code any of its satellites sends"
            raise InputError(f"{document.path} {problem}; {_HOW_TO_LABEL}")
        document.warn(
            f"left out {some_of(unnamed)}: nothing says which code is sent; {_HOW_TO_LABEL}"
        )

    orbits: list[TleOrbit] = []
    for satellite, own in claims.items():
        catalogues = {each.catalogue for each in own}
        if len(catalogues) > 1:
            rivals = some_of(sorted(catalogues))
            document.warn(f"left out {satellite}: catalogue numbers {rivals} all have that label")
        else:
            found = (_orbit(document, satellite, each, satellite not in listed) for each in own)
            orbits += filter(None, found)
    return orbits


def _orbit(
    document: Document, satellite: str, elements: ElementSet, is_by_title: bool
) -> TleOrbit | None:
    is_by_title &= not elements.title.startswith(_MADE_UP)
    orbit = TleOrbit(satellite, elements.lines, is_by_title)
    try:
        times_gps_s = orbit.epoch_gps_s + TLE_REACH_S * np.linspace(-1, 1, 24)
        radius_m = np.linalg.norm(orbit.position_m(times_gps_s), axis=0)
        if np.all((radius_m > RADIUS_RANGE_M[0]) & (radius_m < RADIUS_RANGE_M[1])):
            return orbit
    except ValueError:
        pass
    problem = f"labelled {satellite}, but this is not the orbit of a navigation satellite"
    if is_needed(satellite):
        raise InputError(f"{document.path}, {elements.place}: {problem}")
    document.warn(f"left out {elements.place}: {problem}")
    return None
