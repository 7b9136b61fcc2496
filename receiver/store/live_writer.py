"""The store of a live run: held by one run, outlasting a full disk, and not growing for ever."""

import fcntl
import logging
import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from dsp.arrays import Floats
from dsp.geometry.ephemeris import Ephemeris
from dsp.mounting.sighting import Sighting
from receiver.core.errors import InputError, SeaglintError, blaming
from receiver.core.findings import Finding
from receiver.core.results import ObservationResult, StationResult
from receiver.store.writer import Row, StoreWriter

if TYPE_CHECKING:
    from receiver.station.plan import Plan

log = logging.getLogger("seaglint")

_PRUNE_EVERY_S = 60.0
MAX_HELD_ROWS = 2000
"""Some hours of one satellite's results."""

LOCK_FILE = "run.lock"


class LiveStoreWriter:
    """Like a `StoreWriter`, but what cannot be written is held, and tried again with the next."""

    def __init__(self, folder: Path, plan: "Plan") -> None:
        self._folder, self._plan = folder, plan
        self._writer: StoreWriter | None = None
        self._held: deque[Row] = deque(maxlen=MAX_HELD_ROWS)
        self._is_failing, self._prune_due_s = False, 0.0
        self._origin: datetime | None = None

    def add(self, rows: list[Row]) -> bool:
        """Whether they are now on the disk."""
        self._held.extend(rows)
        if rows and (result := rows[0][0]).time and result.start_s >= self._prune_due_s:
            self._prune_due_s = result.start_s + _PRUNE_EVERY_S
            with self._trying():
                self._prune(result.time, timedelta(seconds=result.start_s))
        with self._trying():
            self._opened().add(self._held)
            self._held.clear()
        if self._is_failing and not self._held:
            self._is_failing = False
            log.warning("the store takes results again")
        return not self._held

    def add_ephemeris(self, ephemeris: Ephemeris) -> None:
        with self._trying():
            self._opened().add_ephemeris(ephemeris)

    def keep_direction(self, time: datetime, weights: Floats) -> None:
        with self._trying():
            self._opened().keep_direction(time, weights)

    def direction_before(self, time: datetime) -> tuple[Floats, float] | None:
        with self._trying():
            return self._opened().direction_before(time)
        return None

    def keep_sightings(self, setup: str, time: datetime, sightings: list[Sighting]) -> None:
        with self._trying():
            self._opened().keep_sightings(setup, time, sightings)

    def sightings_before(self, setup: str, time: datetime, span_s: float) -> list[Sighting]:
        with self._trying():
            return self._opened().sightings_before(setup, time, span_s)
        return []

    def keep_findings(self, setup: str, time: datetime | None, findings: list[Finding]) -> None:
        with self._trying():
            self._opened().keep_findings(setup, time, findings)

    def left_unfinished(self, now: datetime) -> tuple[list[ObservationResult], list[StationResult]]:
        with self._trying():
            return self._opened().left_unfinished(now)
        return [], []

    def close(self) -> None:
        with suppress(SeaglintError):
            self._opened().add(self._held)
            self._opened().close()

    def _prune(self, time: datetime, elapsed: timedelta) -> None:
        """Age grows only as samples pass, so a clock that leaps ahead cannot empty the store."""
        writer = self._opened()
        self._origin = self._origin or min(time, writer.newest_time() or time) - elapsed
        writer.prune(min(time, self._origin + elapsed), self._plan.station.live)

    def _opened(self) -> StoreWriter:
        self._writer = self._writer or StoreWriter(self._folder, self._plan)
        return self._writer

    @contextmanager
    def _trying(self) -> Iterator[None]:
        try:
            yield
        except SeaglintError as error:
            if not self._is_failing:
                log.warning(f"{error}; holding the latest {MAX_HELD_ROWS} results until it can")
            self._is_failing = True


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
