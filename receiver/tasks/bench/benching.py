"""From a scenario and a station to a verdict."""

import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError
from receiver.sources.simulation.simulated import SimulatedSource
from receiver.station.config import Station, load_station
from receiver.station.plan import make_plan
from receiver.tasks.bench.judging import Finding, Judge, at_most
from receiver.tasks.bench.lineup import find_start_s, lined_up, prelude
from receiver.tasks.bench.loop import Heard, go_round
from receiver.tasks.bench.outlet import ANY_LOOPBACK_PORT, MOCK_DRIVER, Outlet, choose_outlet
from receiver.tasks.bench.programme import write_spool
from receiver.tasks.bench.rendering import render
from receiver.tasks.bench.scenario import Scenario
from receiver.tasks.bench.transmitter import Transmitter
from receiver.tasks.bench.transmitting import with_scenario
from receiver.tasks.bench.verdict import Verdict
from receiver.tasks.jobs import OnProgress, Request

Progress = Callable[[str, float], AbstractContextManager[OnProgress]]
"""From a label and a total in seconds."""

_OFF_DUTY: dict[str, Any] = dict.fromkeys(
    ("calibration.file", "reference.file", "record.folder", "network.tap", "live.alarm_command")
)
"""A simulated sea must not reach a real station's calibration, records, tap or alarm."""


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
    request, started_s = with_scenario(request, scenario), time.monotonic()
    settings = _OFF_DUTY | dict(request.settings)
    station = load_station(request.station, settings)
    outlet = choose_outlet(station, to, gain_db, is_cabled)
    update_s = _checked_update_s(station, scenario)
    programme = render(station, scenario, outlet.is_complex, prelude(scenario))
    store = out and out / f"store-{datetime.now(UTC):%Y%m%dT%H%M%S}"
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="seaglint-bench-")))
        outlet, loop_settings = _close_loop(station, outlet, bool(to), folder)
        spool = cleanup.enter_context(tempfile.TemporaryFile())
        transmitter = cleanup.enter_context(closing(Transmitter()))
        loop = transmitter.open(outlet, programme.tuned, spool)
        if not (station.radio.driver or station.radio.address):
            loop_settings["radio.address"] = loop
        with progress("rendering", programme.duration_s) as on_progress:
            write_spool(programme, spool, on_progress)
        with progress("playing", scenario.played_s) as on_progress:
            heard = go_round(
                replace(request, settings=settings | loop_settings),
                store or folder / "store",
                transmitter,
                waits_for_listener=bool(outlet.address and not station.radio.driver),
                played_s=scenario.played_s,
                on_progress=on_progress,
            )
    findings = judge(scenario, station, update_s, heard)
    elapsed_s = time.monotonic() - started_s
    return Verdict(name, loop, findings, elapsed_s, find_start_s(heard.results), store)


def judge(scenario: Scenario, station: Station, update_s: float, heard: Heard) -> list[Finding]:
    """First whether the bench itself worked, and then the receiver."""
    start_s, sent = find_start_s(heard.results), heard.transmission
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
    results = lined_up(heard.results, start_s, scenario)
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
    station: Station, outlet: Outlet, is_typed: bool, folder: Path
) -> tuple[Outlet, dict[str, Any]]:
    """The outlet, and the settings by which the receiver hears it."""
    radio, change, settings = station.radio, dict[str, Any](), dict[str, Any]()
    if is_typed:
        if outlet.driver and not (radio.driver or radio.address):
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
    return outlet.model_copy(update=change), settings
