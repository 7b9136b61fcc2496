"""One live run to a folder. The system lets go however a process ends, so no lock is stale."""

import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from receiver.core.errors import InputError, blaming

LOCK_FILE = "run.lock"
_TRIES, _RETRY_S = 10, 0.02
"""Whoever asks `is_held_by_another` has the lock for an instant."""


class RunLock:
    def __init__(self, folder: Path) -> None:
        self._path = folder / LOCK_FILE
        with blaming(f"cannot use {folder} for the store"):
            self._file = self._taken()

    def renew(self) -> None:
        """Take it again if the folder has been moved or emptied."""
        with suppress(OSError):
            if os.path.samestat(self._path.stat(), os.fstat(self._file.fileno())):
                return
        with suppress(OSError):  # it is tried again
            earlier, self._file = self._file, self._taken()
            earlier.close()

    def close(self) -> None:
        self._file.close()

    def _taken(self) -> BinaryIO:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        file = self._path.open("ab+", buffering=0)
        for _ in range(_TRIES):
            if _takes(file, fcntl.LOCK_EX):
                with suppress(OSError):  # a full disk
                    file.truncate(0)
                    file.write(b"%d\n" % os.getpid())
                return file
            time.sleep(_RETRY_S)
        with file:
            raise InputError(
                f"another run (process {_owner(file)}) is writing to {self._path.parent}; stop "
                "it, or give another --out"
            )


def is_held_by_another(folder: Path) -> bool:
    """Whether a station in another process is writing there."""
    with suppress(OSError), (folder / LOCK_FILE).open("rb") as file:
        return not _takes(file, fcntl.LOCK_SH) and _owner(file) != str(os.getpid())
    return False


def _takes(file: BinaryIO, kind: int) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(file, kind | fcntl.LOCK_NB)
        return True
    return False


def _owner(file: BinaryIO) -> str:
    file.seek(0)
    return file.read(20).decode(errors="replace").strip() or "unknown"
