"""A window's waves, sea level, coherence and Doppler, and why any of them is missing."""

from dataclasses import replace
from typing import Any

from dsp.arrays import power
from dsp.retrieval.observables import has_echo
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import WindFit
from dsp.sea_state.fading import Fading
from dsp.sea_state.level import sea_level_m
from dsp.sea_state.measured import Measured
from dsp.sea_state.steady import leak_delay_chips, quick_response, steady_parts
from dsp.sea_state.waves import wave_height_m
from dsp.signals import SATELLITES
from receiver.core.flags import SPOILING_FLAGS, Flag, SeaFlag
from receiver.core.messages import Basis, SatelliteWindow
from receiver.core.results import WindowResult
from receiver.estimation.quality import excess_chips
from receiver.station.config.sea import Sea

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
        **_fields("wave_height", "_m", waves),
        **_fields("sea_level", "_m", level),
        **_fields("coherent_ratio", "", ratio),
        **_fields("doppler_centroid", "_hz", centroid),
        **_fields("doppler_width", "_hz", width),
    )


def _fields(name: str, unit: str, measured: Measured | None) -> dict[str, Any]:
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
    wavelength_m = SATELLITES[part.satellite].signal.wavelength_m
    law = sea.correlation_offset_s, sea.correlation_slope_s_m
    height_m = wave_height_m(coherence_s, wavelength_m, part.elevation_deg, *law)
    return height_m, [] if height_m else [SeaFlag.WAVES_SATURATED]


def _coherent_ratio(part: SatelliteWindow, statistics: WindowStatistics, fading: Fading) -> Outcome:
    steady_power, flags = 0.0, list[str]()
    if parts := steady_parts(statistics, excess_chips(part)):
        from_peak_chips = statistics.delay_chips[[statistics.peak_lag]] - parts.echo_chips
        steady_power = parts.echo_power * power(quick_response(statistics, from_peak_chips)).item()
    elif power(statistics.mean).max() > _NEGLIGIBLE_MEAN * statistics.echo_power.max():
        flags = [SeaFlag.LEAK_OVERLAPS]
    ratio = fading.coherent_ratio(steady_power)
    return ratio, flags if ratio else [SeaFlag.NO_DIFFUSE]


def _level(part: SatelliteWindow, statistics: WindowStatistics, fit: WindFit | None) -> Outcome:
    if part.basis != Basis.ORBIT or part.elevation_deg is None:
        return None, [SeaFlag.NO_ORBIT]
    if fit is None:
        return None, [SeaFlag.NO_FIT]
    satellite = SATELLITES[part.satellite]
    chip_m = satellite.signal.chip_length_m
    echo_m = Measured(fit.delay_chips, fit.delay_sigma_chips).times(chip_m)
    leak = leak_delay_chips(statistics, satellite, fit.delay_chips, excess_chips(part))
    if leak and leak.sigma * chip_m <= _MAX_LEAK_SIGMA_M:
        direct_m, flags = leak.times(chip_m), list[str]()
    else:  # where the direct signal would be if frontend.cable_delay_m is right
        direct_m, flags = Measured(-part.excess_path_m, 0.0), [SeaFlag.NO_LEAK]
    return sea_level_m(echo_m, direct_m, part.excess_path_m, part.elevation_deg), flags
