"""Adding to a wind's sigma what an unverified pointing may cost it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.filtering.waves_and_slopes import slope_law
from dsp.measured import Measured
from dsp.mounting.sensitivity import (
    Sensitivity,
    sea_wind_error_m_s,
    sensitivity_of,
    shape_wind_error_m_s,
    together,
)
from dsp.sea_state.wave_wind import level_of
from dsp.signals import BEACONS
from receiver.core.messages import SatelliteWindow, Window
from receiver.core.results import StationResult, WindowResult
from receiver.estimation.station_checks import StationChecks
from receiver.station.plan import Plan
from receiver.station.siting import geometry_at

_FRESH_S, _MUCH_LONGER = 300.0, 8.0
"""A sensitivity is worked out again at this age, or from a window this many times as long."""
_TELLING_SIGMA = 0.2


class _Known(NamedTuple):
    sensitivity: Sensitivity
    at_s: float
    duration_s: float


class PointingSigma:
    """It acts on finished results, so that no filter or calibration weighs by what it adds."""

    def __init__(self, plan: Plan, checks: StationChecks) -> None:
        self._plan, self._checks, self._settings = plan, checks, plan.station.wind
        self._known: dict[str, _Known] = {}

    def for_window(self, result: WindowResult, window: Window) -> WindowResult:
        has_wind = result.wind_m_s or result.shape_wind_m_s
        if not has_wind or (changes := self._changes(window, [result.beacon_name])) is None:
            return result
        if result.shape_wind_m_s and result.shape_wind_sigma_m_s:
            error_m_s = shape_wind_error_m_s(result.shape_wind_m_s, changes)
            sigma_m_s = math.hypot(result.shape_wind_sigma_m_s, error_m_s)
            result = replace(result, shape_wind_sigma_m_s=sigma_m_s)
        if result.wind_m_s is None or result.wind_sigma_m_s is None:
            return result
        if self._settings.method == "shape":
            return replace(result, wind_sigma_m_s=result.shape_wind_sigma_m_s)
        # A window keeps neither its waves' wind nor its slopes, so both are taken to be usual.
        wind_m_s, slopes = Measured(result.wind_m_s, result.wind_sigma_m_s), None
        if changes.roughness_sigma < _TELLING_SIGMA:
            slopes = slope_law().at(level_of(result.wind_m_s))
        error_m_s = sea_wind_error_m_s(wind_m_s, slopes, changes)
        return replace(result, wind_sigma_m_s=math.hypot(wind_m_s.sigma, error_m_s))

    def for_station(self, result: StationResult, update: Window) -> StationResult:
        if not result.wind_m_s or (changes := self._changes(update, result.satellites)) is None:
            return result
        if result.wave_wind_m_s and result.wave_wind_sigma_m_s:
            waves_m_s = Measured(result.wave_wind_m_s, result.wave_wind_sigma_m_s)
            error_m_s = sea_wind_error_m_s(waves_m_s, result.slope_variance, changes)
        else:
            error_m_s = shape_wind_error_m_s(result.wind_m_s, changes)
        return replace(result, wind_sigma_m_s=math.hypot(result.wind_sigma_m_s or 0.0, error_m_s))

    def _changes(self, window: Window, satellites: list[str]) -> Sensitivity | None:
        """From the likely errors, in a wind that rests on these satellites."""
        if not self._settings.pointing_sigma_deg:
            return None
        now_s = self._plan.seconds(window.stop_sample)
        self._known = {n: each for n, each in self._known.items() if now_s - each.at_s < _FRESH_S}
        changes = [
            found.times(self._checks.likely_errors(part.satellite))
            for part in window.satellites
            if part.satellite in satellites and (found := self._sensitivity(part, now_s))
        ]
        return together(changes) if changes else None

    def _sensitivity(self, part: SatelliteWindow, now_s: float) -> Sensitivity | None:
        name, statistics = part.satellite, part.statistics
        geometry = geometry_at(self._plan.station, part.azimuth_deg, part.elevation_deg)
        if statistics is None or geometry is None:
            return None
        known = self._known.get(name)
        if known is None or statistics.duration_s > _MUCH_LONGER * known.duration_s:
            try:
                found = sensitivity_of(statistics, geometry, BEACONS[name], self._settings.fresnel)
            except np.linalg.LinAlgError:
                return known.sensitivity if known else None
            known = self._known[name] = _Known(found, now_s, statistics.duration_s)
        return known.sensitivity
