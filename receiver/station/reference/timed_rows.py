"""What every log has in common: text, and rows that each have a time."""

import logging
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timezone, tzinfo
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

from receiver.core.errors import InputError
from receiver.core.files import decode_text
from receiver.station.log_settings import LogFile
from receiver.station.reference.bad_rows import Faults, setting
from receiver.station.reference.columns import CHINESE_CLUES, words_of
from receiver.station.reference.quality import Rows
from receiver.station.reference.table import Table
from receiver.station.reference.times import hhmmss, joined, read_times, unix_times_s
from receiver.station.reference.units import length_unit_named, overruled, speed_units_in
from receiver.station.reference.workbook import ZIP, sheet_text
from receiver.station.reference.zones import (
    ZONE_EXAMPLES,
    StatedZone,
    chosen_zone,
    fixed_zone,
    is_out_of_season,
    stated_zone,
    zone_named,
)

_NOT_TEXT = (b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"CDF\x01", b"\x89HDF")
_DIGIT = re.compile(r"\d")
_HALF_DAY = re.compile(r"(?i)[ap]\.? ?m\.?|上午|下午")
_ZONE_COLUMN = re.compile(r"time ?zone|tz|tz cd|utc offset|zeitzone|时区")
_ABBREVIATION = re.compile(
    r"(.*:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?) ?\(?(?![AaPp][Mm])([A-Za-z]{2,5})\)?"
)


def log_text(content: bytes, encoding: str | None) -> str:
    if content.startswith(ZIP):
        return plain(sheet_text(content))
    if content.startswith(_NOT_TEXT):
        raise InputError("this is an old workbook, an archive or NetCDF: save it as CSV text")
    try:
        text = decode_text(content, encoding, CHINESE_CLUES)
    except (LookupError, ValueError):
        raise InputError(f"{setting('encoding')}: {encoding!r} is not an encoding") from None
    return plain(text.replace("\0", ""))


@lru_cache(maxsize=16)
def announce(path: Path, description: str) -> None:
    """Say how a file was read: once, though several parts of a command read it."""
    logging.getLogger("seaglint.inputs").info("%s: %s", path, description)


def plain(text: str) -> str:
    """Full-width brackets and digits, superscripts and odd spaces become their ASCII kin."""
    return unicodedata.normalize("NFKC", text)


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
        rows: Rows,
        time: dict[str, int],
        measured: Collection[int],
        usual_zone: tzinfo | None,
        settings: LogFile,
        faults: Faults,
    ) -> "TimedRows":
        """`usual_zone` is for a file that says nothing at all of zones."""
        rows = iter(rows)
        first = list(islice(rows, 20))
        spare = [n for n in range(len(table.names)) if n not in (*time.values(), *measured)]
        halves = [n for n in spare if _holds_half_days([row[n] for _, row in first])]
        zones = [n for n in spare if _ZONE_COLUMN.fullmatch(" ".join(words_of(table.names[n])))]
        kept = [*measured, *halves[:1], *zones[:1]]
        lines, cells = _cells(chain(first, rows), list(time.values()), kept, faults)

        names = [table.names[n] for n in time.values()]
        labels = [table.labels[n] for n in time.values()]
        parts = {part: cells[n] for part, n in time.items()}
        if len(parts) > 1 and "time" in parts and "hhmmss" in table.labels[time["time"]].lower():
            parts["time"] = list(map(hhmmss, parts["time"]))
        texts = joined(parts)
        for n in halves[:1]:
            spelt = (each.replace("上午", "am").replace("下午", "pm") for each in cells[n])
            texts = [f"{text} {half or '?'}" for text, half in zip(texts, spelt, strict=True)]
        texts, unclear = _without_abbreviations(texts)
        times, order = read_times(texts, lines, settings.date_order, faults)

        stated = stated_zone(names, labels, " ".join(table.remarks))
        if zones and stated.zone is None:
            found = set(cells[zones[0]])
            stated = StatedZone(zone_named(found.pop()) if len(found) == 1 else None)
        zone, note = _zone(" ".join(labels), stated, usual_zone, settings.timezone, times, unclear)
        spoken = " + ".join(map(repr, names + [table.names[n] for n in halves[:1]]))
        description = f"time from {spoken} in {note}{f', {order}' if order else ''}"
        return cls(lines, unix_times_s(times, lines, zone, faults), cells, order, description)


def _holds_half_days(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return sum(bool(_HALF_DAY.fullmatch(cell)) for cell in filled) > len(filled) / 2


def _without_abbreviations(texts: list[str]) -> tuple[list[str], set[str]]:
    """Those with one meaning become offsets. The others are taken off, and given apart."""
    texts, unclear = texts.copy(), set()
    for n, text in enumerate(texts):
        if text[-2:-1].isalpha() and (match := _ABBREVIATION.fullmatch(text)):
            zone = fixed_zone(match[2])
            texts[n] = f"{match[1]} {zone or ''}".strip()
            unclear |= set() if zone else {match[2]}
    return texts, unclear


def _cells(
    rows: Rows,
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
    return bool(speed_units_in(cell) or is_length) and not _DIGIT.match(cell)


def _zone(
    label: str,
    stated: StatedZone,
    usual: tzinfo | None,
    asked: str | None,
    times: list[datetime | None],
    unclear: set[str],
) -> tuple[tzinfo, str]:
    zone = stated.zone if asked is None else chosen_zone(asked)
    local = [time for time in times if time and not time.tzinfo]
    if not local:
        return UTC, "their own zone"
    advice = f"give {setting('timezone')}, {ZONE_EXAMPLES}"
    if unclear and (asked is None or (len(unclear) > 1 and isinstance(zone, timezone))):
        raise InputError(
            f"{' and '.join(sorted(unclear)[:3])} may be any of several zones: {advice}"
        )
    if zone is None and usual and stated.is_silent:
        return usual, f"{usual}"
    if zone is None:
        raise InputError(f"the times have no zone that {label!r} makes clear: {advice}")
    if asked is None and is_out_of_season(stated, local):
        raise InputError(
            f"{label!r} may or may not follow daylight saving on these dates: {advice}"
        )
    is_standard = re.search(r"\bLST\b", label) and "LDT" not in label
    if is_standard and any(time.replace(tzinfo=zone).dst() for time in local):
        raise InputError(f"LST has no daylight saving: give {setting('timezone')} as an offset")
    return zone, overruled(zone, stated.zone)
