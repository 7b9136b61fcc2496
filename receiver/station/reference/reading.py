"""From a log's bytes to times, speeds and directions, once or as the log grows."""

import math
import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC
from os.path import realpath
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from dsp.calibration.matching import at_ten_metres
from receiver.core.errors import InputError, blaming
from receiver.core.files import line_end, read_unzipped
from receiver.station.log_settings import Reference
from receiver.station.reference.bad_rows import Faults, NoRowsError, setting
from receiver.station.reference.columns import Columns, is_speed, words_of
from receiver.station.reference.layouts import find_layout
from receiver.station.reference.measurements import directions_deg, speeds_m_s
from receiver.station.reference.plausibility import check_directions, check_speeds, is_code
from receiver.station.reference.quality import quality_columns, sound_rows
from receiver.station.reference.table import Table
from receiver.station.reference.timed_rows import TimedRows, announce, log_text, plain
from receiver.station.reference.units import (
    Unit,
    direction_unit,
    speed_unit,
    speed_units_in,
    unit_named,
)
from receiver.station.reference.workbook import ZIP

MAX_LOG_BYTES = 16 * 2**20

HEAD_BYTES = 2**15
CONTEXT_BYTES = 2**16  # read again before new rows: their order settles a repeated hour
REMEMBERED_ROWS = 4096


@dataclass(frozen=True, eq=False)
class WindLog:
    """An anemometer's readings, as arrays of one length."""

    time_s: NDArray[np.float64]
    """Unix time, ascending, with no duplicates."""
    speed_m_s: NDArray[np.float64]
    """At the anemometer's height, until `at_ten_metres`."""
    direction_deg: NDArray[np.float64]
    """Where the wind comes from, clockwise from north; NaN where the log has none."""
    description: str = ""
    """How the log was read, in one line."""

    @classmethod
    def empty(cls) -> "WindLog":
        return cls(np.empty(0), np.empty(0), np.empty(0), "no rows")

    def __len__(self) -> int:
        return len(self.time_s)

    def at_ten_metres(self, height_m: float) -> "WindLog":
        """From an anemometer at `height_m`."""
        return replace(self, speed_m_s=at_ten_metres(self.speed_m_s, height_m).astype(float))

    def joined(self, new: "WindLog") -> "WindLog":
        """New rows may have come late. Of two at one time, the old one stays."""
        time_s, order = np.unique(np.r_[self.time_s, new.time_s], return_index=True)
        speed_m_s = np.r_[self.speed_m_s, new.speed_m_s][order]
        return WindLog(time_s, speed_m_s, np.r_[self.direction_deg, new.direction_deg][order])

    def after(self, time_s: float) -> "WindLog":
        return self.where(self.time_s > time_s)

    def where(self, keep: NDArray[np.bool_] | slice) -> "WindLog":
        return WindLog(
            self.time_s[keep], self.speed_m_s[keep], self.direction_deg[keep], self.description
        )


def read_reference(settings: Reference, announces: bool = True) -> WindLog:
    """The whole of a log. Whatever is ambiguous or unreadable is an `InputError`.

    A caller that shows the log's description itself turns `announces` off.
    """
    if settings.file is None:
        raise InputError("no reference log is named: set reference.file")
    log = parse_log(read_unzipped(settings.file, MAX_LOG_BYTES), settings, Faults())[0]
    if announces:
        announce(settings.file, log.description)
    return log


def parse_log(content: bytes, settings: Reference, faults: Faults) -> tuple[WindLog, str | None]:
    """The log, and the order of its dates if they needed one."""
    try:
        return _parse(log_text(content, settings.encoding), settings, faults)
    except InputError as error:
        raise type(error)(f"{settings.file}: {error}") from None


def _parse(text: str, settings: Reference, faults: Faults) -> tuple[WindLog, str | None]:
    settings = _with_plain_names(settings)
    named = [*settings.time_columns, settings.speed_column, settings.direction_column]
    layout = find_layout(text, [name for name in named if name], faults)
    unset = {key: value for key, value in layout.defaults.items() if not getattr(settings, key)}
    table, settings = layout.table, settings.model_copy(update=unset)
    if not any(table.lines):
        raise NoRowsError(f"no row has a wind speed ({faults.summary()})")
    columns = Columns.choose(table.names, table.labels, settings)
    timed = _timed_rows(table, columns, settings, faults)
    speed_m_s, unit, speed_note = _speeds(table, columns, timed, settings, faults)
    direction_deg, angle, direction_note = _directions(table, columns, timed, settings, faults)

    rows = _distinct(np.array([timed.time_s, speed_m_s, direction_deg, timed.lines]).T, faults)
    if len(faults.refused) > len(rows):
        raise InputError(next(iter(faults.refused.values())))
    if not len(rows):
        raise NoRowsError(f"no row has a wind speed ({faults.summary()})")
    is_insisted = bool(re.match(r" *[\d.]", settings.unit or ""))
    if "none" not in map(str.lower, settings.missing):
        codes = is_code(rows[:, 1], unit)
        faults.counts += Counter(missing=int(codes.sum()))
        rows = rows[~codes]
    check_speeds(rows[:, 0], rows[:, 1], unit, is_insisted)
    if angle and not angle.factor:
        check_directions(rows[:, 0], rows[:, 2], angle)
    description = (
        f"{len(rows)} rows{f' of {layout.name}' if layout.name else ''}; {timed.description}; "
        f"{speed_note}; {direction_note}; dropped: {faults.summary() or 'none'}"
    )
    log = WindLog(rows[:, 0].copy(), rows[:, 1].copy(), rows[:, 2].copy(), description)
    return log, timed.date_order


def _timed_rows(table: Table, columns: Columns, settings: Reference, faults: Faults) -> TimedRows:
    own_words = set(words_of(table.names[columns.speed]))

    def is_ours(subject: str) -> bool:
        return is_speed(subject) or set(subject.split()) <= own_words

    measured = [n for n in (columns.speed, columns.direction) if n is not None]
    used = (*measured, *columns.time.values())
    marks = [n for n in quality_columns(table.names, is_ours) if n not in used]
    rows = sound_rows(table.rows(faults), table.names, marks, settings.reject, faults)
    usual_zone = UTC if columns.is_ndbc else None
    kept = [*measured, *_unit_column(table, columns)]
    return TimedRows.read(table, rows, columns.time, kept, usual_zone, settings, faults)


def _unit_column(table: Table, columns: Columns) -> list[int]:
    """The one after the speeds, if it is named as holding their unit."""
    n = columns.speed + 1
    return (
        [n]
        if n < len(table.names) and words_of(table.names[n])[-1:] in (["unit"], ["units"])
        else []
    )


def _speeds(
    table: Table, columns: Columns, timed: TimedRows, settings: Reference, faults: Faults
) -> tuple[list[float], Unit | None, str]:
    label, cells = table.labels[columns.speed], timed.cells[columns.speed]
    if not speed_units_in(label):
        label = f"{label} {table.legend(columns.speed)}".strip()
    unit, note = speed_unit(label, settings.unit, "m/s" if columns.is_ndbc else None)
    for n in _unit_column(table, columns):
        is_unit = {each: unit_named(each) for each in set(timed.cells[n])}
        pairs = zip(cells, timed.cells[n], strict=True)
        cells = [f"{c} {own}" if is_unit[own] and c[-1:].isdigit() else c for c, own in pairs]
    speeds = speeds_m_s(cells, timed.lines, unit, settings.missing, faults)
    return speeds, unit, f"speed from {table.names[columns.speed]!r} in {note}"


def _directions(
    table: Table, columns: Columns, timed: TimedRows, settings: Reference, faults: Faults
) -> tuple[list[float], Unit | None, str]:
    if (n := columns.direction) is None:
        return [math.nan] * len(timed.lines), None, "no direction"
    unit = Unit("deg")  # of compass points
    if any(re.search(r"\d", cell) for cell in set(timed.cells[n])):
        unit = direction_unit(table.names[n], table.labels[n], settings.direction_unit)
    directions = directions_deg(timed.cells[n], timed.lines, unit, settings.missing, faults)
    return directions, unit, f"direction from {table.names[n]!r}{f' in {unit}' * (unit.size != 1)}"


def _with_plain_names(settings: Reference) -> Reference:
    return settings.model_copy(
        update={
            "time_columns": tuple(map(plain, settings.time_columns)),
            "speed_column": settings.speed_column and plain(settings.speed_column),
            "direction_column": settings.direction_column and plain(settings.direction_column),
        }
    )


def _distinct(rows: np.ndarray, faults: Faults) -> np.ndarray:
    """Rows of time, speed, direction and line: those that are whole, in order, each time once."""
    rows = rows[~np.isnan(rows[:, :2]).any(axis=1)]
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    keep, disputed_s = np.ones(len(rows), bool), []
    winds = np.nan_to_num(rows[:, 1:3], nan=-1)
    is_same = (winds[1:] == winds[:-1]).all(axis=1)
    for n in np.flatnonzero(np.diff(rows[:, 0]) == 0):
        keep[n + 1] = False
        if is_same[n]:
            faults.count("repeated")
            continue
        disputed_s.append(rows[n, 0])
        faults.refuse(
            int(rows[n + 1, 3]),
            f"the same time as line {rows[n, 3]:.0f} with another wind: keep one station a file, "
            f"and check {setting('time_columns')} and, for daylight saving, {setting('timezone')}",
        )
    return rows[keep & ~np.isin(rows[:, 0], disputed_s)]


class ReferenceFollower:
    """Follows a log that is appended to, rewritten or rotated."""

    def __init__(self, settings: Reference) -> None:
        if settings.file is None:
            raise InputError("no reference log is named: set reference.file")
        self._path = settings.file
        self._settings = settings
        self._state: tuple[int, int, int] | None = None
        self._head = b""
        self._read_bytes = 0
        # Not just the latest time: one row stamped far ahead would hide all that follow.
        self._seen_s = np.empty(0)

    def poll(self) -> WindLog:
        """The rows that are new since the last call. The first call gives all of them."""
        with blaming(f"cannot read {self._path}"):
            try:
                with self._path.open("rb") as file:
                    status = os.fstat(file.fileno())
                    state = (status.st_ino, status.st_size, status.st_mtime_ns)
                    if state == self._state:
                        return WindLog.empty()
                    self._state = state
                    head = file.read(HEAD_BYTES)
                    if head.startswith((ZIP, b"\x1f\x8b")):  # it can only be read whole
                        content = read_unzipped(self._path, MAX_LOG_BYTES)
                    else:
                        content = self._whole_lines(file, head, status.st_size)
            except FileNotFoundError:
                return WindLog.empty()
        try:
            log, order = parse_log(content, self._settings, Faults(strict=False))
        except NoRowsError:
            return WindLog.empty()
        if not self._head:
            announce(self._path, log.description)
        self._head, self._read_bytes = head, status.st_size
        if order:  # the next excerpt may hold no day after the 12th
            self._settings = self._settings.model_copy(update={"date_order": order})
        return self._unseen(log)

    def _whole_lines(self, file: BinaryIO, head: bytes, size_bytes: int) -> bytes:
        """The head of the file, for its header, and whatever may be new."""
        appended = head == self._head and size_bytes >= self._read_bytes
        start = max(self._read_bytes - CONTEXT_BYTES if appended else 0, size_bytes - MAX_LOG_BYTES)
        end = line_end(head)
        if start <= len(head):
            return _up_to_last(end, head + file.read(MAX_LOG_BYTES))
        file.seek(start)
        tail = file.read(MAX_LOG_BYTES).partition(end)[2]
        return _up_to_last(end, head) + _up_to_last(end, tail)

    def _unseen(self, log: WindLog) -> WindLog:
        if len(self._seen_s) == REMEMBERED_ROWS:
            log = log.after(self._seen_s[0])
        log = log.where(~np.isin(log.time_s, self._seen_s))
        self._seen_s = np.union1d(self._seen_s, log.time_s)[-REMEMBERED_ROWS:].copy()
        return log


def _up_to_last(end: bytes, content: bytes) -> bytes:
    return b"".join(content.rpartition(end)[:2])


def stored_keys(station: Mapping[str, Any], typed: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `[reference]` that the run had set.

    There are none if another log is typed, which the run's unit or zone would misread in silence.
    """
    table, typed_file = station.get("reference", {}), typed.get("reference.file")
    if typed_file and realpath(typed_file) != realpath(table.get("file") or ""):
        return {}
    defaults = Reference().model_dump(mode="json")
    return {key: value for key, value in table.items() if value != defaults.get(key)}
