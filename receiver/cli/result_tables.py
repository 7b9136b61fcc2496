"""A run's results on a terminal or in a journal, as a table that grows a row at a time."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path
from typing import Any

from dsp.signals import beacons_of
from receiver.cli.terminal import (
    SCRATCH_PREFIX,
    console,
    never_blocking,
    print_json,
    progress_bar,
    say,
    stopped_by_signals,
)
from receiver.core.flags import MEANINGS, WAVE_MEANINGS, Flag
from receiver.core.results import (
    GapResult,
    LockResult,
    ObservationResult,
    Qc,
    Result,
    SeaResult,
    StationResult,
    WindowResult,
)
from receiver.core.stream import UNKNOWN_LENGTH
from receiver.sources.kinds import Source
from receiver.stages import SINKS
from receiver.station.plan import Plan
from receiver.store import STORE_FILE
from receiver.tasks import jobs
from receiver.tasks.folders import Records, is_worth_processes
from receiver.tasks.jobs import Request
from receiver.tasks.live import run_station

TrueWind = Callable[[float, float], float]
"""The mean wind of a simulation between two times."""

_HALF_SECOND = timedelta(seconds=0.5)
_OBSERVABLES = (  # heading, field, width, decimals
    ("C/N0", "cn0_dbhz", 5, 1),
    ("SNR", "snr_db", 5, 1),
    ("EMR", "emr", 6, 3),
    ("EDR", "edr", 6, 3),
    ("RA", "ra", 7, 4),
    ("coh. s", "coherence_time_s", 7, 3),
)


def show_run(
    plan: Plan, source: Source, processes: bool, as_json: bool, table: "Table | None" = None
) -> None:
    table = table or Table(plan)
    started, is_known = time.monotonic(), plan.stream.sample_count != UNKNOWN_LENGTH
    with (
        progress_bar(
            plan.stream.name, plan.stream.duration_s if is_known else None, as_json
        ) as move_bar,
        closing(jobs.run(plan, source, processes, move_bar)) as results,
    ):
        for result in results:
            if as_json:
                print_json(result, **table.extra_fields(result))
            else:
                table.add(result)
    if not as_json:
        table.finish(time.monotonic() - started)


def show_folder(
    request: jobs.Request, folder: Path, out: Path | None, processes: bool, as_json: bool
) -> None:
    records = Records(request, folder)
    for path in records:
        with records.noting_failure(path):
            plan, source = request.open_for_replay([path], out)
            say(plan.stream.name, "bold", stderr=as_json)
            show_run(plan, source, processes and is_worth_processes(plan), as_json)


class Table:
    def __init__(self, plan: Plan, true_wind: TrueWind | None = None) -> None:
        self._plan, self._true_wind = plan, true_wind
        self._heading, self._has_direction = "", False
        named = (len(beacons_of(each.signal)[0].name) for each in plan.tunings)
        self._name_width = max([4, *named])
        self._is_kept = plan.out and not plan.out.name.startswith(SCRATCH_PREFIX)
        self._flags: dict[str, None] = {}
        self._wave_flags: dict[str, None] = {}
        self._unsummed: list[WindowResult] = []
        self._station: StationResult | None = None
        self._updates = self._windows = self._winds = 0

    def truth(self, result: WindowResult | StationResult) -> float:
        assert self._true_wind
        is_window = isinstance(result, WindowResult)
        length_s = self._plan.station.processing.window_s if is_window else self._plan.update_s
        stop_s = min(result.start_s + length_s, self._plan.stream.duration_s)
        return self._true_wind(result.start_s, stop_s)

    def extra_fields(self, result: Result) -> dict[str, Any]:
        """For its line of JSON."""
        return {}

    def add(self, result: Result) -> None:
        if isinstance(result, LockResult):
            name = result.beacon_name
            if result.locked and self._plan.stream.is_live:
                say(f"{name} locked at {result.start_s:.3f} s", "green")
            elif not result.locked and result.cause != "unused":
                say(f"{name} lost at {result.start_s:.3f} s: {result.cause}", "yellow")
        elif isinstance(result, GapResult):
            lost = f", and {result.missing_s:.3f} s are lost" * result.declared
            say(f"the samples break at {result.start_s:.3f} s{lost}", "yellow")
        elif isinstance(result, SeaResult):
            self._sea_line(result)
        elif isinstance(result, ObservationResult):
            _observation_line(result)
        elif isinstance(result, WindowResult):
            self._row(result, result.beacon_name)
            self._unsummed.append(result)
        else:
            self._station, self._updates = result, self._updates + 1
            if self._unsummed or self._updates >= self._plan.updates_per_window:
                self._end_window()
            elif self._plan.stream.is_live:
                self._row(result, "all")

    def _end_window(self) -> None:
        """Of the station's many updates, show the one with which the window ends."""
        if self._station and (len(self._unsummed) != 1 or self._plan.updates_per_window > 1):
            self._row(self._station, "all")
        self._windows += 1
        self._winds += any(each.wind_m_s is not None for each in self._unsummed)
        self._unsummed, self._updates = [], 0

    def _row(self, result: WindowResult | StationResult, name: str) -> None:
        wind = "–"
        if result.wind_m_s is not None:
            wind = f"{result.wind_m_s:.1f} ± {result.wind_sigma_m_s:.1f}"
        cells = [
            ("start UTC", f"{result.time + _HALF_SECOND:%m-%d %H:%M:%S}", 14)
            if result.time
            else ("start s", f"{result.start_s:.10g}", 7),
            ("sat", name, self._name_width),
            ("wind m/s", wind, 11),
        ]
        if self._true_wind:
            cells.append(("true", f"{self.truth(result):.1f}", 5))
        if isinstance(result, StationResult) and result.wind_direction_deg is not None:
            self._has_direction = True
            cells.append(("from", f"{round(result.wind_direction_deg) % 360}°", 4))
        elif self._has_direction:
            cells.append(("from", "–", 4))
        for heading, field, width, decimals in _OBSERVABLES:
            value = getattr(result, field, None)
            cells.append((heading, "–" if value is None else f"{value:.{decimals}f}", width))

        heading = " ".join(heading.rjust(width) for heading, _, width in cells)
        if heading != self._heading:  # it changes once the time or the direction is known
            console().print(f"{heading}  flags", style="bold", soft_wrap=True)
            self._heading = heading
        row = " ".join(text.rjust(width) for _, text, width in cells)
        console().print(f"{row}  {' '.join(result.flags)}".rstrip(), soft_wrap=True)
        if self._plan.stream.is_live:  # its end is too far off to wait for
            _explain(flag for flag in result.flags if flag not in self._flags)
        self._flags.update(dict.fromkeys(result.flags))

    def _sea_line(self, sea: SeaResult) -> None:
        period = _period(sea)
        parts = [
            f"{name} {_with_sigma(value, sigma, decimals)}{unit}"
            for name, value, sigma, decimals, unit in (
                ("waves", sea.wave_height_m, sea.wave_height_sigma_m, 2, " m"),
                ("peak", sea.peak_period_s, sea.peak_period_sigma_s, 1, " s"),
                ("from", sea.wave_direction_deg, sea.wave_direction_sigma_deg, 0, "°"),
                ("level", sea.sea_level_m, sea.sea_level_sigma_m, 2, " m"),
            )
            if value is not None
        ]
        line = f"sea, {period}: {', '.join(parts) or 'nothing measured'}  {' '.join(sea.flags)}"
        console().print(line.rstrip(), style="cyan", soft_wrap=True)
        if self._plan.stream.is_live:
            _explain_waves(flag for flag in sea.flags if flag not in self._wave_flags)
        self._wave_flags.update(dict.fromkeys(sea.flags))

    def finish(self, elapsed_s: float) -> None:
        if self._unsummed or self._updates:
            self._end_window()
        say()
        if self._station and (from_deg := self._station.wind_direction_deg) is not None:
            sigma_deg = self._station.wind_direction_compass_sigma_deg
            say(f"The wind ends up blowing from {_with_sigma(from_deg, sigma_deg or None, 0)}°.")
        elif self._station and (candidates := self._station.wind_direction_candidates_deg)[1:]:
            listed = ", ".join(f"{angle:.0f}°" for angle in candidates)
            sigma_deg = self._station.wind_direction_sigma_deg
            say(f"The wind ends up blowing from one of {listed}, give or take {sigma_deg:.0f}°.")
        stream = self._plan.stream
        if not stream.is_live:
            self._explain_flags()
        is_known = stream.sample_count != UNKNOWN_LENGTH
        signal = f"{stream.duration_s:.4g} s of signal" if is_known else "the stream"
        say(
            f"Wind in {self._winds} of {self._windows} window{'s' * (self._windows != 1)}; "
            f"{signal} took {elapsed_s:.0f} s. {self._where_kept()}"
        )

    def _explain_flags(self) -> None:
        _explain(self._flags)
        _explain_waves(self._wave_flags)

    def _where_kept(self) -> str:
        if self._plan.out and self._is_kept:
            return f"Stored in {self._plan.out / STORE_FILE}"
        return "To keep results, give --out DIR."


def _period(result: SeaResult | ObservationResult) -> str:
    if result.time is None:
        return f"{result.start_s:.10g} to {result.start_s + result.duration_s:.10g} s"
    start = result.time + _HALF_SECOND
    return f"{start:%m-%d %H:%M:%S} to {start + timedelta(seconds=result.duration_s):%H:%M:%S}"


def _observation_line(result: ObservationResult) -> None:
    wind = "no wind"
    if result.wind_m_s is not None:
        wind = f"{_with_sigma(result.wind_m_s, result.wind_sigma_m_s, 1)} m/s"
        if result.wind_direction_deg is not None:
            wind += f" from {round(result.wind_direction_deg) % 360}°"
        wind += f", highest {result.highest_wind_m_s:.1f}, coverage {result.coverage:.0%}"
    verdict = Qc(result.qc).name.lower().replace("_", " ")
    if result.qc in (Qc.SUSPECT, Qc.FAIL):
        tests = (name for name, code in vars(result).items() if "qc_" in name and code == result.qc)
        verdict += f": {', '.join(name[3:].replace('_', ' ') for name in tests)}"
    line = f"observation, {_period(result)}: {wind}, qc {result.qc} ({verdict})"
    console().print(f"{line}  {' '.join(result.flags)}".rstrip(), style="green", soft_wrap=True)


def _explain(flags: Iterable[str]) -> None:
    for flag in flags:
        say(f"{flag}: {MEANINGS[Flag(flag)]}", "yellow")


def _explain_waves(flags: Iterable[str]) -> None:
    for flag in flags:
        say(f"sea, {flag}: {WAVE_MEANINGS[flag]}", "yellow")


def _with_sigma(value: float, sigma: float | None, decimals: int) -> str:
    return f"{value:.{decimals}f}" + ("" if sigma is None else f" ± {sigma:.{decimals}f}")


def show_station(
    request: Request,
    out: Path | None,
    as_json: bool,
    stages: Sequence[str] | None = None,
    recording: Sequence[Path] = (),
) -> None:
    table, started_s = None, time.monotonic()
    with stopped_by_signals() as stop, ExitStack() as printing:
        with closing(run_station(request, out, stop, stages, recording, delivers=True)) as news:
            for each in news:
                if isinstance(each, Plan):
                    if each.stream.is_live and table is None:
                        printing.enter_context(never_blocking(stop, is_stored=bool(out)))
                    table = Table(each)
                    say(_introduction(each), stderr=as_json)
                elif as_json:
                    print_json(each)
                elif table:
                    table.add(each)
        if table and not as_json and SINKS in (stages or [SINKS]):
            table.finish(time.monotonic() - started_s)


def _introduction(plan: Plan) -> str:
    stream, window_s = plan.stream, plan.station.processing.window_s
    return (
        f"Receiving {' and '.join(plan.if_hz)} from {stream.name} at "
        f"{stream.sample_rate_hz / 1e6:g} MS/s: a wind every {plan.update_s:g} s, a window every "
        f"{window_s:g} s."
    )
