"""One live run to a store."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from receiver.core.errors import InputError, blaming

LOCK_FILE = "run.lock"


@contextmanager
def sole_run(folder: Path) -> Iterator[None]:
    """The system lets go of the lock however the process ends, so it is never stale."""
    with blaming(f"cannot use {folder} for the store"):
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / LOCK_FILE).open("ab+", buffering=0)
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            owner = file.read(20).decode(errors="replace").strip() or "unknown"
            raise InputError(
                f"another run (process {owner}) is writing to {folder}; stop it, or give "
                "another --out"
            ) from None
        with suppress(OSError):  # a full disk
            file.truncate(0)
            file.write(b"%d\n" % os.getpid())
        yield
