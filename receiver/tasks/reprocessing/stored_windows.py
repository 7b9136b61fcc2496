"""From a stored window back to what the averager gave."""

from dsp.geometry.coastal import specular_excess_m
from dsp.retrieval.statistics import WindowStatistics
from receiver.core.flags import Flag, SeaFlag
from receiver.core.messages import Basis, SatelliteWindow, Window
from receiver.core.results import WindowResult
from receiver.station.config import Station
from receiver.station.plan import Plan

_FITTED_FLAGS = {Flag.MISFIT, Flag.OUT_OF_RANGE}
_JUDGED_FLAGS = _FITTED_FLAGS | {
    Flag.SHORT,
    Flag.TOO_SHORT,
    Flag.FEW_LOOKS,
    Flag.NO_ECHO,
    Flag.CALM,
    Flag.NO_GEOMETRY,
    Flag.OUTSIDE_BEAM,
}
"""These come from the statistics and settings, and are raised anew. The rest are the samples'."""


def as_window(plan: Plan, rows: list[tuple[WindowResult, WindowStatistics | None]]) -> Window:
    """`plan` is the one that the rows were made with, and they share a start."""
    results, stream = [result for result, _ in rows], plan.stream
    first_sample = round((results[0].start_s - stream.start_s) * stream.sample_rate_hz)
    samples = round(plan.station.processing.window_s * stream.sample_rate_hz)
    samples = min(samples, stream.sample_count - first_sample)
    parts = [_as_part(plan.station, *row) for row in rows]
    missing = _missing_samples(plan, results, samples)
    return Window(first_sample, first_sample + samples, missing, [], parts)


def _as_part(
    station: Station, result: WindowResult, statistics: WindowStatistics | None
) -> SatelliteWindow:
    is_fixed = any(s.id == result.satellite and s.elevation_deg for s in station.satellites)
    elevation_deg = result.elevation_deg
    basis = Basis.FIXED if is_fixed or SeaFlag.NO_ORBIT in result.sea_flags else Basis.ORBIT
    if result.sea_level_m is not None:  # a waveform file is steered as when it was saved
        basis = Basis.ORBIT
    if elevation_deg is None:
        basis, elevation_deg = Basis.AXIS, station.antenna.tilt_deg if station.antenna else 0.0
    return SatelliteWindow(
        result.satellite,
        [flag for flag in result.flags if flag not in _JUDGED_FLAGS],
        cn0_dbhz=result.cn0_dbhz,
        doppler_hz=result.doppler_hz,
        basis=basis,
        azimuth_deg=result.azimuth_deg,
        elevation_deg=result.elevation_deg,
        excess_path_m=float(specular_excess_m(station.site.height_above_sea_m or 0, elevation_deg)),
        statistics=statistics,
    )


def _missing_samples(plan: Plan, results: list[WindowResult], samples: int) -> int:
    """Only whether it is over half matters. If any fit was tried, it was not."""
    was_fitted = any(each.wind_m_s or _FITTED_FLAGS & set(each.flags) for each in results)
    if was_fitted or not any(Flag.GAP in each.flags for each in results):
        return 0
    averaged_s = max(each.duration_s for each in results)
    return max(0, samples - round(averaged_s * plan.stream.sample_rate_hz))
