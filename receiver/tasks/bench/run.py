"""From a scenario and a station to a verdict, through a transmitter and a live station."""

import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from receiver.core.errors import InputError, SeaglintError
from receiver.core.results import GapResult, Result, WindowResult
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
_OVERLOAD_S = 1.0
"""A receiver whose samples wait this long is not keeping up."""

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
    behind_s: float = 0.0
    """The furthest that the receiver was seen to be behind the clock."""


def run_loop(
    request: Request,
    store: Path,
    transmitter: Transmitter,
    waits_for_listener: bool,
    played_s: float,
    on_progress: OnProgress,
    ignores_clock: bool,
) -> LoopOutcome:
    """Run the station until it has heard the scenario out, or plainly will not."""
    sequencer = _Sequencer(store, played_s, on_progress, ignores_clock)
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
        return LoopOutcome(sequencer.results, sequenced.result(), sequencer.behind_s)


class _Sequencer:
    """Starts the transmitter and stops the receiver, while the caller is busy with results."""

    def __init__(
        self, store: Path, played_s: float, on_progress: OnProgress, ignores_clock: bool
    ) -> None:
        self.results: list[Result] = []
        self.behind_s, self._ignores_clock = 0.0, ignores_clock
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
            if self._ignores_clock:
                return self._follow_to_the_end()
            if self._wait(self._has_received_marker, PRELUDE_S + _LATENCY_S):
                self._wait(self._has_received_all, self._played_s + _LATENCY_S)
            return self._playing.result() if self._playing.done() else None
        finally:
            self.stop.set()

    def _follow_to_the_end(self) -> Transmission | None:
        """The stream ends by itself. Only a receiver that stands still runs out of time."""
        while not self.stop.is_set():
            self._has_received_all()  # for its progress
            if not self._moves_on_from(self._processed_s()) and not self.stop.is_set():
                raise SeaglintError(f"the receiver took no samples for {_START_UP_S:g} s")
            if self._processed_s() > PRELUDE_S + _LATENCY_S and not self._has_received_marker():
                return None
        wait([self._playing], _LATENCY_S if self._has_received_marker() else 0)
        return self._playing.result() if self._playing.done() else None

    def _moves_on_from(self, processed_s: float) -> bool:
        return self._wait(lambda: self._processed_s() > processed_s, _START_UP_S)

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
        if status is None:
            return 0.0
        self.behind_s = max(self.behind_s, status.backlog_s)
        return status.processed_s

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
    heard_s = playback.duration_s if output.ignore_clock else None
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
                replace(request, settings=settings | loop_settings, duration_s=heard_s),
                store or folder / "store",
                transmitter,
                waits_for_listener=bool(output.address and not station.radio.driver),
                played_s=scenario.played_s,
                on_progress=on_progress,
                ignores_clock=output.ignore_clock,
            )
    findings = judge(scenario, station, update_s, outcome)
    elapsed_s = time.monotonic() - started_s
    return Verdict(name, loop, findings, elapsed_s, find_start_s(outcome.results), store)


def judge(
    scenario: Scenario, station: Station, update_s: float, outcome: LoopOutcome
) -> list[Finding]:
    """First whether the bench itself worked, and then the receiver."""
    start_s, sent = find_start_s(outcome.results), outcome.transmission
    overload = _overload(station, outcome)
    if start_s is None:
        found = "no marker" if overload else "no marker (check cables, gains and channels)"
        return [*overload, Finding(name="loop", passed=False, found=found, wanted="heard")]
    found = f"marker ends at {start_s:.3f} s"
    findings = [Finding(name="loop", passed=True, found=found, wanted="heard", value=start_s)]
    if sent:
        limit = scenario.limits.max_underflows
        findings.append(at_most("underflows", sent.underflows, limit, ""))
    else:
        findings.append(Finding(name="underflows", passed=False, found="no report", wanted="none"))
    results = in_scenario_time(outcome.results, start_s, scenario)
    findings += Judge(scenario, station, update_s, results).findings()
    return findings if all(each.passed for each in findings) else overload + findings


def _overload(station: Station, outcome: LoopOutcome) -> list[Finding]:
    """One finding if the machine did not keep pace, which would explain any other failure."""
    gaps = (each for each in outcome.results if isinstance(each, GapResult) and each.declared)
    lost_s, sent, signs = sum(each.missing_s for each in gaps), outcome.transmission, []
    if outcome.behind_s >= _OVERLOAD_S:
        signs.append(f"the receiver fell {outcome.behind_s:.1f} s behind")
    if sent and sent.underflows:
        signs.append(f"the transmitter fell {sent.late_s:.1f} s behind")
    if lost_s and "faults" not in station.radio.args:  # the mock's, which are meant
        signs.append(f"{lost_s:.3g} s of samples were dropped or came too late")
    if station.radio.ignore_clock or not signs:
        return []
    wanted = "a machine that keeps pace: lighten its load, or use a socket and --ignore-clock"
    return [Finding(name="overload", passed=False, found=", and ".join(signs), wanted=wanted)]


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
