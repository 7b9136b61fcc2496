"""Calibrating a store against a log: the work of `calibrate`."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Records
from dsp.calibration.forms import FORMS
from dsp.calibration.fusion import STALLED_M_S
from dsp.calibration.matching import averaged_spans_s, clock_offset_s
from dsp.calibration.models import (
    Models,
    Prediction,
    fit_models,
    models_of,
    predict,
    predict_held_out,
)
from receiver.core.errors import InputError
from receiver.core.results import Report
from receiver.estimation.calibration.files import CalibrationFile, SavedFusion, write_file
from receiver.estimation.calibration.samples import StoredSamples, read_samples, with_reference
from receiver.estimation.calibration.setup import method_of, setup_of
from receiver.station.config import Station, load_station
from receiver.station.reference import WindLog, read_reference
from receiver.station.reference.reading import stored_keys
from receiver.store.reader import Period, read_run_settings
from receiver.store.timeline import utc
from receiver.tasks.calibration.scores import (
    CurveReport,
    MatchReport,
    ScoreReport,
    SweepReport,
    score_fields,
)
from receiver.tasks.calibration.sweeps import sweep_coherent_time, sweep_threshold

log = logging.getLogger("seaglint")

MIN_WINDOWS = 10
_ENOUGH_S = 12 * 3600


@dataclass(frozen=True, eq=False)
class Study:
    """The matched samples, the models fitted to them, and their scores."""

    station: Station
    samples: Records
    models: Models
    held_out: Prediction
    match: MatchReport
    scores: list[ScoreReport]
    sweeps: list[SweepReport]

    @property
    def reports(self) -> list[Report]:
        curves = [
            CurveReport(model=model, satellite=satellite, **vars(curve))
            for (satellite, model), curve in self.models.curves.items()
        ]
        return [self.match, *self.scores, *curves, *self.sweeps]

    def save(self, path: Path) -> None:
        if self.match.max_reference_m_s < STALLED_M_S:
            raise InputError("the log shows no wind, as if its cups had stalled; nothing is saved")
        if not self.models.fusion.regressions:
            raise InputError("no matched window has a physical wind, so there is nothing to save")
        content = CalibrationFile(
            setup=setup_of(self.station),
            fusion=SavedFusion.of(self.models.fusion),
            start_time=self.match.start_time,
            stop_time=self.match.stop_time,
            reference_scatter_percent=self.station.calibration.reference_scatter_percent,
        )
        write_file(path, content)


def make_study(
    folder: Path,
    settings: Mapping[str, Any],
    sweep_thresholds: bool = False,
    waveforms: Path | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    period: Period | None = None,
) -> Study:
    """`settings` name the log, and how to read it where the newest run's station does not."""
    station = _station(folder, settings, period)
    wind_log = read_reference(station.reference, announces=False)
    stored = read_samples(folder, period)
    samples, covered = with_reference(stored.samples, wind_log, station.reference.height_m)
    offset_s = _check_overlap(folder, stored, samples, wind_log)

    scatter = station.calibration.reference_scatter
    form = FORMS[station.wind.method]
    models, held_out = fit_models(samples, scatter, form), predict_held_out(samples, scatter, form)
    fields = score_fields(samples, held_out, predict(models, samples), models_of(samples))
    sigmas_m_s = held_out.fused_sigma_m_s[np.isfinite(held_out.fused_sigma_m_s)]
    scatter = models.fusion.full.reference_scatter if scatter is None else scatter
    match = MatchReport(
        reference=wind_log.description,
        method=station.wind.method,
        anemometer_height_m=station.reference.height_m,
        start_time=utc(samples["time_s"][0]),
        stop_time=utc(np.add(*averaged_spans_s(samples)).max()),
        windows=_windows(samples),
        unmatched_windows=_windows(stored.samples) - _windows(samples),
        outliers=models.outliers,
        satellites=np.unique(samples["satellite"]).tolist(),
        min_reference_m_s=float(samples["reference_m_s"].min()),
        max_reference_m_s=float(samples["reference_m_s"].max()),
        reference_scatter_percent=100 * scatter,
        median_sigma_m_s=float(np.median(sigmas_m_s)) if len(sigmas_m_s) else None,
        clock_offset_s=offset_s,
    )
    sweeps = []
    if sweep_thresholds:
        sweeps += sweep_threshold(folder, samples, stored.ids[covered], station)
    if waveforms:
        sweeps += sweep_coherent_time(waveforms, wind_log, samples, station, on_progress)
    scores = [ScoreReport(**each) for each in fields]
    return Study(station, samples, models, held_out, match, scores, sweeps)


def _station(folder: Path, settings: Mapping[str, Any], period: Period | None) -> Station:
    if others := [key for key in settings if not key.startswith(("reference", "calibration"))]:
        raise InputError(
            f"{others[0]} is fixed by the runs in the store; here --set takes only the keys of "
            "reference and calibration"
        )
    newest = next(read_run_settings(folder, period), None)
    if newest is None:
        raise InputError(
            "no window starts in that period" if period else f"the store in {folder} holds no run"
        )
    _, table = newest
    wind = table.get("wind", {}) | {"method": method_of(setup_of(table))}
    table |= {"wind": wind, "reference": stored_keys(table, settings)}
    return load_station(None, settings, table)


def _check_overlap(
    folder: Path, stored: StoredSamples, matched: Records, wind_log: WindLog
) -> float | None:
    """Refuse or warn. Gives the log's likely clock offset."""
    samples, undated = stored.samples, stored.undated
    advice = "replay their recordings with --start-time"
    if not len(samples):
        raise InputError(
            f"the {undated} windows in {folder} have no time to match a log by; {advice}"
            if undated
            else f"the store in {folder} has no usable window with an echo"
        )
    if undated:
        log.warning(f"leaving out {undated} windows that have no time; {advice}")
    offset_s, clock = clock_offset_s(samples, wind_log.time_s, wind_log.speed_m_s), ""
    if offset_s:
        clock = (
            f"the log fits far better if its clock is {abs(offset_s) / 3600:g} h "
            f"{'ahead of' if offset_s > 0 else 'behind'} the station's; check --timezone"
        )
    if _windows(matched) < MIN_WINDOWS:
        covers = f"runs {_span(*wind_log.time_s[[0, -1]])}" if len(wind_log) else "has no rows"
        stop_s = samples["time_s"][-1] + samples["duration_s"][-1]
        raise InputError(
            f"the log covers {_windows(matched)} of the {_windows(samples)} usable windows, and "
            f"a calibration needs {MIN_WINDOWS}. Those windows run "
            f"{_span(samples['time_s'][0], stop_s)}, and the log {covers}"
            + (f"; {clock}" if clock else "")
        )
    if clock:
        log.warning(clock)
    if (span_s := np.ptp(matched["time_s"]) + matched["duration_s"][-1]) < _ENOUGH_S:
        log.warning(
            f"the log and the store share only {span_s / 3600:.2g} h, which shows one state of "
            "the sea; expect larger errors on other days"
        )
    return offset_s


def _windows(samples: Records) -> int:
    return len(np.unique(samples["time_s"]))


def _span(start_s: float, stop_s: float) -> str:
    return f"from {utc(start_s):%Y-%m-%d %H:%M} to {utc(stop_s):%Y-%m-%d %H:%M} UTC"
