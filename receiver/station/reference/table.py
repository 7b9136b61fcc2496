"""Finds the table in a log's text: its separator, its header and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from receiver.core.errors import InputError
from receiver.station.reference.bad_rows import Faults, NoRowsError
from receiver.station.reference.columns import is_direction, is_speed, time_part

HEADER_LINES = 200
MAX_LINE_CHARACTERS = 20_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SUMMARY = re.compile(r"(?i)(totals?|sum|mean|average|max|min|合计|总计|平均值?):?")
_VALUE = re.compile(
    r"^[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?$|^[^a-zA-Z]*\d:\d\d|^\d+[-/.年]\w+[-/.月]\d| \d+:\d\d"
)

NameTests = tuple[Callable[[str], object], ...]
_WIND: NameTests = (is_speed, is_direction)


@dataclass(frozen=True)
class Table:
    names: list[str]
    labels: list[str]
    """Each name with what stands under it in the rows of units."""
    lines: list[str]
    first_row: int
    separator: str
    measures: NameTests
    """Tests for the names of what is measured, by which a header is known."""

    @classmethod
    def find(cls, text: str, named: Collection[str], measures: NameTests = _WIND) -> "Table":
        """`named` are columns that the user asked for, which mark the header as well."""
        lines = split_lines(text)
        wanted = {name.casefold() for name in named if not name.isdigit()}
        found = [
            each for mark in _SEPARATORS if (each := _candidate(lines, mark, wanted, measures))
        ]
        if not found:
            raise NoRowsError(f"no row of measurements in the first {HEADER_LINES} lines")
        return max(found, key=lambda each: each[0])[1]

    @property
    def remarks(self) -> list[str]:
        """The lines above the rows, but for the header."""
        above = self.lines[: self.first_row]
        return [line for line in above if not all(name in line for name in self.names)]

    def legend(self, n: int) -> str:
        """What a line such as `FF: mean wind (0.1 m/s)` above the header says of a column."""
        entry = re.compile(rf"\W*{re.escape(self.names[n])}\s*[:=](.*)")
        return " ".join(match[1].strip() for match in map(entry.match, self.remarks) if match)

    def rows(self, faults: Faults, holding: str = "") -> Iterator[tuple[int, list[str]]]:
        """Line numbers and cells, as many as there are names, of lines `holding` a text."""
        width, previous = len(self.names), 0
        above = [_split(line, self.separator) for line in self.lines[: self.first_row]]
        for number, line in enumerate(self.lines[self.first_row :], self.first_row + 1):
            if holding not in line:
                continue
            cells = _split(line, self.separator)
            if not any(cells) or cells in above:  # logs that were joined repeat their header
                continue
            if not _has_values(cells) and _roles(cells, (), self.measures) > 1:
                raise InputError(f"line {number}: another table starts here; split the file")
            if line.lstrip().startswith("#") and not line.lstrip().startswith("##"):
                faults.count("commented out")
            elif _SUMMARY.fullmatch(cells[0]):
                faults.count("of totals")
            elif number == len(self.lines) and len(cells) < previous:
                faults.count("cut short")
            elif self.separator == " " and not cells[0][:1].isdigit() and len(cells) != width:
                faults.count("without a time")
            elif any(cells[width:]) or (self.separator == " " and len(cells) < width):
                faults.refuse(number, f"{len(cells)} values stand under the header's {width} names")
            else:
                previous = len(cells)
                yield number, cells + [""] * (width - len(cells))


def split_lines(text: str) -> list[str]:
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise InputError(f"a line is over the limit of {MAX_LINE_CHARACTERS} characters")
    return lines


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return list(map(str.strip, cells))


def _has_values(cells: list[str]) -> bool:
    return any(map(_VALUE.search, cells))


def _roles(cells: list[str], wanted: Collection[str], measures: NameTests) -> int:
    known = sum(any(map(test, cells)) for test in (time_part, *measures))
    return known + sum(cell.casefold() in wanted for cell in cells)


def _candidate(
    lines: list[str], separator: str, wanted: Collection[str], measures: NameTests
) -> tuple[tuple[bool, int], Table] | None:
    """The table that this separator gives, and how convincing it is."""
    rows = {n: _split(line, separator) for n, line in enumerate(islice(lines, HEADER_LINES))}
    rows = {n: cells for n, cells in rows.items() if len(cells) > 1 and any(cells)}
    data = [n for n, cells in rows.items() if _has_values(cells)]
    if not data:
        return None
    headers = [n for n in rows if n not in data and sum(map(bool, rows[n])) > 1]
    roles = {n: _roles(rows[n], wanted, measures) for n in headers}
    width = Counter(len(rows[n]) for n in data).most_common(1)[0][0]
    header = max(headers, key=lambda n: (roles[n], len(rows[n]) == width, -n), default=None)
    if header is not None and header > data[-1]:
        if roles[header] > 1:
            return None
        header = None
    if header is None:
        names = [str(n + 1) for n in range(width)]
        first_row = next(n for n in data if len(rows[n]) == width)
        return (False, 0), Table(names, names, lines, first_row, separator, measures)
    names = [rows[header][0].lstrip("# "), *rows[header][1:]]
    if separator == " " and not names[0]:
        names = names[1:]
    if header - 1 in headers and len(upper := rows[header - 1]) == len(names):
        # Names that repeat are told apart by the row above, as in Wind Speed and Hi Speed.
        pairs = zip(upper, names, strict=True)
        names = [
            f"{up} {name}".strip() if name and names.count(name) > 1 else name for up, name in pairs
        ]
    data = [n for n in data if n > header]
    below = [rows[n] for n in takewhile(lambda n: n < data[0], rows) if n > header]
    labels = [
        " ".join([name, *(row[n] for row in below if n < len(row))]) for n, name in enumerate(names)
    ]
    fits = any(len(rows[n]) == len(names) for n in data)
    return (fits, roles[header]), Table(names, labels, lines, data[0], separator, measures)
