"""The page of `report`."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from receiver import __version__
from receiver.core.errors import InputError
from receiver.display.figures import echo, rose, series
from receiver.display.figures.calibration import study_parts
from receiver.display.figures.history import History, reference_of
from receiver.display.figures.page import Callout, Heading, Part, write_page
from receiver.display.figures.traces import Chart
from receiver.display.reporting import availability, phrases, sea_comparison
from receiver.display.reporting.availability import PeriodTotals
from receiver.station.log_settings import Reference
from receiver.station.reference import WindLog, read_reference
from receiver.store.reader import read_findings
from receiver.store.schema import unchanging
from receiver.store.timeline import Timeline, run_settings, utc
from receiver.tasks.calibration.study import make_study

log = logging.getLogger("seaglint")

_LAYOUT = {"height": 320, "margin": {"l": 50, "r": 10, "t": 30, "b": 40}}
_ON_THE_SPECTRUM = (
    "In dB over 1 m²/Hz. Above the line, the waves are too short to resolve, and are modelled."
)


def write_report(
    folder: Path,
    page: Path,
    typed_period: Mapping[str, str],
    reference_keys: Mapping[str, Any],
    sea_keys: Mapping[str, Any],
) -> None:
    """`typed_period` may have `--from` and `--to`. `sea_keys` name the buoy's and gauge's logs."""
    with _noting_warnings() as warnings:
        title, summary, sections = _report(folder, typed_period, reference_keys, sea_keys)
    write_page(page, title, [*summary, *map(Callout, dict.fromkeys(warnings)), *sections])


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Whoever is sent the page never sees the terminal."""
    warnings: list[str] = []

    class Noter(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warnings.append(f"Warning: {record.getMessage().rstrip('.')}.")

    log.addHandler(noter := Noter(logging.WARNING))
    try:
        yield warnings
    finally:
        log.removeHandler(noter)


def _report(
    folder: Path,
    typed_period: Mapping[str, str],
    reference_keys: Mapping[str, Any],
    sea_keys: Mapping[str, Any],
) -> tuple[str, list[Part], list[Part]]:
    """The title, the summary and the sections."""
    sea_logs = sea_comparison.SeaLogs.read(sea_keys)
    with unchanging(folder) as connection:
        timeline = Timeline(connection, prefer_dated=True)
        first_s, stop_s = _period_s(folder, timeline, typed_period)
        runs = {each.run.id for each in timeline.segments(first_s, stop_s)}
        settings = run_settings(connection, max(runs))
        reference = reference_of(settings, reference_keys)
        wind_log = _wind_log(reference, is_typed=bool(reference_keys))
        history = History.read(timeline, first_s, stop_s)
        processing = settings["station"]["processing"]
        totals = PeriodTotals(timeline.updates(first_s, stop_s), first_s, stop_s, processing)
        busiest = max(history.windows, key=lambda name: len(history.windows[name]), default="")
        waterfall = echo.waterfall(timeline, history, busiest)
        wave_spectrum = series.wave_spectrum(timeline, history)
        seas = timeline.seas(first_s, stop_s)
        against_logs = list(sea_comparison.comparisons(seas, history, sea_logs))
    extent = phrases.period(timeline.first_s, timeline.stop_s, timeline.is_dated)
    sections = [
        *_section("Wind", series.wind(history, wind_log), phrases.thinning(history.wind_step_s)),
        *_section("Wind rose", rose.wind_rose(history), rose.uncertainty(history)),
        *_availability(history, totals),
        *_flags(totals, stop_s - first_s),
        *_settings(folder, runs),
        Heading("Against the reference"),
        *_comparison(history, totals, wind_log, processing["window_s"]),
        *_section("Wave height", series.wave_height(history), phrases.thinning(history.sea_step_s)),
        *_section("Wave spectrum", wave_spectrum, _ON_THE_SPECTRUM),
        *_section("Wave period", series.wave_period(history)),
        *_section("Where waves and wind come from", series.directions(history)),
        *_section("Sea level", series.sea_level(history)),
        *(_sized(part) if isinstance(part, dict) else part for part in against_logs),
        *_section("C/N₀ of the direct signals", series.cn0(history)),
        *_section(f"Waveforms of {busiest}, each relative to its peak", waterfall),
        *(_calibration(folder, reference, history) if history.is_dated and len(wind_log) else ()),
        Heading("About this report"),
        f"Made by seaglint {__version__} from {len(runs)} run(s); where runs overlap, from the "
        f"newest. The whole store runs {extent}. " + phrases.left_out(timeline.left_out),
    ]
    title = f"Sea-surface wind: {phrases.station_name(settings)}"
    return title, list(_summary(history, totals)), sections


def _period_s(folder: Path, timeline: Timeline, typed: Mapping[str, str]) -> tuple[float, float]:
    """An end that was typed stands even beyond the store's: that time counts as unavailable."""
    if not timeline.runs:
        raise InputError(f"the store in {folder} holds no result")
    ends_s = {"--from": timeline.first_s, "--to": timeline.stop_s}
    first_s, stop_s = phrases.read_period(typed, timeline.is_dated, ends_s)
    if first_s >= stop_s or not any(timeline.segments(first_s, stop_s)):
        extent = phrases.period(timeline.first_s, timeline.stop_s, timeline.is_dated)
        raise InputError(f"nothing is stored for that period; the store runs {extent}")
    return first_s, stop_s


def _wind_log(reference: Reference, is_typed: bool) -> WindLog:
    if reference.file or is_typed:
        try:
            return read_reference(reference).at_ten_metres(reference.height_m)
        except InputError as error:
            if is_typed:
                raise
            log.warning(f"leaving out the run's reference: {error}")
    return WindLog.empty()


def _sized(chart: Chart) -> Chart:
    return chart | {"layout": _LAYOUT | chart["layout"]}


def _section(title: str, chart: Chart | None, note: str = "") -> list[Part]:
    return [Heading(title), _sized(chart), *filter(None, [note])] if chart else []


def _summary(history: History, totals: PeriodTotals) -> Iterator[Part]:
    ends_s = history.first_s, history.stop_s
    first, stop = (phrases.moment(end_s, history.is_dated) for end_s in ends_s)
    yield f"From {first} to {stop}: {phrases.span(history.stop_s - history.first_s)}."
    if (highest := totals.highest) is None:
        yield "No wind was measured. The flags below say why."
        return
    yield (
        f"The mean wind at 10 m was {totals.mean_m_s:.1f} m/s. The highest was "
        f"{highest['wind_m_s']:.1f} m/s ({phrases.beaufort(highest['wind_m_s']).lower()}), at "
        f"{phrases.moment(highest['at_s'], history.is_dated)}."
    )


def _availability(history: History, totals: PeriodTotals) -> Iterator[Part]:
    clean, flagged, failed = totals.outcomes_s.sum(axis=1) / (history.stop_s - history.first_s)
    yield Heading("Availability")
    yield (
        f"There was a wind for {clean + flagged:.1%} of the period, and one with no flag for "
        f"{clean:.1%}. For {failed:.1%} the receiver ran but gave none, and for "
        f"{max(0, 1 - clean - flagged - failed):.1%} nothing is stored."
    )
    yield _sized(availability.availability(history, totals))


def _flags(totals: PeriodTotals, period_s: float) -> Iterator[Part]:
    yield Heading("Flags")
    rows = [
        [flag, phrases.span(seconds), f"{seconds / period_s:.1%}", phrases.meaning(flag)]
        for flag, seconds in sorted(totals.flags_s.items(), key=lambda each: -each[1])
    ]
    yield [["flag", "time", "share", "meaning"], *rows] if rows else "No flag was raised."


def _settings(folder: Path, runs: set[int]) -> Iterator[Part]:
    stored = next((each for each in read_findings(folder) if each.run in runs), None)
    if stored is None or not stored.findings:
        return
    yield Heading("The station's settings")
    when = f" on {phrases.moment(stored.time.timestamp(), True)}" if stored.time else ""
    yield (
        f"As the echoes and the orbits showed them when the newest run last looked{when}. The "
        "results always go by the stated values."
    )
    rows = [
        [each.setting, each.shown(each.stated), each.seeming, each.flag or ""]
        for each in stored.findings
    ]
    yield [["setting", "stated", "seems to be", "flag"], *rows]


def _comparison(
    history: History, totals: PeriodTotals, wind_log: WindLog, mean_s: float
) -> list[Part]:
    if not len(wind_log):
        return ["There is no anemometer's log to compare with. Give one with --reference."]
    if not history.is_dated:
        return ["These results have no time to match the log by. Replay with --start-time."]
    theirs, ours = totals.paired_with(wind_log)
    if not len(ours):
        first, last = (phrases.moment(at_s, True) for at_s in wind_log.time_s[[0, -1]])
        return [f"The log, from {first} to {last}, covers no wind of this period."]
    errors = ours - theirs
    r2 = f"{1 - np.mean(errors**2) / theirs.var():.3f}" if theirs.var() > 1e-9 else "–"
    scores = [str(len(ours)), f"{errors.mean():+.2f}", f"{np.mean(errors**2) ** 0.5:.2f}", r2]
    return [
        f"The station's wind as it was reported, and the reference, in means of {mean_s:g} s. "
        "A positive bias means that the station reads high.",
        [["means", "bias m/s", "RMSE m/s", "R²"], scores],
        _sized(availability.scatter(theirs, ours)),
    ]


def _calibration(folder: Path, reference: Reference, history: History) -> Iterator[Part]:
    yield Heading("Calibration")
    given = reference.model_dump(mode="json", exclude_unset=True)
    settings = {f"reference.{key}": value for key, value in given.items()}
    ends = utc(history.first_s), utc(history.stop_s)
    try:
        study = make_study(folder, settings, sweep_thresholds=True, period=ends)
    except InputError as error:
        yield f"None can be made: {error}."
        return
    yield "A report saves no calibration. To make one to use, run `seaglint calibrate --save`."
    yield from study_parts(study, with_series=False)
