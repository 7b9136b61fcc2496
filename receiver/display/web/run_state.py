"""A run's folder as it stands, and whether the receiver is at work, finished or silent."""

import math
import os
import sqlite3
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from receiver.core.clock import HostTime, host_time
from receiver.core.errors import InputError
from receiver.core.results import (
    ObservationResult,
    SeaResult,
    StationResult,
    WindowResult,
    beacon_name_of,
)
from receiver.core.status import Status, read_status
from receiver.display.figures.history import reference_of
from receiver.display.reporting.phrases import span, station_name
from receiver.display.truth import Truth, truth_of
from receiver.station.reference import ReferenceFollower, WindLog
from receiver.store.rows import REFIT_MARK
from receiver.store.schema import STORE_FILE, unchanging
from receiver.store.timeline import (
    Row,
    Run,
    Timeline,
    averaged_span_s,
    newest_live_run,
    read_spans,
    run_settings,
)

SILENCE_S = 15.0
"""A running receiver writes its status every second."""
MIN_PATIENCE_S = 60.0

FRESH_S = 0.5
_REFERENCE_PERIOD_S = 2.0
_MOST_NEIGHBOURS = 500
_MOST_REFERENCE_ROWS = 1_000_000
_STAMP = "SELECT " + ", ".join(
    f"(SELECT max(rowid) FROM {table})"
    for table in ("runs", "observations", "sea_states", "windows", "station_winds")
)


class State(StrEnum):
    """What the receiver that writes a store is doing."""

    WAITING = "waiting"
    LIVE = "live"
    REPLAYING = "replaying"
    FINISHED = "finished"
    STOPPED = "stopped"
    QUIET = "quiet"
    STAGE_DOWN = "stage_down"
    UNREADABLE = "unreadable"


class Condition(NamedTuple):
    """A state, and a sentence that explains it."""

    state: State
    message: str

    @property
    def is_healthy(self) -> bool:
        return self.state in (State.LIVE, State.REPLAYING, State.FINISHED)


def own_status(status: Status | None, written_s: float | None, is_live: bool) -> Status | None:
    """A status that the store has long outlived is another run's.

    But a live run always writes one. A store that seems newer than that has only been copied.
    """
    if not (status and written_s) or (is_live and status.is_live):
        return status
    return None if written_s > status.time.timestamp() + SILENCE_S else status


def silence_s(status: Status, now: HostTime) -> float:
    """Since the status was written. Infinite if only the date can tell, and it has gone back."""
    if status.uptime_s is not None and status.boot_id and status.boot_id == now.boot_id:
        return now.uptime_s - status.uptime_s
    silent_s = now.unix_s - status.time.timestamp()
    return math.inf if status.uptime_s is not None and silent_s < -SILENCE_S else silent_s


def is_of_run(status: Status, stored: "LatestResults") -> bool:
    """Whether it tells how far the run that is shown has come. The first release's does not."""
    is_known = stored.is_live and status.processed_s > 0
    return is_known and status.fingerprint == stored.settings["stream"]["fingerprint"]


def wind_age_s(status: Status | None, stored: "LatestResults", now: HostTime) -> float | None:
    """Of a live station's wind: by its samples if it can be, since any date may be wrong."""
    if not (stored.wind and stored.is_live):
        return None
    end_s = averaged_span_s(stored.wind)[1]
    age_s = now.unix_s - end_s
    if status and is_of_run(status, stored):
        later_s = status.processed_s - (end_s - stored.wind["at_s"] + stored.wind["start_s"])
        age_s = silence_s(status, now) + status.idle_s + status.backlog_s + later_s
    return max(0.0, age_s) if -SILENCE_S < age_s < math.inf else None


def _lasting(seconds: float) -> str:
    return span(seconds) if seconds < math.inf else "an unknown time"


def condition_of(
    status: Status | None, stored: "LatestResults", written_s: float | None, now: HostTime
) -> Condition:
    """From the status, the run that is shown, and when the store was last written to."""
    settings, idle_s = stored.settings, now.unix_s - (written_s or now.unix_s)
    if status and status.is_live and status.uptime_s is not None:  # others may write there too
        age_s = wind_age_s(status, stored, now) if is_of_run(status, stored) else None
        idle_s = max(status.idle_s, idle_s if stored.wind is None else age_s or 0.0)
    update_s = settings["station"]["processing"]["update_s"] if settings else 0
    is_idle = idle_s > max(MIN_PATIENCE_S, 3 * update_s)
    if status:
        silent_s = silence_s(status, now)
        if not status.is_running:
            stopped = Condition(
                State.STOPPED, f"The receiver was stopped {_lasting(silent_s)} ago."
            )
            if status.is_interrupted:
                message = f"The replay was interrupted after {span(status.processed_s)} of signal."
                return Condition(State.STOPPED, f"{message} These results are only of that part.")
            return stopped if status.is_live else _FINISHED
        if silent_s > SILENCE_S:
            who = (
                "receiver has gone quiet" if status.is_live else "replay fell silent before its end"
            )
            return Condition(State.QUIET, f"The {who}: no word for {_lasting(silent_s)}.")
        if down := [stage.name for stage in status.stages if not stage.is_alive]:
            return Condition(State.STAGE_DOWN, f"Not running: {', '.join(down)}.")
    elif not settings:
        return Condition(State.WAITING, "Nothing is stored yet. Results will appear as they come.")
    if not (status.is_live if status else stored.is_live):
        is_running = status or idle_s <= SILENCE_S
        return Condition(State.REPLAYING, "Results are coming in.") if is_running else _FINISHED
    if is_idle:
        return Condition(State.QUIET, f"The receiver has gone quiet: no result for {span(idle_s)}.")
    if stored.wind and status and status.uptime_s is not None and not is_of_run(status, stored):
        return Condition(State.WAITING, "The receiver is starting. This wind is an earlier run's.")
    return Condition(State.LIVE, "The receiver is running.")


_FINISHED = Condition(State.FINISHED, "These are stored results; nothing is running.")


@dataclass(frozen=True)
class LatestResults:
    """The end of the store, as of one change to it."""

    stamp: tuple[Any, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    """Of the run that is shown: a live station's, or else the newest."""
    is_dated: bool = False
    runs: Sequence[Run] = ()
    first_s: float = 0.0
    stop_s: float = 0.0
    left_out: int = 0
    wind: Row | None = None
    windows: list[Row] = field(default_factory=list)
    """The last of each beacon, by name; those with no echo come after the others."""
    sea: Row | None = None
    """The last, if it is of the run that is shown last."""
    sea_spectrum: dict[str, Any] = field(default_factory=dict)
    observation: Row | None = None
    truth: Truth | None = None
    """If the newest run is the demo's."""

    @property
    def is_empty(self) -> bool:
        return self.first_s == self.stop_s

    @property
    def is_live(self) -> bool:
        stream = self.settings.get("stream")
        return bool(stream and stream["is_live"] and not stream["name"].startswith(REFIT_MARK))


@dataclass(frozen=True)
class StationView:
    """All that the dashboard knows of a station at one moment."""

    name: str
    condition: Condition
    status: Status | None
    stored: LatestResults
    age_s: float | None
    """Of a live station's last wind."""


class StoreWatcher:
    """Follows a store, its status and its anemometer's log, for all requests to share."""

    def __init__(
        self, folder: Path, reference_keys: Mapping[str, Any], has_run: bool = False
    ) -> None:
        """`has_run` says that a run is about to write there, so the folder is not mistyped."""
        self.folder, self._reference_keys, self._has_run = folder, reference_keys, has_run
        self.reference, self.reference_fault = WindLog.empty(), ""
        self._lock, self._looked_s = threading.Lock(), time.monotonic()
        self._stored = LatestResults()
        self._present = self._look()

    def present(self, fresh_s: float = FRESH_S) -> StationView:
        with self._lock:
            if time.monotonic() - self._looked_s >= fresh_s:
                self._looked_s, self._present = time.monotonic(), self._look()
            return self._present

    def follow_reference(self) -> None:
        """In a thread, since a long log takes seconds to read and the page need not wait."""
        threading.Thread(target=self._follow_reference, daemon=True).start()

    def _look(self) -> StationView:
        now, written_s = host_time(), self._written_s()
        on_disk = read_status(self.folder)
        status = own_status(on_disk, written_s, self._stored.is_live)
        try:
            is_running = bool(status and status.is_running)
            is_station = bool(on_disk and on_disk.is_live)
            self._stored = self._read(is_running, is_station) if written_s else LatestResults()
            status = own_status(on_disk, written_s, self._stored.is_live)
            condition = condition_of(status, self._stored, written_s, now)
        except InputError as error:
            self._stored, condition = LatestResults(), Condition(State.UNREADABLE, str(error))
        if condition.state == State.WAITING and not (written_s or self._has_run):
            condition = Condition(State.WAITING, why_no_store(self.folder))
        stored, age_s = self._stored, wind_age_s(status, self._stored, now)
        name = station_name(stored.settings) or self.folder.absolute().name
        return StationView(name, condition, status, stored, age_s)

    def _written_s(self) -> float | None:
        """None if there is no store yet. A reader leaves an empty log, which does not count."""
        times_s = []
        for ending in ("", "-wal"):
            with suppress(OSError):
                file = (self.folder / (STORE_FILE + ending)).stat()
                times_s += [file.st_mtime] * (file.st_size > 0)
        return max(times_s, default=None)

    def _read(self, is_running: bool, is_station: bool) -> LatestResults:
        # No connection is kept: it would stop a run that ends from folding its log into the store.
        with unchanging(self.folder) as connection:
            started = connection.execute("SELECT started FROM runs WHERE id = 1").fetchone()
            stamp = (
                *connection.execute(_STAMP).fetchone(),
                is_station,
                *(started or ()),
                is_running,
            )
            if stamp == self._stored.stamp:
                return self._stored
            runs, live_run = read_spans(connection), newest_live_run(connection)
            if live_run and (is_station or live_run == runs[-1].id):
                return _of_station(connection, stamp, runs, live_run, is_running)
            timeline = Timeline(connection, runs)
            stored = LatestResults(stamp, run_settings(connection), timeline.is_dated, runs)
            if not timeline.runs:
                return stored
            # A replay of last month is followed where it is, not at the store's end.
            stop_s = timeline.runs[-1].stop_s if is_running else timeline.stop_s
            last_run = max(timeline.segments(stop_s - 1e-4, stop_s)).run
            seas = [
                row for row in timeline.last(timeline.seas, stop_s) if row["run"] == last_run.id
            ]
            sea = max(seas, key=lambda row: row["duration_s"], default=None)
            return replace(
                stored,
                first_s=timeline.first_s,
                stop_s=stop_s,
                left_out=timeline.left_out,
                wind=next(iter(timeline.last(timeline.updates, stop_s)), None),
                windows=sorted(timeline.last(timeline.windows, stop_s), key=silent_last),
                sea=sea,
                sea_spectrum=timeline.spectrum(sea) if sea else {},
                observation=next(iter(timeline.last(timeline.observations, stop_s)), None),
                truth=truth_of(self.folder, stored.settings),
            )

    def _follow_reference(self) -> None:
        named, follower = None, None
        while True:
            try:
                settings = reference_of(self.present().stored.settings, self._reference_keys)
                if settings != named:
                    named, self.reference, self.reference_fault = settings, WindLog.empty(), ""
                    follower = ReferenceFollower(settings) if settings.file else None
                if follower and len(rows := follower.poll()):
                    whole = self.reference.joined(rows.at_ten_metres(settings.height_m))
                    self.reference = whole.where(slice(-_MOST_REFERENCE_ROWS, None))
                    self.reference_fault = ""
            except InputError as error:
                self.reference_fault = f"The reference cannot be read: {error}"
            time.sleep(_REFERENCE_PERIOD_S)


def why_no_store(folder: Path) -> str:
    """Names a folder that holds none, and any near it that may have been meant."""
    folder = folder.absolute()
    is_there = os.path.isdir(folder)  # noqa: PTH112 (it never raises)
    fault = (
        f"The folder {folder} holds no results." if is_there else f"There is no folder {folder}."
    )
    inside, beside = _stores_in(folder), _stores_in(folder.parent)
    meant = [folder / name for name in inside[:3]]
    meant += [folder.parent / name for name in get_close_matches(folder.name, beside, 1)]
    hint = f" Did you mean {' or '.join(map(str, meant))}?" if meant else ""
    return (
        f"{fault}{hint} Give `seaglint dashboard` the folder that was the --out of a run or a "
        "replay; or start one with this as its --out, and its results will appear."
    )


def _stores_in(folder: Path) -> list[str]:
    """The names of its folders that hold one."""
    try:
        with os.scandir(folder) as entries:
            names = sorted(each.name for each in islice(entries, _MOST_NEIGHBOURS))
    except OSError:
        return []
    return [name for name in names if os.path.isfile(folder / name / STORE_FILE)]  # noqa: PTH113


def _of_station(
    connection: sqlite3.Connection,
    stamp: tuple[Any, ...],
    runs: list[Run],
    number: int,
    is_running: bool,
) -> LatestResults:
    """A live run's own last results, whatever else has been stored, and however it is dated."""
    runs = sorted(runs, key=lambda run: run.id == number)
    timeline = Timeline(connection, runs)
    sea = max(timeline.latest(SeaResult, number), key=lambda row: row["duration_s"], default=None)
    return LatestResults(
        stamp,
        run_settings(connection, number),
        timeline.is_dated,
        runs,
        first_s=timeline.first_s,
        stop_s=runs[-1].stop_s if is_running else timeline.stop_s,
        left_out=timeline.left_out,
        wind=next(iter(timeline.latest(StationResult, number)), None),
        windows=sorted(timeline.latest(WindowResult, number), key=silent_last),
        sea=sea,
        sea_spectrum=timeline.spectrum(sea) if sea else {},
        observation=next(iter(timeline.latest(ObservationResult, number)), None),
    )


def silent_last(window: Row) -> tuple[bool, str]:
    return window["snr_db"] is None, beacon_name_of(window)
