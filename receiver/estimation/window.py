"""From a window's statistics to its wind, waves and sea level, and the flags that qualify them."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from dsp.arrays import power
from dsp.geometry.coastal import Geometry
from dsp.measured import Measured
from dsp.retrieval import observables
from dsp.retrieval.observables import has_echo
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import MAX_MISFIT, WIND_RANGE_M_S, WindFit, fit_wind
from dsp.sea_state.coherent import (
    interpolated_response,
    leak_delay_chips,
    sea_level_m,
    steady_parts,
)
from dsp.sea_state.doppler import Fading, wave_height_m
from dsp.sea_state.velocity import doppler_by_delay
from dsp.signals import BEACONS, satellite_and_signal
from receiver.core.flags import SPOILING_FLAGS, Flag, SeaFlag
from receiver.core.messages import Basis, SatelliteWindow, Window
from receiver.core.results import StationResult, WindowResult
from receiver.estimation.quality import assess, excess_chips, wind_flags
from receiver.estimation.tide import Tide
from receiver.station.config.station import Sea
from receiver.station.plan import Plan

_MAX_LEAK_SIGMA_M = 2.0
_NEGLIGIBLE_MEAN = 0.02

Outcome = tuple[Measured | None, list[str]]


def with_sea_state(
    result: WindowResult, sea: Sea, part: SatelliteWindow, fit: WindFit | None
) -> WindowResult:
    """`result` must already have its flags."""
    statistics = part.statistics
    if statistics is None or not SPOILING_FLAGS.isdisjoint(result.flags):
        return result
    level, level_flags = _level(part, statistics, fit)
    if not has_echo(statistics):  # calm, and all in the mean
        return replace(result, sea_flags=[SeaFlag.NO_DIFFUSE, *level_flags])

    fading = Fading(statistics)
    waves, wave_flags = _waves(sea, part, fading, Flag.CALM in result.flags)
    ratio, ratio_flags = _coherent_ratio(part, statistics, fading)
    centroid, width = fading.doppler_hz() or (None, None)
    return replace(
        result,
        sea_flags=list(dict.fromkeys(wave_flags + ratio_flags + level_flags)),
        **measured_fields("wave_height", "_m", waves),
        **measured_fields("sea_level", "_m", level),
        **measured_fields("coherent_ratio", "", ratio),
        **measured_fields("doppler_centroid", "_hz", centroid),
        **measured_fields("doppler_width", "_hz", width),
        **_doppler_by_delay(statistics),
    )


def _doppler_by_delay(statistics: WindowStatistics) -> dict[str, Any]:
    if statistics.delay_autocorrelation is None:
        return {}
    lags, moments = doppler_by_delay(statistics)
    return {
        "doppler_delay_chips": statistics.delay_chips[lags],
        "doppler_centroid_by_delay_hz": moments.centroid_hz,
        "doppler_width_by_delay_hz": np.sqrt(np.maximum(moments.variance_hz2, 0)),
    }


def measured_fields(name: str, unit: str, measured: Measured | None) -> dict[str, Any]:
    """A result's value and sigma, by their names."""
    if measured is None:
        return {}
    return {name + unit: float(measured.value), f"{name}_sigma{unit}": float(measured.sigma)}


def _waves(sea: Sea, part: SatelliteWindow, fading: Fading, is_calm: bool) -> Outcome:
    if is_calm:
        return None, [SeaFlag.CALM]
    if (coherence_s := fading.coherence_time_s()) is None:
        return None, [SeaFlag.NO_DIFFUSE]
    if part.elevation_deg is None or part.elevation_deg <= 0:
        return None, [SeaFlag.NO_ELEVATION]
    wavelength_m = BEACONS[part.satellite].signal.wavelength_m
    law = sea.correlation_offset_s, sea.correlation_slope_s_m
    height_m = wave_height_m(coherence_s, wavelength_m, part.elevation_deg, *law)
    return height_m, [] if height_m else [SeaFlag.WAVES_SATURATED]


def _coherent_ratio(part: SatelliteWindow, statistics: WindowStatistics, fading: Fading) -> Outcome:
    steady_power, flags = 0.0, list[str]()
    if parts := steady_parts(statistics, excess_chips(part)):
        from_peak_chips = statistics.delay_chips[[statistics.peak_lag]] - parts.echo_chips
        steady_power = (
            parts.echo_power * power(interpolated_response(statistics, from_peak_chips)).item()
        )
    elif power(statistics.mean).max() > _NEGLIGIBLE_MEAN * statistics.echo_power.max():
        flags = [SeaFlag.LEAK_OVERLAPS]
    ratio = fading.coherent_ratio(steady_power)
    return ratio, flags if ratio else [SeaFlag.NO_DIFFUSE]


def _level(part: SatelliteWindow, statistics: WindowStatistics, fit: WindFit | None) -> Outcome:
    if part.basis != Basis.ORBIT or part.elevation_deg is None:
        return None, [SeaFlag.NO_ORBIT]
    if fit is None:
        return None, [SeaFlag.NO_FIT]
    satellite = BEACONS[part.satellite]
    chip_m = satellite.signal.chip_length_m
    echo_m = Measured(fit.delay_chips, fit.delay_sigma_chips).times(chip_m)
    leak = leak_delay_chips(statistics, satellite, fit.delay_chips, excess_chips(part))
    if leak and leak.sigma * chip_m <= _MAX_LEAK_SIGMA_M:
        direct_m, flags = leak.times(chip_m), list[str]()
    else:  # where the direct signal would be if frontend.cable_delay_m is right
        direct_m, flags = Measured(-part.excess_path_m, 0.0), [SeaFlag.NO_LEAK]
    return sea_level_m(echo_m, direct_m, part.excess_path_m, part.elevation_deg), flags


def estimate_window(
    plan: Plan,
    window: Window,
    time: datetime | None,
    part: SatelliteWindow,
    tide: Tide | None = None,
) -> WindowResult:
    """One satellite's result. `time` is the window's start, and `tide` corrects the height."""
    statistics = part.statistics
    flags, geometry = assess(plan.station, window, part, plan.station.processing.window_s)
    satellite, signal = satellite_and_signal(part.satellite)
    result = WindowResult(
        satellite=satellite,
        signal=signal,
        time=time,
        start_s=plan.start_s(window.first_sample),
        duration_s=round(statistics.duration_s, 6) if statistics else 0.0,
        cn0_dbhz=part.cn0_dbhz,
        doppler_hz=part.doppler_hz,
        azimuth_deg=part.azimuth_deg,
        elevation_deg=part.elevation_deg,
        **averaged_span(plan, [part]),
    )
    if statistics is None:
        return replace(result, flags=flags)

    if statistics.noise_floor > 0:
        result = _with_waveforms(result, plan, statistics, part)
    if observables.has_echo(statistics):
        result = _with_observables(result, plan, statistics)
    geometry = tide.applied_to(geometry) if tide and geometry else geometry
    fit, fit_flags = _fit(plan, part.satellite, statistics, geometry) if geometry else (None, [])
    if fit:
        result = replace(
            result,
            wind_m_s=fit.wind_m_s,
            wind_sigma_m_s=fit.sigma_m_s,
            shape_wind_m_s=fit.wind_m_s,
            shape_wind_sigma_m_s=fit.sigma_m_s,
            echo_delay_chips=fit.delay_chips,
        )
        if plan.station.wind.method == "shape":
            fit_flags += wind_flags(Measured(fit.wind_m_s, fit.sigma_m_s))
        if fit.waveform is not None and result.power is not None:
            result = replace(result, fitted_power=fit.waveform / statistics.noise_floor)
    result = replace(result, flags=flags + fit_flags)
    return with_sea_state(result, plan.station.sea, part, fit)


def averaged_span(plan: Plan, parts: Iterable[SatelliteWindow]) -> dict[str, Any]:
    """A result's fields for the time from the first to the last sample that any part averaged."""
    ends = [
        sample
        for part in parts
        for sample in (part.averaged_first_sample, part.averaged_stop_sample)
        if part.statistics and sample is not None
    ]
    if not ends:
        return {}
    return {"averaged_start_s": plan.start_s(min(ends)), "averaged_stop_s": plan.start_s(max(ends))}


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
    plan: Plan, satellite: str, statistics: WindowStatistics, geometry: Geometry
) -> tuple[WindFit | None, list[str]]:
    """The fit if it can be trusted, and the flags that it adds to those already raised."""
    wind = plan.station.wind
    try:
        fit = fit_wind(statistics, geometry, BEACONS[satellite], wind.direction_deg, wind.fresnel)
    except np.linalg.LinAlgError:
        return None, [Flag.MISFIT]
    if fit.wind_m_s < 1.01 * WIND_RANGE_M_S[0]:
        return None, [Flag.CALM]
    if fit.wind_m_s > 0.99 * WIND_RANGE_M_S[1]:
        return None, [Flag.OUT_OF_RANGE]
    return fit, [Flag.MISFIT] if fit.misfit > MAX_MISFIT else []


def blank_station_result(
    plan: Plan, update: Window, time: datetime | None, used: list[str], flags: list[str]
) -> StationResult:
    """With no wind yet. `used` are the satellites that it will rest on."""
    durations_s = [part.statistics.duration_s for part in update.satellites if part.statistics]
    return StationResult(
        time=time,
        start_s=plan.start_s(update.first_sample),
        duration_s=round(max(durations_s, default=0.0), 6),
        wind_m_s=None,
        wind_sigma_m_s=None,
        satellites=used,
        flags=list(dict.fromkeys(flags)) if update.satellites else [*update.flags, Flag.NO_LOCK],
        **averaged_span(plan, [p for p in update.satellites if p.satellite in used or not used]),
    )
