"""What every log has in common: text, and rows that each have a time."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from receiver.core.errors import InputError
from receiver.core.files import decode_text
from receiver.station.log_settings import LogFile
from receiver.station.reference.bad_rows import Faults, setting
from receiver.station.reference.columns import CHINESE_CLUES
from receiver.station.reference.measurements import length_unit_named, unit_in
from receiver.station.reference.table import Table
from receiver.station.reference.times import (
    ZONE_EXAMPLES,
    chosen_zone,
    joined,
    read_times,
    unix_times_s,
)

_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"CDF\x01", b"\x89HDF")
_DIGIT = re.compile(r"\d")


def log_text(content: bytes, encoding: str | None) -> str:
    if content.startswith(_NOT_TEXT):
        raise InputError("this is a workbook, an archive or NetCDF: save it as CSV text")
    try:
        text = decode_text(content, encoding, CHINESE_CLUES)
    except (LookupError, ValueError):
        raise InputError(f"{setting('encoding')}: {encoding!r} is not an encoding") from None
    return plain(text.replace("\0", ""))


def plain(text: str) -> str:
    """Full-width brackets and digits, superscripts and odd spaces become their ASCII kin."""
    return unicodedata.normalize("NFKC", text)


def overruled(used: object, stated: object) -> str:
    return f"{used}" if stated in (None, used) else f"{used} (the file says {stated})"


@dataclass(frozen=True)
class TimedRows:
    lines: list[int]
    time_s: list[float]
    """NaN where the time cannot be placed."""
    cells: dict[int, list[str]]
    """By column, of only those that are used."""
    date_order: str | None
    """If the dates needed one."""
    description: str

    @classmethod
    def read(
        cls,
        table: Table,
        rows: Iterable[tuple[int, list[str]]],
        time: dict[str, int],
        measured: Collection[int],
        stated_zone: tzinfo | None,
        settings: LogFile,
        faults: Faults,
    ) -> "TimedRows":
        lines, cells = _cells(rows, list(time.values()), measured, faults)
        texts = joined({part: cells[n] for part, n in time.items()})
        times, order = read_times(texts, lines, settings.date_order, faults)
        label = " ".join(table.labels[n] for n in time.values())
        zone, zone_note = _zone(label, stated_zone, settings.timezone, times)
        names = " + ".join(repr(table.names[n]) for n in time.values())
        description = f"time from {names} in {zone_note}{f', {order}' if order else ''}"
        return cls(lines, unix_times_s(times, lines, zone, faults), cells, order, description)


def _cells(
    rows: Iterable[tuple[int, list[str]]],
    time: list[int],
    measured: Collection[int],
    faults: Faults,
) -> tuple[list[int], dict[int, list[str]]]:
    cells: dict[int, list[str]] = {n: [] for n in (*time, *measured)}
    lines = []
    for line, row in rows:
        if _DIGIT.search("".join([row[n] for n in time])):
            lines.append(line)
            for n, column in cells.items():
                column.append(row[n])
        elif any(_is_unit(row[n]) for n in measured):
            raise InputError(f"line {line}: the units change here; split the file")
        else:
            faults.count("without a time")
    if not lines:
        reason = next(iter(faults.refused.values()), f"check {setting('time_columns')}")
        raise InputError(f"no row has a time: {reason}")
    return lines, cells


def _is_unit(cell: str) -> bool:
    is_length = cell != "MM" and length_unit_named(cell.strip("()[]"))
    return bool(unit_in(cell) or is_length) and not _DIGIT.match(cell)


def _zone(
    label: str, stated: tzinfo | None, asked: str | None, times: list[datetime | None]
) -> tuple[tzinfo, str]:
    zone = stated if asked is None else chosen_zone(asked)
    local = [time for time in times if time and not time.tzinfo]
    if not local:
        return UTC, "their own zone"
    if zone is None:
        raise InputError(
            f"the times have no zone that {label!r} makes clear: "
            f"give {setting('timezone')}, {ZONE_EXAMPLES}"
        )
    is_standard = re.search(r"\bLST\b", label) and "LDT" not in label
    if is_standard and any(time.replace(tzinfo=zone).dst() for time in local):
        raise InputError(f"LST has no daylight saving: give {setting('timezone')} as an offset")
    return zone, overruled(zone, stated)
