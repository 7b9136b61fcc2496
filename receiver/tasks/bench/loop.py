"""One pass of a scenario through the loop: transmitter, radio or socket, and a live station."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from receiver.core.results import Result, WindowResult
from receiver.core.status import read_status
from receiver.station.plan import Plan
from receiver.tasks.bench.lineup import PRELUDE_S, find_start_s
from receiver.tasks.bench.playing import Transmission
from receiver.tasks.bench.transmitter import Transmitter
from receiver.tasks.jobs import OnProgress, Request
from receiver.tasks.station_jobs import run_station

_START_UP_S = 300.0
"""For the receiver's first samples. It may have kernels to compile, and an FPGA to load."""
_LATENCY_S = 10.0
"""Allowed for the loop and the receiver's queues together."""
_POLL_S = 0.1


class Heard(NamedTuple):
    results: list[Result]
    transmission: Transmission | None
    """None if it was cut short."""


def go_round(
    request: Request,
    store: Path,
    transmitter: Transmitter,
    waits_for_listener: bool,
    played_s: float,
    on_progress: OnProgress,
) -> Heard:
    """Run the station until it has heard the scenario out, or plainly will not."""
    conductor = _Conductor(store, played_s, on_progress)
    with ExitStack() as cleanup:
        threads = cleanup.enter_context(ThreadPoolExecutor(2))
        cleanup.callback(transmitter.close)  # which frees the thread that waits for its answer
        cleanup.callback(conductor.stop.set)
        conducted = threads.submit(
            conductor.conduct, lambda: threads.submit(transmitter.play), waits_for_listener
        )
        for each in cleanup.enter_context(closing(run_station(request, store, conductor.stop))):
            if not isinstance(each, Plan | WindowResult):
                conductor.results.append(each)
        conductor.stop.set()
        return Heard(conductor.results, conducted.result())


class _Conductor:
    """Starts the transmitter and stops the receiver, while the caller is busy with results."""

    def __init__(self, store: Path, played_s: float, on_progress: OnProgress) -> None:
        self.results: list[Result] = []
        self.stop = threading.Event()
        self._store, self._played_s, self._on_progress = store, played_s, on_progress
        self._playing: Future[Transmission] = Future()

    def conduct(
        self, play: Callable[[], Future[Transmission]], waits_for_listener: bool
    ) -> Transmission | None:
        try:
            if waits_for_listener:
                self._playing = play()
            if not self._wait(self._is_receiving, _START_UP_S):
                return None
            if not waits_for_listener:
                self._playing = play()
            if self._wait(self._has_heard_marker, PRELUDE_S + _LATENCY_S):
                self._wait(self._has_heard_all, self._played_s + _LATENCY_S)
            return self._playing.result() if self._playing.done() else None
        finally:
            self.stop.set()

    def _wait(self, is_so: Callable[[], bool], patience_s: float) -> bool:
        deadline_s = time.monotonic() + patience_s
        while not is_so():
            if self._playing.done():
                self._playing.result()  # raises what the transmitter failed of
            if self.stop.wait(_POLL_S) or time.monotonic() > deadline_s:
                return False
        return True

    def _processed_s(self) -> float:
        status = read_status(self._store)
        return status.processed_s if status else 0.0

    def _is_receiving(self) -> bool:
        return self._processed_s() > 0

    def _has_heard_marker(self) -> bool:
        return find_start_s(self.results) is not None

    def _has_heard_all(self) -> bool:
        heard_s = self._processed_s() - (find_start_s(self.results) or 0.0)
        self._on_progress(max(0.0, heard_s))
        return heard_s >= self._played_s
