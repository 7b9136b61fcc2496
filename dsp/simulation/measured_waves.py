"""A buoy's records as the waves of a simulated sea.

The buoy gives the waves longer than 6 m. Shorter ones must come from a model, so whatever they say
of the wind is assumed, and not measured.
"""

import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.sea import elfouhaily
from dsp.sea.buoy import BulkRecords, SpectralRecords, WindRecords
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.sea.spectrum import (
    BUOY_TOP_HZ,
    EDGES_HZ,
    FREQUENCIES_HZ,
    Spectrum,
    jonswap_variances_m2,
    share_below,
    wind_sea,
)

_DAY_S = 86_400
_BEYOND_THE_LAWS, _HEADING_SIGMA_DEG = 0.25, 15.0
_LAW_CUTOFF_RAD_M = elfouhaily.l_band_cutoff_rad_m(0.19, 31)
"""Where the two slope laws are compared."""
_LEAST_SHAPING_WIND_M_S = 3.0
"""Below this Elfouhaily's spectrum has next to no wave that mirrors L band, unlike a real sea."""
_PHILLIPS = 0.0081
_PEAK_OVER_MEAN_PERIOD = 1.29
"""Of a JONSWAP spectrum."""
_SWELL_SPREAD, _WIND_SEA_SPREAD = (0.9, 0.67), (0.8, 0.42)
"""The means of cos θ and cos 2θ, for spreads of 26° and 36°."""
_WIND_SEA_PEAKS_HZ = np.geomspace(0.05, 0.7, 160)
_EQUILIBRIUM_BAND_HZ = (0.25, 0.45)


class MeasuredWaves:
    """Linear between records. Times are seconds from `start_s`, a Unix time."""

    def __init__(self, records: SpectralRecords | BulkRecords, start_s: float, seed: int) -> None:
        self._records, self._start_s, self._seed = records, start_s, seed
        self._record = lru_cache(maxsize=4)(self._spectrum_of_record)

    def long_waves(self, time_s: float) -> Spectrum:
        """What the buoy measured."""
        times_s, unix_s = self._records.time_s, self._start_s + time_s
        later = min(int(np.searchsorted(times_s, unix_s)), len(times_s) - 1)
        if later == 0:
            return self._record(0)
        share = min(1.0, (unix_s - times_s[later - 1]) / (times_s[later] - times_s[later - 1]))
        return self._record(later - 1) * (1 - share) + self._record(later) * share

    def short_waves(self, time_s: float, wind_m_s: float, direction_deg: float) -> Spectrum:
        """Their level is drawn for each day, between the two slope laws and a little beyond."""
        day = int((self._start_s + time_s) // _DAY_S)
        rng = np.random.default_rng([self._seed, abs(day)])
        level, heading_deg = rng.random(), direction_deg + rng.normal(0, _HEADING_SIGMA_DEG)
        return short_waves(wind_m_s, heading_deg, level)

    def wind(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Speeds and directions: the buoy's, or else those that its shortest waves suggest."""
        if (wind := self._records.wind) is not None:
            return _wind_at(wind, self._start_s + times_s)
        winds = [_equilibrium_wind(self.long_waves(each)) for each in times_s.tolist()]
        speeds_m_s, directions_deg = np.array(winds).T
        return speeds_m_s, directions_deg

    def _spectrum_of_record(self, index: int) -> Spectrum:
        if isinstance(self._records, SpectralRecords):
            return _in_bands(self._records, index)
        return _from_bulk(self._records, index)


def short_waves(wind_m_s: float, direction_deg: float, level: float) -> Spectrum:
    """Those that no buoy sees. `level` runs from 0, under both slope laws, to 1, over both."""
    is_long = share_below(BUOY_TOP_HZ)
    modelled = wind_sea(wind_m_s, direction_deg)
    katzberg = sum(katzberg_variances(effective_wind(wind_m_s))) - _slope(modelled * is_long)
    low, high = sorted((katzberg, _slope(modelled * (1 - is_long))))
    low, high = max(low, high / 4) * (1 - _BEYOND_THE_LAWS), high * (1 + _BEYOND_THE_LAWS)
    shape = wind_sea(max(wind_m_s, _LEAST_SHAPING_WIND_M_S), direction_deg) * (1 - is_long)
    return shape * ((low + level * (high - low)) / _slope(shape))


def _slope(spectrum: Spectrum) -> float:
    return float(np.trace(spectrum.moments(_LAW_CUTOFF_RAD_M).slope_covariance))


def _wind_at(wind: WindRecords, unix_s: Floats) -> tuple[Floats, Floats]:
    first, stop = np.searchsorted(wind.time_s, [unix_s[0], unix_s[-1]])
    near = slice(max(first - 1, 0), stop + 1)
    directions_deg = np.unwrap(wind.direction_deg[near], period=360)
    return (
        np.interp(unix_s, wind.time_s[near], wind.speed_m_s[near]),
        np.interp(unix_s, wind.time_s[near], directions_deg) % 360,
    )


def _equilibrium_wind(waves: Spectrum) -> tuple[float, float]:
    """The equilibrium range, S = 0.12·g·u*·(2π)⁻³·f⁻⁴, with u* a 28th of the wind."""
    low, high = _EQUILIBRIUM_BAND_HZ
    band = share_below(high) - share_below(low)
    per_friction = 0.12 * elfouhaily.GRAVITY_M_S2 / (2 * math.pi) ** 3 * (low**-3 - high**-3) / 3
    speed_m_s = 28 * float(waves.variance_m2 @ band) / per_friction
    return speed_m_s, float(np.angle(waves.first_m2 @ band, deg=True)) % 360


def _in_bands(records: SpectralRecords, index: int) -> Spectrum:
    """The buoy's density is even across each of its own bands."""
    centres_hz = records.frequency_hz
    widths_hz = np.gradient(centres_hz)
    inner_hz = (centres_hz[1:] + centres_hz[:-1]) / 2
    edges_hz = np.r_[centres_hz[0] - widths_hz[0] / 2, inner_hz, centres_hz[-1] + widths_hz[-1] / 2]
    variance_m2 = np.nan_to_num(records.density_m2_hz[index]) * np.diff(edges_hz)
    wanted_hz = np.minimum(EDGES_HZ, BUOY_TOP_HZ)

    def rebinned(values: Floats | Complexes) -> Complexes:
        return np.diff(np.interp(wanted_hz, edges_hz, np.r_[0j, np.cumsum(values)]))

    return Spectrum(
        np.maximum(rebinned(variance_m2).real, 0),
        rebinned(variance_m2 * records.first_moment[index]),
        rebinned(variance_m2 * records.second_moment[index]),
    )


def _from_bulk(records: BulkRecords, index: int) -> Spectrum:
    """A peak, and a saturated wind sea above it, that together have the height and mean period.

    The wind's speed takes no part, so this says no more about it than the record does.
    """
    peak_s, mean_s = float(records.peak_period_s[index]), float(records.mean_period_s[index])
    peak_s = peak_s if peak_s > 0 else _PEAK_OVER_MEAN_PERIOD * mean_s
    mean_s = mean_s if mean_s > 0 else peak_s / _PEAK_OVER_MEAN_PERIOD
    total_m2, is_long = float(records.height_m[index] / 4) ** 2, share_below(BUOY_TOP_HZ)

    peak = jonswap_variances_m2(1 / peak_s, 3.3) * is_long
    peak /= peak.sum()
    seas_m2 = _PHILLIPS * jonswap_variances_m2(_WIND_SEA_PEAKS_HZ, 1.0) * is_long
    rest_m2 = total_m2 - seas_m2.sum(axis=1)
    misses = np.abs((seas_m2 + rest_m2[:, None] * peak) @ FREQUENCIES_HZ**2 - total_m2 / mean_s**2)
    is_possible = (rest_m2 >= 0) & (1 / peak_s <= _WIND_SEA_PEAKS_HZ)
    sea_m2 = seas_m2[np.where(is_possible, misses, np.inf).argmin()] * is_possible.any()

    from_deg = float(records.direction_deg[index])
    wind_deg = from_deg
    if records.wind is not None:
        wind_deg = float(_wind_at(records.wind, records.time_s[index : index + 1])[1][0])
    wind_deg = wind_deg if math.isfinite(wind_deg) else 0.0
    from_deg = from_deg if math.isfinite(from_deg) else wind_deg
    peak_m2 = peak * (total_m2 - sea_m2.sum())
    # Whatever the peak does, its own short waves run with the wind.
    with_peak = 1 / (1 + (FREQUENCIES_HZ * peak_s / 2) ** 6)
    waves = Spectrum.spread(peak_m2 * with_peak, from_deg, *_SWELL_SPREAD)
    waves += Spectrum.spread(peak_m2 * (1 - with_peak) + sea_m2, wind_deg, *_WIND_SEA_SPREAD)
    return waves * _tilt(waves.variance_m2, mean_s) if total_m2 else waves


def _tilt(variance_m2: Floats, mean_period_s: float) -> Floats:
    """The power of frequency, (bands,), that gives this mean period and keeps the variance."""
    tilts = FREQUENCIES_HZ ** np.linspace(-3, 3, 301)[:, None]
    tilts *= variance_m2.sum() / (tilts @ variance_m2)[:, None]
    means_hz2 = tilts @ (variance_m2 * FREQUENCIES_HZ**2) / variance_m2.sum()
    return tilts[np.abs(means_hz2 - mean_period_s**-2).argmin()]
