"""A log that grows while a station runs."""

import os
from typing import BinaryIO

import numpy as np

from receiver.core.errors import InputError, blaming
from receiver.core.text import line_end
from receiver.station.config.reference import Reference
from receiver.station.reference.faults import Faults, NoRowsError
from receiver.station.reference.reading import MAX_LOG_BYTES, parse_log
from receiver.station.reference.wind_log import WindLog

HEAD_BYTES = 2**15
CONTEXT_BYTES = 2**16  # read again before new rows: their order settles a repeated hour
REMEMBERED_ROWS = 4096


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
                    content = self._whole_lines(file, head, status.st_size)
            except FileNotFoundError:
                return WindLog.empty()
        try:
            log, order = parse_log(content, self._settings, Faults(strict=False))
        except NoRowsError:
            return WindLog.empty()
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
