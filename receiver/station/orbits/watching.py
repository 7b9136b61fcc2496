"""Taking up orbit files that change while a station runs."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from dsp.geometry.orbits import Orbit, OrbitBook
from receiver.core.errors import InputError
from receiver.station.orbits.loading import OrbitReader, files_at

LOOK_INTERVAL_S = 30.0

_Stamp = tuple[int, int] | None
"""A file's size and its time of change, or None if it cannot be reached."""


class OrbitFiles:
    """A book of orbits, and the files that it came from.

    Changed files only ever add to the book, so a bad or half-written one takes nothing away.
    """

    def __init__(self, paths: Sequence[Path], is_restart: bool = False) -> None:
        """A restarted stage makes do with the files that are sound, since nobody is watching."""
        self._paths, self._reader = paths, OrbitReader()
        # Stamped before they are read, so that a change meanwhile is not missed.
        self._as_read = self._as_seen = self._stamps()
        reader = self._reader
        self.book = OrbitBook(reader.read(self._as_read)) if is_restart else reader.load(paths)
        self._found: deque[Orbit] = deque()
        self._looking = threading.Thread()
        self._looked_s = time.monotonic()

    def refresh(self) -> None:
        """For a live run to call often. It never waits: a thread looks at the files."""
        if self._looking.is_alive():
            return
        while self._found:
            self.book.add(self._found.popleft())
        if self._paths and time.monotonic() - self._looked_s >= LOOK_INTERVAL_S:
            self._looked_s = time.monotonic()
            self._looking = threading.Thread(target=self._look, name="orbits", daemon=True)
            self._looking.start()

    def _look(self) -> None:
        """Read what has changed and then stayed as it was, since a download takes a while."""
        stamps = self._stamps()
        settled = dict(sorted(stamps.items() & self._as_seen.items()))
        changed = [file for file in settled if (file, settled[file]) not in self._as_read.items()]
        self._as_seen, self._as_read = stamps, settled
        self._found.extend(self._reader.read(changed))

    def _stamps(self) -> dict[Path, _Stamp]:
        stamps: dict[Path, _Stamp] = {}
        for path in self._paths:
            try:
                stamps |= {file: _stamp(file) for file in files_at(path)}
            except InputError:  # reading it will say why
                stamps[path] = None
        return stamps


def _stamp(file: Path) -> _Stamp:
    with suppress(OSError):
        status = file.stat()
        return status.st_size, status.st_ctime_ns  # a download may set the other times
    return None
