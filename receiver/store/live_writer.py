"""The store of a live run: outlasting a full disk and its own loss, and not growing for ever."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from dsp.arrays import Floats
from dsp.geometry.ephemeris import Ephemeris
from dsp.mounting.sighting import Sighting
from receiver.core.control import Held
from receiver.core.errors import SeaglintError
from receiver.core.findings import Finding
from receiver.core.results import ObservationResult, StationResult
from receiver.store.held_rows import HeldRows
from receiver.store.schema import files_of
from receiver.store.writer import Row, StoreWriter, run_record

if TYPE_CHECKING:
    from receiver.station.plan import Plan

log = logging.getLogger("seaglint")

_PRUNE_EVERY_S = 60.0
_BATCH_ROWS = 50
"""Of those that are held, so that a little room is of use and a vain try costs little."""


class LiveStoreWriter:
    """Like a `StoreWriter`, but what cannot be written is held, and tried again with the next."""

    def __init__(self, folder: Path, plan: "Plan") -> None:
        self._folder, self._plan, self._run = folder, plan, run_record(plan)
        self._writer: StoreWriter | None = None
        self._held = HeldRows(folder, self._run)
        self._is_failing, self._prune_due_s, self._last_observation_id = False, 0.0, 0
        self._is_new = False
        if plan.is_restart and files_of(folder)[0] is None:
            self._note_loss()

    @property
    def held(self) -> Held:
        return self._held.count

    def has_begun_anew(self) -> bool:
        """Whether the store has been lost since this was last asked."""
        self._let_go_if_displaced()
        is_new, self._is_new = self._is_new, False
        return is_new

    def add(self, rows: list[Row]) -> bool:
        """Whether they are now in the store."""
        records, is_stored = list(self._run.of(rows)), False
        with self._trying():
            self._store_held()
            self._opened().add_records(records)
            is_stored = True
        if not is_stored:
            self._held.add(records)
        elif self._is_failing:
            lost = f"; {self._held.dropped} were lost meanwhile" * bool(self._held.dropped)
            log.warning(f"the store takes results again{lost}")
            self._is_failing, self._held.dropped = False, 0
        if rows and (result := rows[0][0]).time and result.start_s >= self._prune_due_s:
            self._prune_due_s = result.start_s + _PRUNE_EVERY_S
            self._held.set_room_aside()
            with self._trying():
                self._prune(result.time)
        return is_stored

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
            self._store_held()  # they may have finished it
            return self._opened().left_unfinished(now)
        return [], []

    def close(self) -> None:
        with suppress(SeaglintError):
            self._store_held()
        if self._writer:
            self._writer.close()

    def _store_held(self) -> None:
        while records := self._held.oldest(_BATCH_ROWS):
            self._opened().add_records(records)
            self._held.forget(len(records))

    def _prune(self, now: datetime) -> None:
        """Only the time that the store covers ages it, so a wrong clock cannot empty it."""
        limits, writer = self._plan.station.live, self._opened()
        if ages := limits.model_dump(include={"keep_days", "keep_arrays_days"}, exclude_none=True):
            timeline, now_s = writer.timeline(), now.timestamp()
            for key, days in ages.items():
                ages[key] = (now_s - timeline.covers_since(now_s, days * 86400)) / 86400
        writer.prune(now, limits.model_copy(update=ages))

    def _opened(self) -> StoreWriter:
        self._let_go_if_displaced()
        if self._writer is None:
            self._writer = StoreWriter(self._folder, self._plan, self._held.runs.values())
            self._held.set_room_aside()
        if self._last_observation_id:
            self._writer.number_observations_after(self._last_observation_id)
            self._last_observation_id = 0
        return self._writer

    def _let_go_if_displaced(self) -> None:
        if self._writer and self._writer.is_displaced:
            if self._writer.has_lost_its_store:
                self._note_loss()
            with suppress(SeaglintError):
                self._last_observation_id = self._writer.last_observation_id()
            self._writer.close()
            self._writer = None

    def _note_loss(self) -> None:
        self._is_new = True
        log.warning(f"the store in {self._folder} was moved, deleted or replaced; beginning anew")

    @contextmanager
    def _trying(self) -> Iterator[None]:
        try:
            yield
        except SeaglintError as error:
            if not self._is_failing:
                log.warning(f"{error}; holding results until the store takes them")
            self._is_failing = True
