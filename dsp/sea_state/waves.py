"""Wave height, periods and direction, as a buoy would report them.

The gauges resolve the long waves. What they leave of the vertical velocity belongs to shorter ones,
and is given the shape of a saturated wind sea.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, Integers
from dsp.measured import Measured
from dsp.sea import spectrum as bands
from dsp.sea_state.wave_gauges import BAND_HZ, FREQUENCIES_HZ, VelocitySpectrum

_ANGULAR_SQUARED = (2 * np.pi * FREQUENCIES_HZ) ** 2
_LEAST_RESPONSE = 0.25
_SIGNIFICANCE, _LONG_SIGNIFICANCE, _LONG_HZ = 2.0, 3.5, 0.075
"""In sigmas. Dividing by ω² would turn a little noise in the long bands into a false swell."""
_LONGEST_SWELL_HZ = 0.035
_LONG_LEAKAGE = 0.004
"""Of the peak velocity density, the share that groups of waves put into the long bands."""
_RESPONSE_ERROR = 0.1
"""Of the footprint's area, which rests on the slopes."""
_LEVEL_ERROR = 0.02

_TAIL_VELOCITIES_M_S, _SATURATIONS, _SHORT_SATURATION = (0.35, 1.0), (0.0062, 0.0145), 0.0125
"""Phillips's α: it rises in a storm, and is higher for the waves that no buoy sees."""
_TOPS_HZ, _CALM_SHARES, _TAIL_ERRORS = (0.12, 0.3), (0.62, 1.0), (0.55, 0.35)
"""The less is resolved, the more swell may hide in the rest: α is lower, and the rest less sure."""
_FLANK = 5
_MIRRORING_TOP_HZ = 1.25
_TAIL_PEAKS_HZ = np.geomspace(0.04, 1.5, 200)
_SWELL_TOPS_HZ, _MOST_UNRESOLVED = (0.14, 0.17), (0.2, 0.65)
"""Of the variance, for a height to be called measured. Where the band ends among the swell, another
swell may hide in the rest, which the model would take for a small wind sea."""
_HIDDEN_SHARE = 0.14
"""Of the velocity that is left, so much may lie just beyond the band, whatever the model says."""
_PEAK_REACH = 1.3
"""A peak this little beyond the resolved band has its flank inside, which gives its direction."""
LONG_TOPS_HZ = (0.095, 0.115, 0.135)
_LEAST_LONG_RESPONSE = 0.07
"""A rough share of the velocity can be had from bands too faint for a spectrum."""
_PLAIN_SWELL_SHARE = 0.2
_YOUNG_HZ, _YOUNG_SHARE = (0.2, 0.255), 0.025
_DIRECTION_FLOOR_DEG = 4.0
_DRAWS = 200


class WaveSystem(NamedTuple):
    """The whole sea, or its swell or wind sea. What is not resolved is None."""

    height_m: Measured
    peak_period_s: Measured | None
    direction_deg: Measured | None


class LongWaves(NamedTuple):
    """What even a cliff can tell of the swell."""

    top_hz: float
    """One of `LONG_TOPS_HZ`."""
    velocity_share: Measured
    """Of σw², in the waves below it."""


class Waves(NamedTuple):
    spectrum_m2_hz: Floats
    """By `FREQUENCIES_HZ`."""
    resolved_to_hz: float
    is_resolved: bool
    """Whether enough of the height was measured, and not modelled."""
    whole: WaveSystem
    mean_period_s: Measured
    separation_hz: float
    swell: WaveSystem
    wind_sea: WaveSystem
    long_waves: LongWaves | None
    is_young: bool | None
    """Whether the sea has no wave over about 25 m long. None if the gauges cannot tell."""


def waves_of(gauged: VelocitySpectrum, velocity_m_s: Measured) -> Waves:
    """The sigmas come from drawing the spectrum again and again within its errors."""
    is_resolved = np.logical_and.accumulate(gauged.response >= _LEAST_RESPONSE)
    top_hz = float(FREQUENCIES_HZ[0] + BAND_HZ * (is_resolved.sum() - 0.5))
    is_seen = is_resolved & _is_significant(gauged, is_resolved)
    density = np.where(is_seen, np.maximum(gauged.density, 0), 0)

    rng = np.random.default_rng(0)
    apart = np.subtract.outer(FREQUENCIES_HZ, FREQUENCIES_HZ) / gauged.resolution_hz
    mixing = np.exp(-2.5 * apart**2)
    mixing /= np.linalg.norm(mixing, axis=0)
    scatter = rng.standard_normal((_DRAWS, len(density))) @ mixing * gauged.sigma
    area, level, total, tail = rng.standard_normal((4, _DRAWS, 1))
    factors = np.maximum(gauged.response, _LEAST_RESPONSE) ** (_RESPONSE_ERROR * area)
    drawn = np.maximum(density + scatter * is_seen, 0) * factors * np.exp(_LEVEL_ERROR * level)
    # The first row is the estimate itself.
    velocities = np.vstack((density, drawn))
    variances = np.r_[0, 2 * velocity_m_s.sigma / velocity_m_s.value * total[:, 0]]
    # A group of waves that the gauges saw is in the total too, so the rest does not move with it.
    rest_m2_s2 = velocity_m_s.value**2 * np.exp(variances) - BAND_HZ * density.sum()
    tails = _tails(np.maximum(rest_m2_s2, 0.05 * velocity_m_s.value**2), top_hz)
    # A peak that the edge of the band cuts through goes on beyond it.
    edge_m2_hz = (density / _ANGULAR_SQUARED)[: max(is_resolved.sum(), 1)][-1]
    tails = np.maximum(tails, edge_m2_hz * ((top_hz - BAND_HZ / 2) / FREQUENCIES_HZ) ** _FLANK)
    tails[1:] *= np.exp(np.interp(top_hz, _TOPS_HZ, _TAIL_ERRORS) * tail)
    spectra = _smoothed(velocities / _ANGULAR_SQUARED, is_resolved) + tails * ~is_resolved

    variance_m2 = spectra.sum(axis=1) * BAND_HZ
    hidden_m2 = _HIDDEN_SHARE * rest_m2_s2[0] / (2 * np.pi * top_hz) ** 2
    unresolved_m2 = max(spectra[0] @ ~is_resolved * BAND_HZ, hidden_m2)
    most_unresolved = np.interp(top_hz, _SWELL_TOPS_HZ, _MOST_UNRESOLVED)
    separation_hz = _separation_hz(spectra[0])
    is_swell = separation_hz > FREQUENCIES_HZ
    whole, swell, wind_sea = (
        _system(spectra * members, is_resolved, gauged, rng)
        for members in (np.ones_like(is_swell), is_swell, ~is_swell)
    )
    old_m2_s2 = BAND_HZ * density[_YOUNG_HZ[1] > FREQUENCIES_HZ].sum()
    return Waves(
        spectra[0],
        top_hz,
        bool(unresolved_m2 < most_unresolved * variance_m2[0]),
        whole,
        _measured(np.sqrt(variance_m2 / (spectra @ FREQUENCIES_HZ**2 * BAND_HZ))),
        separation_hz,
        swell,
        wind_sea,
        _long_waves(gauged, velocity_m_s.value),
        bool(old_m2_s2 < _YOUNG_SHARE * velocity_m_s.value**2) if top_hz > _YOUNG_HZ[0] else None,
    )


def _long_waves(gauged: VelocitySpectrum, velocity_m_s: float) -> LongWaves | None:
    """Up to the highest top that the gauges reach."""
    is_heard = np.logical_and.accumulate(gauged.response >= _LEAST_LONG_RESPONSE)
    tops_hz = [each for each in LONG_TOPS_HZ if is_heard[each > FREQUENCIES_HZ].all()]
    if not tops_hz:
        return None
    shares = (tops_hz[-1] > FREQUENCIES_HZ) * BAND_HZ / velocity_m_s**2
    noise = shares**2 @ gauged.noise_sigma**2 * gauged.resolution_hz / BAND_HZ
    share = float(np.clip(shares @ gauged.density, 0, 1))
    # Groups of waves err by a factor, which leaves a large share a large one.
    groups = min(share, _PLAIN_SWELL_SHARE) ** 2 / gauged.independent_segments
    return LongWaves(tops_hz[-1], Measured(share, math.sqrt(noise + groups)))


def _is_significant(gauged: VelocitySpectrum, is_resolved: Booleans) -> Booleans:
    """Above the first band that clearly holds waves, all count, so that noise cancels."""
    leaked = _LONG_LEAKAGE * np.max(gauged.density * is_resolved)
    leaked = max(leaked, gauged.density[FREQUENCIES_HZ < _LONGEST_SWELL_HZ].mean())
    needed = np.where(FREQUENCIES_HZ < _LONG_HZ, _LONG_SIGNIFICANCE, _SIGNIFICANCE)
    is_clear = gauged.density > needed * gauged.noise_sigma + leaked
    is_clear[:-1] &= is_clear[1:]  # a real peak is wider than one band
    return np.logical_or.accumulate(is_clear)


def _tails(variances_m2_s2: Floats, top_hz: float) -> Floats:
    """Elevation spectra, (draws, frequencies), of seas that hold these velocities above `top_hz`.

    Each is Pierson and Moskowitz's, with the peak that gives it that much. Where no peak can, its
    level is raised.
    """
    peaks_hz = _TAIL_PEAKS_HZ[0.6 * top_hz <= _TAIL_PEAKS_HZ]
    calm, storm = _SATURATIONS
    calm *= float(np.interp(top_hz, _TOPS_HZ, _CALM_SHARES))
    long = np.interp(math.sqrt(variances_m2_s2[0]), _TAIL_VELOCITIES_M_S, (calm, storm))
    saturation = np.where(bands.FREQUENCIES_HZ > 1.01 * bands.BUOY_TOP_HZ, _SHORT_SATURATION, long)
    seas_m2 = saturation * bands.jonswap_variances_m2(peaks_hz, 1.0)
    above = bands.share_below(_MIRRORING_TOP_HZ) - bands.share_below(top_hz)
    held_m2_s2 = seas_m2 @ (above * (2 * np.pi * bands.FREQUENCIES_HZ) ** 2)
    chosen = np.abs(np.log(held_m2_s2 / variances_m2_s2[:, None])).argmin(axis=1)
    densities = seas_m2 / np.diff(bands.EDGES_HZ)
    densities = densities[:, np.searchsorted(bands.EDGES_HZ, FREQUENCIES_HZ) - 1]
    return densities[chosen] * (variances_m2_s2 / held_m2_s2[chosen])[:, None]


def _smoothed(spectra: Floats, is_resolved: Booleans) -> Floats:
    """Over 4% of the frequency, keeping the variance, so that chance does not pick the peak."""
    apart = np.log(np.divide.outer(FREQUENCIES_HZ, FREQUENCIES_HZ)) / 0.04
    mixing = np.exp(-(apart**2) / 2) * is_resolved * (np.abs(apart) < 3)
    return spectra @ (mixing / np.maximum(mixing.sum(axis=1, keepdims=True), 1))


def _separation_hz(spectrum: Floats) -> float:
    """Three quarters of the frequency above which the waves are steepest (Gilhousen and Hervey)."""
    above, squared = (np.cumsum((spectrum * FREQUENCIES_HZ**n)[::-1])[::-1] for n in (0, 2))
    return 0.75 * float(FREQUENCIES_HZ[np.argmax(squared / np.sqrt(above + 1e-30))])


def _system(
    spectra: Floats, is_resolved: Booleans, gauged: VelocitySpectrum, rng: np.random.Generator
) -> WaveSystem:
    """From (draws, frequencies), the estimate first."""
    height_m = _measured(4 * np.sqrt(spectra.sum(axis=1) * BAND_HZ))
    # A record that falls between two groups of waves gets too small a sigma with its height.
    height_m = Measured(height_m.value, height_m.sigma * (1 + 0.8 / gauged.independent_segments))
    peaks = spectra.argmax(axis=1).clip(1, len(FREQUENCIES_HZ) - 2)
    before, at, after = (spectra[np.arange(len(peaks)), peaks + n] for n in (-1, 0, 1))
    last = max(int(is_resolved.sum()) - 2, 0)
    if FREQUENCIES_HZ[peaks[0]] > _PEAK_REACH * FREQUENCIES_HZ[last] or at[0] <= 0:
        return WaveSystem(height_m, None, None)
    offsets = np.clip((before - after) / np.minimum(before - 2 * at + after, -1e-30) / 2, -1, 1)
    periods_s = 1 / (FREQUENCIES_HZ[peaks] + BAND_HZ * offsets)
    periods_s[1:] /= 1 + periods_s[1:] * gauged.resolution_hz / 4 * rng.standard_normal(
        _DRAWS
    ).clip(-2, 2)
    direction_deg = _direction(spectra[0], np.minimum(peaks, last), gauged, rng)
    return WaveSystem(height_m, _measured(periods_s), direction_deg)


def _direction(
    spectrum: Floats, peaks: Integers, gauged: VelocitySpectrum, rng: np.random.Generator
) -> Measured | None:
    """At the first of `peaks`. The others show how far a rival peak would move it."""
    weights = np.convolve(spectrum, [0.5, 1, 0.5], "same") + 1e-30
    moments: Complexes = (
        np.convolve(spectrum * gauged.first_moment, [0.5, 1, 0.5], "same") / weights
    )
    length = abs(moments[peaks[0]])
    if length < 0.15:
        return None
    spread_deg = math.degrees(math.sqrt(max(1 - length**2, 0.05) / gauged.independent_segments))
    own_deg = math.hypot(_DIRECTION_FLOOR_DEG, 0.75 * spread_deg) / length
    turns_deg = np.angle(moments[peaks] / moments[peaks[0]], deg=True)
    turns_deg[1:] += own_deg * rng.standard_normal(_DRAWS)
    return Measured(float(np.angle(moments[peaks[0]], deg=True)) % 360, _measured(turns_deg).sigma)


def _measured(draws: Floats) -> Measured:
    """The first, and the distance from it that holds 68% of the rest."""
    return Measured(float(draws[0]), float(np.quantile(np.abs(draws[1:] - draws[0]), 0.68)))
