"""Calibrating the station's wind as it is reported."""

import logging
import math
from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from dsp.arrays import Records
from dsp.calibration.forms import FORMS
from dsp.calibration.fusion import Fusion
from dsp.calibration.matching import DIRECTION, OWN, SAMPLE, averaged_spans_s, own_observables
from receiver.core.errors import InputError, blaming
from receiver.core.flags import Flag
from receiver.core.results import StationResult, WindowResult
from receiver.estimation.calibration.files import CalibrationFile, read_file
from receiver.estimation.calibration.online import (
    STATE_FILE,
    OnlineCalibration,
    read_state,
    why_stale,
)
from receiver.estimation.calibration.samples import AVERAGED, samples_of, update_sample
from receiver.estimation.calibration.setup import differences, method_of, setup_of
from receiver.station.plan import Plan
from receiver.station.reference import ReferenceFollower

log = logging.getLogger("seaglint")

_STALE_WINDOWS = 3


def as_calibrated(plan: Plan) -> Plan:
    """With `wind.method` at `shape` if that is the wind that its calibration was fitted to."""
    if plan.station.wind.method == "shape":
        return plan
    wind = plan.station.wind.model_copy(update={"method": "shape"})
    by_shape = plan.model_copy(update={"station": plan.station.model_copy(update={"wind": wind})})
    with suppress(InputError):  # `check` reports that, on the host that needs the file
        if path := _fitted_to_shape(by_shape):
            log.warning(
                f"{path} was fitted to the wind from the echo's shape alone, so that is the wind "
                "that is given. For the better one, calibrate again: `seaglint reprocess DIR --set "
                "wind.method=sea --set calibration.file=none`, then `seaglint calibrate DIR LOG "
                "--save FILE.json`, and run with that file. To stay as you are, set wind.method "
                'to "shape".'
            )
            return by_shape
    return plan


def _fitted_to_shape(by_shape: Plan) -> Path | None:
    """The file that such a run's calibration would come from, if it is of that method."""
    if file := _read_file(by_shape):
        return by_shape.station.calibration.file if method_of(file.setup) == "shape" else None
    state = read_state(by_shape) if by_shape.station.reference.file else None
    if state and by_shape.out and not why_stale(state, by_shape, None):
        return by_shape.out / STATE_FILE
    return None


def check(plan: Plan) -> None:
    """Refuse files that cannot be used, and warn of those that may mislead."""
    plan = as_calibrated(plan)
    station, start, file = plan.station, plan.stream.start_time, _read_calibration(plan)
    if file and (changed := differences(file.setup, setup_of(station))):
        log.warning(f"{station.calibration.file} was made for another site or settings: {changed}")
    if file and start and file.start_time <= start < file.stop_time:
        log.warning(
            f"{station.calibration.file} was fitted to this very time, so agreement with its "
            "anemometer proves nothing"
        )
    if not (path := station.reference.file):
        return
    if start is None and not plan.stream.is_live:
        raise InputError(
            f"{plan.stream.name} has no time, so {path} cannot be matched to it; give --start-time"
        )
    with blaming(f"cannot read {path}"):
        if not path.exists():
            log.warning(f"there is no {path} yet; calibration will start when there is")
    ReferenceFollower(station.reference).poll()
    if plan.out is None:
        log.warning("without --out DIR, what is learnt from the reference ends with this run")
    elif (state := read_state(plan)) and (reason := why_stale(state, plan, file)):
        log.warning(f"starting {plan.out / STATE_FILE} afresh: {reason}")


def _read_calibration(plan: Plan) -> CalibrationFile | None:
    file, method = _read_file(plan), plan.station.wind.method
    if file and (fitted := method_of(file.setup)) != method:
        raise InputError(
            f'{plan.station.calibration.file} corrects the wind of wind.method = "{fitted}", '
            f'and this run has "{method}"; change that key, or do without the file'
        )
    return file


def _read_file(plan: Plan) -> CalibrationFile | None:
    path = plan.station.calibration.file
    return read_file(CalibrationFile, path) if path else None


def _open_calibration(plan: Plan) -> tuple[CalibrationFile | None, OnlineCalibration | None]:
    try:
        file = _read_calibration(plan)
        return file, OnlineCalibration(plan, file) if plan.station.reference.file else None
    except InputError as error:
        if not plan.is_restart:
            raise
        log.warning(f"the wind is not calibrated until seaglint is started again: {error}")
        return None, None  # learning from nothing would overwrite what has been learnt


class Calibrator:
    """The present physical wind goes through the model; the last window's observables adjust it.

    So a front shows at once, though observables come only once a window.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = as_calibrated(plan)
        """The wind that is given to `apply` must be of this plan's method."""
        station, (file, self._online) = self.plan.station, _open_calibration(self.plan)
        self._fusion = file.restored() if file else Fusion(FORMS[station.wind.method])
        self._is_on = bool(file or self._online)
        self._scatter = station.calibration.reference_scatter
        if self._scatter is None and file and file.reference_scatter_percent is not None:
            self._scatter = file.reference_scatter_percent / 100
        self._azimuth_deg = station.antenna.azimuth_deg if station.antenna else 0.0
        self._window_s = station.processing.window_s
        updates = math.ceil(self._window_s / station.processing.update_s)
        self._recent: deque[StationResult] = deque(maxlen=2 * updates + 2)
        self._window: Records | None = None
        self._stale_s = -math.inf
        self._adjusted_by: Fusion | None = None
        self._adjustment = math.nan
        fitted = (name for _, group in self._fusion.regressions for name in group)
        self._expected = {name for name in fitted if name.startswith(OWN)}

    def see_windows(self, results: list[WindowResult], latest: StationResult | None = None) -> None:
        """The results of a window that has closed. `latest` is an update yet to be applied."""
        if not self._is_on or not len(window := samples_of(results)):
            return
        if lacking := sorted(self._expected - set(own_observables(window))):
            self._expected = set()
            log.warning(
                f"the calibration was fitted with {', '.join(lacking)}, which this run lacks; its "
                "wind is corrected by the rest, and may be less sure than its sigma says"
            )
        start_s = results[0].start_s - 1e-3
        updates = list(self._recent)
        if latest and latest.physical_wind_m_s is not None:
            updates.append(latest)
        samples = (update_sample(each, self._azimuth_deg) for each in updates)
        winds = np.concatenate([np.empty(0, SAMPLE), *samples])
        firsts_s = np.array([each.start_s for each in updates])
        stops_s = np.array([each.averaged_stop_s or math.inf for each in updates])
        for sample, length_s in zip(window, averaged_spans_s(window)[1], strict=True):
            first_s = results[0].start_s + sample["lead_s"]
            overlaps = (firsts_s < first_s + length_s - 1e-3) & (stops_s > first_s + 1e-3)
            if len(during := winds[overlaps & (firsts_s >= start_s)]):
                for name in AVERAGED:
                    if len(known := during[name][np.isfinite(during[name])]):
                        sample[name] = known.mean()
                for name in DIRECTION:
                    sample[name] = during[name][-1]
        if not len(window := window[np.isfinite(window["physical_m_s"])]):
            return
        self._window, self._adjusted_by = window, None
        self._stale_s = start_s + _STALE_WINDOWS * self._window_s
        if self._online and results[0].time:
            self._online.add(window)

    def apply(self, result: StationResult) -> StationResult:
        """The update with its wind calibrated, or as it is while nothing has been learnt."""
        if self._online and result.time:
            self._fusion = self._online.fusion_at(result.time.timestamp())
        wind_m_s, sigma_m_s = result.physical_wind_m_s, result.physical_wind_sigma_m_s
        if not self._is_on or wind_m_s is None or sigma_m_s is None:
            return result
        self._recent.append(result)
        if not self._fusion.regressions:
            return result
        if self._window is not None and self._adjusted_by is not self._fusion:
            self._adjustment = self._fusion.adjustments(self._window)[0]
            self._adjusted_by = self._fusion
        adjustment = self._adjustment if result.start_s < self._stale_s else math.nan
        sample = update_sample(result, self._azimuth_deg)
        fused = self._fusion.predict(sample, np.array([adjustment]), self._scatter)
        return replace(
            result,
            wind_m_s=float(fused.wind_m_s[0]),
            wind_sigma_m_s=float(fused.sigma_m_s[0]),
            flags=[*result.flags, Flag.EXTRAPOLATED] if fused.extrapolated[0] else result.flags,
        )
