"""Files of two-line elements."""

import re
from collections.abc import Iterator

from sgp4.io import compute_checksum

from receiver.station.orbits.labels import ElementSet, catalogue_number
from receiver.station.orbits.orbit_file import Document

_LENGTH = 69
_START = re.compile(r"[12] +[A-Z]?\d{1,5}[A-Z ]")
_ANGLE, _POWER = r"[ \d]{3}\.\d{4}", r"[ +-][ \d]{5}[ +-]\d"
_PATTERNS = (
    re.compile(
        rf"1 [ -~]{{15}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}} {_POWER} {_POWER} [ \d]{{7}}"
    ),
    re.compile(rf"2 [ -~]{{5}} {_ANGLE} {_ANGLE} \d{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.[ \d]{{14}}"),
)


def is_tle(document: Document) -> bool:
    starts = (line.lstrip() for _, line in document.lines[:50])
    return any(_START.match(line) and re.search(r"\d{3}\.\d{8} ", line) for line in starts)


def read_tle(document: Document) -> Iterator[ElementSet]:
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
            yield ElementSet(
                f"line {number - 1}", title, catalogue_number(line[2:7]), (first, line)
            )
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
