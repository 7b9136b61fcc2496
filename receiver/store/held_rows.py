"""Rows that the store cannot take yet. They wait in a file whose room was set aside beforehand, so
that on a full disk they outlast the run.

After `_HEADER`, each record is its length and CRC-32, and then a `Record` as a msgpack list. The
first that does not check ends the file.
"""

import os
import struct
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import msgpack

from receiver.core.control import Held
from receiver.core.errors import InputError
from receiver.store.writer import RUNS, Record

RESERVE_FILE, RESERVE_BYTES = "reserve.bin", 16 << 20
MAX_UNSAVED_ROWS = 2000
"""In memory, once the reserve is full: some hours of one satellite's results."""
_MARK, _VERSION = b"SGLR", 1
_HEADER = _MARK + bytes([_VERSION])
_FRAME = struct.Struct("<II")
_END = bytes(_FRAME.size)


class HeldRows:
    """Oldest first, beginning with those that an earlier run left."""

    def __init__(self, folder: Path, run: Record) -> None:
        self._path, self._run = folder / RESERVE_FILE, run
        self._saved, self._unsaved = deque[Record](), deque[Record](maxlen=MAX_UNSAVED_ROWS)
        self.dropped = 0
        self.runs: dict[str, Record] = {}
        """Those that the saved rows belong to, which the store may never have heard of."""
        self._end = len(_HEADER)
        for record in self._read():
            self._note_saved(record)

    def __len__(self) -> int:
        return len(self._saved) + len(self._unsaved)

    @property
    def count(self) -> Held:
        return Held(len(self._saved), len(self._unsaved) + self.dropped)

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            has_run = self._run.identity in self.runs
            if self._unsaved or not ((has_run or self._save(self._run)) and self._save(record)):
                self.dropped += len(self._unsaved) == self._unsaved.maxlen
                self._unsaved.append(record)

    def oldest(self, most: int) -> list[Record]:
        return list(islice(chain(self._saved, self._unsaved), most))

    def forget(self, count: int) -> None:
        """The oldest, once they are stored. After a crash, some are stored twice over."""
        for _ in range(count):
            (self._saved or self._unsaved).popleft()
        if self.runs and not self._saved:
            self.runs, self._end = {}, len(_HEADER)
            self._write(b"")

    def set_room_aside(self) -> None:
        """Only where plenty is left: the reserve must not be what fills the disk."""
        with suppress(OSError):
            size = self._path.stat().st_size if self._path.exists() else 0
            disk = os.statvfs(self._path.parent)
            if size < RESERVE_BYTES and disk.f_bavail * disk.f_frsize > 2 * RESERVE_BYTES:
                with self._path.open("ab") as file:
                    if hasattr(os, "posix_fallocate"):
                        os.posix_fallocate(file.fileno(), 0, RESERVE_BYTES)
                    else:
                        file.write(bytes(RESERVE_BYTES - size))

    def _save(self, record: Record) -> bool:
        body = msgpack.packb(record, unicode_errors="surrogateescape")
        if is_saved := self._write(_FRAME.pack(len(body), zlib.crc32(body)) + body):
            self._note_saved(record)
        return is_saved

    def _note_saved(self, record: Record) -> None:
        if record.table == RUNS:
            self.runs[record.identity] = record
        else:
            self._saved.append(record)

    def _write(self, framed: bytes) -> bool:
        """In place, which needs no new room."""
        if self._end + len(framed + _END) > RESERVE_BYTES:
            return False
        try:
            with self._path.open("r+b") as file:
                file.write(_HEADER)
                file.seek(self._end)
                file.write(framed + _END)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            return False
        self._end += len(framed)
        return True

    def _read(self) -> Iterator[Record]:
        with suppress(OSError, struct.error), self._path.open("rb") as file:
            header = file.read(len(_HEADER))
            if header[:-1] != _MARK:
                return
            if header[-1] > _VERSION:
                raise InputError(
                    f"{self._path} has version {header[-1]}, and needs a newer seaglint"
                )
            while True:
                length, check = _FRAME.unpack(file.read(_FRAME.size))
                body = file.read(min(length, RESERVE_BYTES))
                if not body or zlib.crc32(body) != check:
                    return
                self._end = file.tell()
                yield Record(*msgpack.unpackb(body, unicode_errors="surrogateescape"))
