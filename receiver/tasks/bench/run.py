"""From a scenario and a station to a verdict, through a transmitter and a live station."""

import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from receiver.core.errors import InputError
from receiver.core.results import Result, WindowResult
from receiver.core.status import read_status
from receiver.sources.simulation.sources import SimulatedSource
from receiver.station.config import Station, load_station
from receiver.station.plan import Plan, make_plan
from receiver.tasks.bench.outputs import ANY_LOOPBACK_PORT, MOCK_DRIVER, OutputConfig, choose_output
from receiver.tasks.bench.playback import Transmission, write_spool
from receiver.tasks.bench.rendering import render
from receiver.tasks.bench.scenario import Scenario
from receiver.tasks.bench.time_alignment import PRELUDE_S, find_start_s, in_scenario_time, prelude
from receiver.tasks.bench.transmitter import Transmitter
from receiver.tasks.bench.transmitting import with_scenario
from receiver.tasks.bench.verdict import Finding, Judge, Verdict, at_most
from receiver.tasks.jobs import OnProgress, Request
from receiver.tasks.live import run_station

_START_UP_S = 300.0
"""For the receiver's first samples. It may have kernels to compile, and an FPGA to load."""
_LATENCY_S = 10.0
"""Allowed for the loop and the receiver's queues together."""
_POLL_S = 0.1

Progress = Callable[[str, float], AbstractContextManager[OnProgress]]
"""From a label and a total in seconds."""

_DISABLED_SETTINGS: dict[str, Any] = dict.fromkeys(
    ("calibration.file", "reference.file", "record.folder", "network.tap", "live.alarm_command")
)
"""A simulated sea must not reach a real station's calibration, records, tap or alarm."""


class LoopOutcome(NamedTuple):
    """What the receiver and the transmitter each reported."""

    results: list[Result]
    transmission: Transmission | None
    """None if it was cut short."""


def run_loop(
    request: Request,
    store: Path,
    transmitter: Transmitter,
    waits_for_listener: bool,
    played_s: float,
    on_progress: OnProgress,
) -> LoopOutcome:
    """Run the station until it has heard the scenario out, or plainly will not."""
    sequencer = _Sequencer(store, played_s, on_progress)
    with ExitStack() as cleanup:
        threads = cleanup.enter_context(ThreadPoolExecutor(2))
        cleanup.callback(transmitter.close)  # which frees the thread that waits for its answer
        cleanup.callback(sequencer.stop.set)
        sequenced = threads.submit(
            sequencer.run, lambda: threads.submit(transmitter.play), waits_for_listener
        )
        for each in cleanup.enter_context(closing(run_station(request, store, sequencer.stop))):
            if not isinstance(each, Plan | WindowResult):
                sequencer.results.append(each)
        sequencer.stop.set()
        return LoopOutcome(sequencer.results, sequenced.result())


class _Sequencer:
    """Starts the transmitter and stops the receiver, while the caller is busy with results."""

    def __init__(self, store: Path, played_s: float, on_progress: OnProgress) -> None:
        self.results: list[Result] = []
        self.stop = threading.Event()
        self._store, self._played_s, self._on_progress = store, played_s, on_progress
        self._playing: Future[Transmission] = Future()

    def run(
        self, play: Callable[[], Future[Transmission]], waits_for_listener: bool
    ) -> Transmission | None:
        try:
            if waits_for_listener:
                self._playing = play()
            if not self._wait(self._is_receiving, _START_UP_S):
                return None
            if not waits_for_listener:
                self._playing = play()
            if self._wait(self._has_received_marker, PRELUDE_S + _LATENCY_S):
                self._wait(self._has_received_all, self._played_s + _LATENCY_S)
            return self._playing.result() if self._playing.done() else None
        finally:
            self.stop.set()

    def _wait(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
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

    def _has_received_marker(self) -> bool:
        return find_start_s(self.results) is not None

    def _has_received_all(self) -> bool:
        received_s = self._processed_s() - (find_start_s(self.results) or 0.0)
        self._on_progress(max(0.0, received_s))
        return received_s >= self._played_s


def run_bench(
    name: str,
    scenario: Scenario,
    request: Request,
    to: str | None,
    gain_db: float | None,
    is_cabled: bool,
    out: Path | None,
    progress: Progress,
) -> Verdict:
    """Render a scenario, play it to the station, and judge what the station reports."""
    request, started_s = with_scenario(request, scenario), time.monotonic()
    settings = _DISABLED_SETTINGS | dict(request.settings)
    station = load_station(request.station, settings)
    output = choose_output(station, to, gain_db, is_cabled)
    update_s = _checked_update_s(station, scenario)
    playback = render(station, scenario, output.is_complex, prelude(scenario))
    store = out and out / f"store-{datetime.now(UTC):%Y%m%dT%H%M%S}"
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="seaglint-bench-")))
        output, loop_settings = _close_loop(station, output, bool(to), folder)
        spool = cleanup.enter_context(tempfile.TemporaryFile())
        transmitter = cleanup.enter_context(closing(Transmitter()))
        loop = transmitter.open(output, playback.tuned, spool)
        if not (station.radio.driver or station.radio.address):
            loop_settings["radio.address"] = loop
        with progress("rendering", playback.duration_s) as on_progress:
            write_spool(playback, spool, on_progress)
        with progress("playing", scenario.played_s) as on_progress:
            outcome = run_loop(
                replace(request, settings=settings | loop_settings),
                store or folder / "store",
                transmitter,
                waits_for_listener=bool(output.address and not station.radio.driver),
                played_s=scenario.played_s,
                on_progress=on_progress,
            )
    findings = judge(scenario, station, update_s, outcome)
    elapsed_s = time.monotonic() - started_s
    return Verdict(name, loop, findings, elapsed_s, find_start_s(outcome.results), store)


def judge(
    scenario: Scenario, station: Station, update_s: float, outcome: LoopOutcome
) -> list[Finding]:
    """First whether the bench itself worked, and then the receiver."""
    start_s, sent = find_start_s(outcome.results), outcome.transmission
    if start_s is None:
        found = "no marker (check cables, gains and channels)"
        return [Finding(name="loop", passed=False, found=found, wanted="heard")]
    found = f"marker ends at {start_s:.3f} s"
    findings = [Finding(name="loop", passed=True, found=found, wanted="heard", value=start_s)]
    if sent:
        limit = scenario.limits.max_underflows
        findings.append(at_most("underflows", sent.underflows, limit, ""))
    else:
        findings.append(Finding(name="underflows", passed=False, found="no report", wanted="none"))
    results = in_scenario_time(outcome.results, start_s, scenario)
    return [*findings, *Judge(scenario, station, update_s, results).findings()]


def _checked_update_s(station: Station, scenario: Scenario) -> float:
    if not station.satellites:
        raise InputError("a bench needs a station that lists its [[satellites]]")
    stream = SimulatedSource(station=station, settings=scenario.scene).stream()
    update_s = make_plan(station, stream).update_s
    if scenario.played_s < 2 * update_s:
        raise InputError(
            f"the scenario plays for {scenario.played_s:g} s, which is under two updates of "
            f"{update_s:g} s; lengthen it, or shorten processing.update_s"
        )
    return update_s


def _close_loop(
    station: Station, output: OutputConfig, is_typed: bool, folder: Path
) -> tuple[OutputConfig, dict[str, Any]]:
    """The output, and the settings by which the receiver hears it."""
    radio, change, settings = station.radio, dict[str, Any](), dict[str, Any]()
    if is_typed:
        if output.driver and not (radio.driver or radio.address):
            raise InputError("--to names a transmitter, and the station names no radio to hear it")
    elif radio.driver == MOCK_DRIVER:
        settings["radio.args.loop"] = loop = radio.args.get("loop") or str(folder / "loop")
        change = {"args": radio.args | {"loop": loop}}
    elif radio.driver:
        raise InputError(
            "a radio serves one process, so the bench needs a second one to transmit; name it, "
            "as in --to driver=uhd,serial=31A2B3C"
        )
    elif not radio.address:
        change = {"address": ANY_LOOPBACK_PORT, "socket": "push"}
        settings["radio.socket"] = "push"
    return output.model_copy(update=change), settings
