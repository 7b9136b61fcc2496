"""Making room in a folder of records."""

import errno
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from receiver.core.errors import InputError
from receiver.sources.recorder.writer import pair_of
from receiver.sources.recordings import sigmf

_NAME = re.compile(r"\d{8}T\d{6}\.\d{3}Z(-\d+)?")


def name_at(time: datetime) -> str:
    """A record's name, which sorts by time: 20240517T060000.000Z."""
    return f"{time.astimezone(UTC):%Y%m%dT%H%M%S.%f}"[:-3] + "Z"


def require_free(folder: Path, needed_bytes: float, min_free_gb: float) -> None:
    """Raises as a full disk would, if writing so much would leave too little."""
    if shutil.disk_usage(folder).free - needed_bytes < min_free_gb * 1e9:
        reason = f"less than {min_free_gb:g} GB would be left (record.min_free_gb)"
        raise OSError(errno.ENOSPC, reason)


class Cap:
    """Keeps a folder's files under a size, by deleting the oldest records of live runs."""

    def __init__(self, folder: Path, max_gb: float) -> None:
        self._folder, self._max_gb = folder, max_gb
        self._room_bytes = 0.0

    def forget(self) -> None:
        """Others may have written or deleted since the folder was measured."""
        self._room_bytes = 0

    def take(self, needed_bytes: int, current: Path) -> None:
        if needed_bytes > self._room_bytes:
            self._room_bytes = self._make_room(needed_bytes, current)
        self._room_bytes -= needed_bytes

    def _make_room(self, needed_bytes: int, current: Path) -> float:
        """Nothing is deleted unless that would be enough."""
        sizes = {}
        for path in self._folder.iterdir():
            with suppress(FileNotFoundError):
                sizes[path] = path.lstat().st_size
        room_bytes = self._max_gb * 1e9 - sum(sizes.values())
        older, doomed = _records(sorted(sizes.keys() - {current})), list[Path]()
        while room_bytes < needed_bytes:
            if not (pair := next(older, None)):
                raise OSError(errno.ENOSPC, f"it would pass {self._max_gb:g} GB (record.max_gb)")
            doomed += reversed(pair)
            room_bytes += sum(sizes.get(path, 0) for path in pair)
        for path in doomed:
            path.unlink(missing_ok=True)
        return room_bytes


def _records(paths: list[Path]) -> Iterator[tuple[Path, Path]]:
    """Those whose name and metadata both say that a live run made them. Renaming saves one."""
    for path in paths:
        if path.suffix == sigmf.META and _NAME.fullmatch(path.stem):
            with suppress(InputError, OSError):
                origin = sigmf.read(path).origin
                if origin and origin.is_live_run:
                    yield pair_of(path.with_suffix(""))
