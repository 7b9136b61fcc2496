"""The observables' scores under other settings: Table 5 and Figures 10–11 of Wang and others."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsp.arrays import Integers, Records
from dsp.calibration.forms import FORMS
from dsp.calibration.matching import DIRECTION
from dsp.calibration.models import fit_models, predict, predict_held_out
from dsp.retrieval.observables import window_shape
from receiver.core.errors import InputError, blaming
from receiver.core.results import WindowResult
from receiver.estimation.calibration.samples import AVERAGED, samples_of, with_reference
from receiver.sources.waveforms.source import open_waveforms
from receiver.sources.waveforms.sqlite_file import SUFFIX
from receiver.station.config import Station
from receiver.station.reference import WindLog
from receiver.store.reader import read_statistics_of
from receiver.tasks import jobs
from receiver.tasks.calibration.scores import SweepReport, score_fields
from receiver.tasks.folders import is_folder

log = logging.getLogger("seaglint")

THRESHOLDS = (0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
COHERENT_MS = (10, 20, 50, 100, 200)
_MAX_WINDOWS = 5000


def sweep_threshold(
    folder: Path, samples: Records, ids: Integers, station: Station
) -> list[SweepReport]:
    """From the stored statistics of the samples' windows, or of an even spread of very many."""
    step = len(samples) // _MAX_WINDOWS + 1
    places = {int(each): place for place, each in enumerate(ids[::step])}
    tried = {threshold: samples[::step].copy() for threshold in THRESHOLDS}
    for each in tried.values():
        each["emr"] = each["edr"] = np.nan
    for window_id, statistics in read_statistics_of(folder, list(places)):
        for threshold, each in tried.items():
            shape = window_shape(statistics, station.wind.threshold1, threshold)
            if shape.emr is not None:
                each["emr"][places[window_id]], each["edr"][places[window_id]] = shape[:2]
    return [
        report
        for threshold, each in tried.items()
        for report in _reports("threshold2", threshold, each, station)
    ]


def sweep_coherent_time(
    path: Path,
    wind_log: WindLog,
    stored: Records,
    station: Station,
    on_progress: Callable[[float], None],
) -> list[SweepReport]:
    """By replaying saved waveforms once for each coherent time that their rows divide."""
    rows_ms = _waveform_files(path)
    times_ms = [ms for ms in COHERENT_MS if not any(ms % row for row in rows_ms.values())]
    if len(times_ms) < len(COHERENT_MS):
        problem = f"{path} has rows of {max(rows_ms.values())} ms, which do not divide"
        advice = "save them with --save-waveforms-ms 1"
        if not times_ms:
            raise InputError(f"{problem} any of the coherent times to try; {advice}")
        log.warning(f"{problem} every coherent time; for a full sweep, {advice}")
    reports = []
    for done, coherent_ms in enumerate(times_ms):
        on_progress(done / len(times_ms))
        samples = np.concatenate([_replayed(file, coherent_ms, station) for file in rows_ms])
        matched = with_reference(samples, wind_log, station.reference.height_m)[0]
        if not len(matched):
            raise InputError(f"the reference log covers no usable window of {path}")
        for name in (*AVERAGED, *DIRECTION):  # to tell outliers
            matched[name] = np.interp(
                matched["time_s"], stored["time_s"], stored[name], np.nan, np.nan
            )
        reports += _reports("coherent_ms", coherent_ms, matched, station)
    return reports


def _waveform_files(path: Path) -> dict[Path, int]:
    """Each with the length of its rows in milliseconds."""
    with blaming(f"cannot read {path}"):
        paths = sorted(path.glob(f"*{SUFFIX}")) if is_folder(path) else [path]
    rows_ms = {each: opened.source.row_ms for each in paths if (opened := open_waveforms(each))}
    if not rows_ms:
        raise InputError(
            f"there are no waveforms in {path}; `replay --save-waveforms-ms 1` saves them"
        )
    return rows_ms


def _replayed(file: Path, coherent_ms: int, station: Station) -> Records:
    settings = {
        "processing.coherent_ms": coherent_ms,
        "processing.window_s": station.processing.window_s,
        # The station's wind is not needed here, so it is fitted as seldom as can be.
        "processing.update_s": max(station.processing.window_s, 1),
        "wind.method": station.wind.method,
        "wind.threshold1": station.wind.threshold1,
        "wind.threshold2": station.wind.threshold2,
        "calibration.file": None,
        "reference.file": None,
    }
    results = jobs.run(*jobs.Request(settings=settings).open_for_replay([file]), processes=False)
    return samples_of(each for each in results if isinstance(each, WindowResult) and each.time)


def _reports(setting: str, value: float, samples: Records, station: Station) -> list[SweepReport]:
    form = FORMS[station.wind.method]
    predictions = (
        predict_held_out(samples, None, form),
        predict(fit_models(samples, None, form), samples),
    )
    return [
        SweepReport(setting=setting, value=value, **fields)
        for fields in score_fields(samples, *predictions, ("emr", "edr"))
    ]
