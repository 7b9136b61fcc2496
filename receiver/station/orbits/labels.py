"""Which satellite a TLE belongs to. Codes move between spacecraft, so no table is built in."""

import re
from collections.abc import Mapping

from dsp.signals import SATELLITES
from receiver.station.orbits.document import Document

_LABEL = re.compile(r"([CGJ]\d\d)[\s,;=]+([A-Z]?\d{1,9})", re.IGNORECASE)
_RINEX_NAME = re.compile(r"^([CGJ]\d\d)$|\((?:PRN )?([CGJ]\d\d)\)")
_PRN = re.compile(r"^(GPS|NAVSTAR|QZS).*[(/]PRN ?(\d{1,3})\)")
_BY_PRN = {(name[0], satellite.prn): name for name, satellite in SATELLITES.items()}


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
    return text.strip().upper().zfill(5)


def is_label_list(document: Document) -> bool:
    return any(_LABEL.fullmatch(line) for _, line in _entries(document)[:1])


def read_labels(document: Document, known: Mapping[str, str]) -> dict[str, str]:
    """Satellites by catalogue number, from lines such as `G05 35752`. None may defy `known`."""
    labels: dict[str, str] = {}
    for number, line in _entries(document):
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


def _entries(document: Document) -> list[tuple[int, str]]:
    bare = ((number, line.partition("#")[0].strip()) for number, line in document.lines)
    return [(number, line) for number, line in bare if line]
