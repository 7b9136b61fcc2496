"""From a window's statistics to its reported numbers, and the flags that qualify them."""

import math
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from dsp.arrays import power
from dsp.retrieval import observables
from dsp.retrieval.fitter import WIND_RANGE_M_S
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import WindFit, fit_wind
from dsp.signals import SATELLITES
from receiver.flags import Flag
from receiver.messages import SatelliteWindow, Window
from receiver.plan import Plan
from receiver.results import StationResult, WindowResult
from receiver.siting import geometry_at

MIN_WIND_LOOKS, MIN_WIND_S = 16, 0.8
_MIN_SPECULAR_GAIN = 0.1
_MAX_MISFIT = 0.3
_SPOILING_FLAGS = {Flag.NO_ECHO, Flag.INVALID_SAMPLES, Flag.SWAPPED}


class Estimate(NamedTuple):
    result: WindowResult
    fit: WindFit | None = None


def estimate_window(
    plan: Plan, window: Window, time: datetime | None, part: SatelliteWindow
) -> Estimate:
    statistics = part.statistics
    flags = list(part.flags)
    result = WindowResult(
        satellite=part.satellite,
        time=time,
        start_s=plan.start_s(window.first_sample),
        duration_s=round(statistics.duration_s, 6) if statistics else 0.0,
        cn0_dbhz=part.cn0_dbhz,
        doppler_hz=part.doppler_hz,
        azimuth_deg=part.azimuth_deg,
        elevation_deg=part.elevation_deg,
    )
    if Flag.NO_LOCK in flags:
        return Estimate(replace(result, flags=flags))
    if result.duration_s < 0.9 * plan.station.processing.window_s:
        flags.append(Flag.SHORT)
    if statistics is None:
        return Estimate(replace(result, flags=[*flags, Flag.TOO_SHORT]))

    if statistics.noise_floor > 0:
        result = _with_waveforms(result, plan, statistics, part)
    if observables.has_echo(statistics):
        result = _with_observables(result, plan, statistics)
    else:
        flags.append(Flag.NO_ECHO)
    fit, fit_flags = _fit(plan, window, part, statistics, flags)
    if fit:
        result = replace(
            result,
            wind_m_s=fit.wind_m_s,
            wind_sigma_m_s=fit.sigma_m_s,
            echo_delay_chips=fit.delay_chips,
        )
    return Estimate(replace(result, flags=flags + fit_flags), fit)


def _with_waveforms(
    result: WindowResult, plan: Plan, statistics: WindowStatistics, part: SatelliteWindow
) -> WindowResult:
    floor = statistics.noise_floor
    if part.map_power is not None:
        # Its cells are single epochs, which hold more noise than the sums do.
        epoch_noise = statistics.noise_covariance.diagonal().real[statistics.floor_lags].mean()
        epoch_noise *= plan.station.processing.coherent_ms
        map_power = part.map_power / max(float(epoch_noise), 1e-30)
        result = replace(result, map_doppler_hz=plan.dopplers.offsets_hz, map_power=map_power)
    return replace(
        result,
        delay_chips=statistics.delay_chips,
        power=statistics.echo_power / floor,
        total_power=statistics.total_power / floor,
        mean_power=power(statistics.mean).astype(float) / floor,
    )


def _with_observables(
    result: WindowResult, plan: Plan, statistics: WindowStatistics
) -> WindowResult:
    wind = plan.station.wind
    shape = observables.window_shape(statistics, wind.threshold1, wind.threshold2)
    return replace(
        result,
        emr=shape.emr,
        edr=shape.edr,
        ra=shape.ra,
        snr_db=observables.snr_db(statistics),
        coherence_time_s=observables.coherence_time_s(
            statistics.autocorrelation, statistics.autocorrelation_step_s
        ),
    )


def _fit(
    plan: Plan,
    window: Window,
    part: SatelliteWindow,
    statistics: WindowStatistics,
    flags: list[str],
) -> tuple[WindFit | None, list[str]]:
    """The fit if it can be trusted, and the flags that it adds to those already raised."""
    geometry = geometry_at(plan.station, part.azimuth_deg, part.elevation_deg)
    obstacles: list[str] = []
    if statistics.looks < MIN_WIND_LOOKS or statistics.duration_s < MIN_WIND_S:
        obstacles.append(Flag.TOO_SHORT)
    if geometry is None:
        obstacles.append(Flag.NO_GEOMETRY)
    elif geometry.specular_gain < _MIN_SPECULAR_GAIN:
        obstacles.append(Flag.OUTSIDE_BEAM)
    mostly_missing = 2 * window.missing_samples > window.stop_sample - window.first_sample
    is_spoilt = mostly_missing or not _SPOILING_FLAGS.isdisjoint(flags)
    if geometry is None or obstacles or is_spoilt:
        return None, obstacles

    wind = plan.station.wind
    try:
        fit = fit_wind(
            statistics, geometry, SATELLITES[part.satellite], wind.direction_deg, wind.fresnel
        )
    except np.linalg.LinAlgError:
        return None, [Flag.MISFIT]
    if fit.wind_m_s < 1.01 * WIND_RANGE_M_S[0]:
        return None, [Flag.CALM]
    if fit.wind_m_s > 0.99 * WIND_RANGE_M_S[1]:
        return None, [Flag.OUT_OF_RANGE]
    return fit, [Flag.MISFIT] if fit.misfit > _MAX_MISFIT else []


def estimate_station(
    plan: Plan, window: Window, time: datetime | None, estimates: list[Estimate]
) -> StationResult:
    """The mean of the satellites' winds, weighted by their variances.

    Their random errors are independent. Those from an unknown direction may all be the same, so
    they are not taken to shrink.
    """
    fitted = [(each.result, each.fit) for each in estimates if each.fit]
    fitted = [pair for pair in fitted if Flag.MISFIT not in pair[0].flags] or fitted
    results = [result for result, _ in fitted] or [each.result for each in estimates]
    flags = [flag for result in results for flag in result.flags]
    wind_m_s = sigma_m_s = None
    if fitted:
        weights = np.array([fit.sigma_m_s**-2 for _, fit in fitted])
        weights /= weights.sum()
        wind_m_s = float(weights @ [fit.wind_m_s for _, fit in fitted])
        sigma_m_s = math.hypot(
            *weights * [fit.random_sigma_m_s for _, fit in fitted],
            weights @ [fit.direction_sigma_m_s for _, fit in fitted],
        )
    return StationResult(
        time=time,
        start_s=plan.start_s(window.first_sample),
        duration_s=max((result.duration_s for result in results), default=0.0),
        wind_m_s=wind_m_s,
        wind_sigma_m_s=sigma_m_s,
        satellites=[result.satellite for result, _ in fitted],
        flags=list(dict.fromkeys(flags)) if results else [*window.flags, Flag.NO_LOCK],
    )
