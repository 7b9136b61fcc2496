"""An archive's records, averaged side by side and stored one after another.

A replay carries four things from record to record. The wind's direction, the station's checks and
an online calibration belong to the sinks, which run here, in order. Broadcast orbits belong to the
tracker, which runs ahead on a worker: it is given a guess, and the record is done again if that
proves wrong.
"""

import logging
import math
import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsp.geometry.ephemeris import Ephemeris
from receiver.core.errors import InputError
from receiver.core.messages import End
from receiver.core.results import Result
from receiver.sources.kinds import Source
from receiver.stages import SINKS, make_stage
from receiver.station.config import load_station
from receiver.station.plan import Plan
from receiver.store.finished import FinishedRecords
from receiver.store.reader import read_ephemerides
from receiver.tasks import jobs
from receiver.tasks.folders import in_time_order
from receiver.tasks.jobs import Request
from receiver.tasks.reprocessing.cluster import Cluster
from receiver.tasks.reprocessing.reports import Reprocessed, held_warnings
from receiver.tasks.reprocessing.task import Averaged

log = logging.getLogger("seaglint")

_RECORDS_PER_SLOT = 3
MAX_UPDATES = 2200
"""A worker holds about 40 kB for each update of each satellite. A longer record is replayed here
instead, which holds none."""


def find_records(request: Request, archive: Path, out: Path) -> list[Path]:
    """From all its folders, less hidden ones and `out`. One that cannot be read is listed too."""
    paths: list[Path] = []
    first_error = None
    for folder in _folders(archive, seen={out.resolve()}):
        try:
            paths += in_time_order(request, folder)
        except InputError as error:  # most often it holds only other folders
            first_error = first_error or error
            paths += [] if os.access(folder, os.R_OK | os.X_OK) else [folder]
    if not paths:
        raise InputError(f"{first_error}; nor does a folder in it, and it is not a store")
    return sorted(paths, key=lambda path: _start(request, path))


def _folders(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Links are followed, but to each folder only once."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    yield folder
    _, names, _ = next(os.walk(folder), (folder, [], []))
    for name in sorted(names):
        if not name.startswith("."):
            yield from _folders(folder / name, seen)


def _start(request: Request, path: Path) -> float:
    try:
        with held_warnings():
            time = request.open_for_replay([path])[0].stream.start_time
    except InputError:
        return math.inf
    return time.timestamp() if time else math.inf


@dataclass
class _Record:
    place: int
    name: str
    plan: Plan
    source: Source
    warnings: list[str]
    future: Any = None
    heard: list[Ephemeris] | None = None
    """In its first pass, if that has been looked at."""


class Archive:
    """The records under `folder`, to be stored in `out`; with `again`, the finished ones too."""

    def __init__(self, request: jobs.Request, folder: Path, out: Path, again: bool = False) -> None:
        if load_station(request.station, request.settings).processing.save_waveforms_ms:
            raise InputError(
                "workers write nothing, so they cannot save waveforms; use replay, or "
                "--set processing.save_waveforms_ms=none"
            )
        if out.resolve() == folder.resolve():
            raise InputError(f"--out should not be {folder} itself, which would then be a store")
        self._request, self._folder, self._out, self._again = request, folder, out, again
        self._paths = find_records(request, folder, out)
        self._finished = FinishedRecords(out)

    def __len__(self) -> int:
        return len(self._paths)

    def results(
        self, workers: int | None = None, scheduler: str | None = None
    ) -> Generator[Result | Reprocessed, None, None]:
        """Each is in the store before it is given."""
        ahead: deque[_Record] = deque()
        with closing(Cluster(workers, scheduler, len(self))) as cluster:
            for place, path in enumerate(self._paths):
                record = self._open(place, path)
                if isinstance(record, Reprocessed):
                    yield record
                    continue
                self._submit(cluster, record, ahead)
                ahead.append(record)
                while len(ahead) >= _RECORDS_PER_SLOT * cluster.slots:
                    yield from self._store_first(cluster, ahead)
            while ahead:
                yield from self._store_first(cluster, ahead)

    def _open(self, place: int, path: Path) -> _Record | Reprocessed:
        name = str(path.relative_to(self._folder))
        try:
            with held_warnings() as warnings:
                plan, source = self._request.open_for_replay([path], self._out)
        except InputError as error:
            return Reprocessed(source=name, status="bad_input", reason=str(error))
        if not self._again and plan in self._finished:
            return Reprocessed(source=name, status="skipped")
        return _Record(place, name, plan, source, warnings)

    def _submit(self, cluster: Cluster, record: _Record, earlier: Iterable[_Record]) -> None:
        """Unless it is under way already, with the orbits that `earlier` ones are known to add."""
        plan = record.plan
        heard = [ephemeris for each in earlier for ephemeris in each.heard or ()]
        known = read_ephemerides(self._out, plan.stream.start_time, heard)
        record.plan = plan.model_copy(update={"ephemerides": known})
        is_short = plan.stream.duration_s <= MAX_UPDATES * plan.update_s
        if is_short and (record.future is None or known != plan.ephemerides):
            record.future = cluster.submit(record.plan, record.source, record.place)

    def _guess_again(self, cluster: Cluster, ahead: deque[_Record]) -> None:
        """What a record hears hardly depends on what it was told, so one more pass is enough."""
        earlier: list[_Record] = []
        for record in ahead:
            first_pass = record.future
            self._submit(cluster, record, earlier)
            if first_pass and record.heard is None:
                messages = cluster.result(first_pass).messages
                record.heard = [each for each in messages if isinstance(each, Ephemeris)]
            earlier.append(record)

    def _store_first(
        self, cluster: Cluster, ahead: deque[_Record]
    ) -> Iterator[Result | Reprocessed]:
        plan = ahead[0].plan
        if plan.ephemerides != read_ephemerides(self._out, plan.stream.start_time):
            self._guess_again(cluster, ahead)
        record = ahead.popleft()
        self._finished.discard(record.plan)
        averaged = cluster.result(record.future) if record.future else Averaged([], [])
        failure, is_bad_input = averaged.failure, averaged.is_bad_input
        try:
            with held_warnings() as checks:
                jobs.check(record.plan)
            for warning in record.warnings + checks + averaged.warnings:
                unnamed = warning.removeprefix(f"{record.plan.stream.name}: ")
                log.warning(f"{record.name}: {unnamed}")
            if record.future:
                yield from _through_sinks(record.plan, averaged.messages)
            else:
                yield from jobs.run(record.plan, record.source, processes=False)
        except InputError as error:
            failure, is_bad_input = str(error), True
        if failure is None:
            self._finished.add(record.plan)
            yield Reprocessed(source=record.name, status="done")
        else:
            yield Reprocessed(
                source=record.name, status="bad_input" if is_bad_input else "failed", reason=failure
            )


def _through_sinks(plan: Plan, messages: list[object]) -> Iterator[Result]:
    sinks = make_stage(SINKS, plan, None)
    # Orbits go last: a record that is interrupted must not know its own when it starts again.
    for message in sorted(messages, key=lambda m: (isinstance(m, End), isinstance(m, Ephemeris))):
        yield from (each for _, each in sinks.handle(message) if isinstance(each, Result))
