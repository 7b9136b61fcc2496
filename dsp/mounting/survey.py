"""The sea antenna's pointing, width and height, from satellites that are seen across the sky.

Both fits are generalised least squares. All that is unknown and unwanted, such as a satellite's
power or the tide, is in the covariance of the errors, and so in the sigmas.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from dsp.arrays import Floats, power, wrapped_deg
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry, specular_excess_m
from dsp.measured import Measured
from dsp.mounting.sighting import Sighting
from dsp.retrieval.covariance_model import CovarianceModel, Parameter
from dsp.retrieval.observables import LEAK_JITTER, coherence_time_s, independent_looks
from dsp.retrieval.slopes import slopes_seen
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import Fitter
from dsp.sea.scattering import cross_polar_coefficient
from dsp.sea.speckle import summed_echo
from dsp.sea_state.coherent import leak_delay_chips
from dsp.sea_state.velocity import patches_under, usual_slopes
from dsp.signals import Beacon, Signal

_DB = 10 / math.log(10)
_LONGEST_COHERENCE_S = 0.35
"""An echo that fades more slowly is partly steady, and that part goes with the leak."""
_STEPS = np.array([1.0, 1.0, 0.02])
_WIDE_PRIORS, _LARGEST_MOVES = np.array([60.0, 30.0, 0.5]), np.array([20.0, 15.0, 0.3])
"""All three are of azimuth and tilt in degrees, and of the width's logarithm."""
_MAX_ITERATIONS = 12
_OUTLIER_SIGMAS = 2.0

_MAX_LEAK_SIGMA_M = 2.0
_TIDES = ((12.42, 2.0), (12.0, 0.7), (23.93, 0.4), (25.82, 0.3))
"""M2, S2, K1 and O1: the period in hours, and the RMS in metres that a coast may have."""
_SURGES = ((24.0, 0.5), (1.0, 0.15))
"""Likewise, with a correlation time for the period."""
_CABLE_SIGMA_M = 30.0
"""How far the stated delay between the channels may be out."""


def echo_dbhz(statistics: WindowStatistics) -> Measured | None:
    """C/N₀ of the echo at all delays together, with what the coherent sums lost put back."""
    # The waveform's own floor will not do, since it holds the code's sidelobes.
    floor = float(statistics.noise_covariance.diagonal().real.mean())
    step_s = statistics.autocorrelation_step_s
    coherence_s = coherence_time_s(statistics.autocorrelation, step_s)
    waveform = statistics.echo_power - floor
    peak = float(waveform[statistics.peak_lag])
    if not coherence_s or coherence_s > _LONGEST_COHERENCE_S or not 0 < floor < peak:
        return None
    response = power(statistics.direct_mean)
    unsummed = abs(statistics.autocorrelation[0]) / summed_echo(step_s, coherence_s).kept
    total = unsummed * max(waveform.sum() / peak * response.max() / response.sum(), 0.5)
    jitter = LEAK_JITTER / 2 * power(statistics.mean).max() / peak
    return Measured(
        _DB * math.log(total / (floor * statistics.coherent_s)),
        _DB * math.hypot(independent_looks(statistics) ** -0.5, jitter),
    )


def echo_path_m(
    statistics: WindowStatistics, geometry: Geometry, satellite: Beacon, steered_m: float
) -> tuple[Measured, bool]:
    """The specular echo's path less the direct signal's, and whether that is against the leak."""
    fitter = Fitter(CovarianceModel(statistics, geometry, satellite, "specular"), statistics)
    direction_deg = geometry.azimuth_deg + 45
    fit = fitter.solve(fitter.first_guess(direction_deg), direction_deg)
    echo = Measured(float(fit.parameters[Parameter.DELAY]), float(fit.sigmas[Parameter.DELAY]))
    chip_m = satellite.signal.chip_length_m
    direct = Measured(-steered_m / chip_m, 0.0)
    # The leak is where the cable's stated delay puts it, or else as far ahead as the height says.
    for excess_chips in echo.value - direct.value, -direct.value:
        leak = leak_delay_chips(statistics, satellite, echo.value, excess_chips)
        if has_leak := leak is not None and leak.sigma * chip_m < _MAX_LEAK_SIGMA_M:
            direct = leak or direct
            break
    sigma_chips = math.hypot(direct.sigma, echo.sigma)
    return Measured(echo.value - direct.value, sigma_chips).times(chip_m), has_leak


class Footprint(NamedTuple):
    """Where an echo comes from."""

    direction: Floats
    """(3, patches): unit vectors from the antenna, with x north, y east and z up."""
    powers: Floats
    """(2, patches), before the antenna: with the sea's slopes, and with a tenth more variance."""

    @classmethod
    def of(cls, sighting: Sighting, geometry: Geometry, signal: Signal) -> "Footprint":
        unbeamed = replace(geometry, antenna=Antenna(0.0, 0.0, math.inf))
        patches = patches_under(unbeamed, signal, sighting.reach_chips)
        north, east = patches.position_m.reshape(2, -1)
        direction = np.array([north, east, np.full_like(north, -geometry.height_m)])
        direction /= np.linalg.norm(direction, axis=0)
        half_bisector = patches.hz_per_m_s * signal.wavelength_m / 2
        cos_incidence = half_bisector * np.sqrt(1 + np.sum(patches.slope**2, axis=0))
        mirrored = power(cross_polar_coefficient(cos_incidence)) * patches.gain
        slopes = usual_slopes(sighting.slope_variance * slopes_seen(geometry.elevation_deg))
        powers = [(mirrored * patches.scattered(more * slopes)).ravel() for more in (1, 1.1)]
        return cls(direction.astype(np.float32), np.array(powers, np.float32))


class Beam(NamedTuple):
    azimuth_deg: Measured
    tilt_deg: Measured
    beamwidth_deg: Measured


def fit_beam(
    sightings: Sequence[Sighting],
    footprints: Sequence[Footprint],
    signals: Sequence[str],
    stated: Antenna,
) -> Beam:
    """The beam that best explains the echoes' powers. Each sighting has both of its levels.

    The direct signals say how strong each satellite is. They say nothing of the tilt, since the
    upward antenna's gain is let vary freely with elevation.
    """
    directions = np.stack([each.direction for each in footprints], axis=1)
    powers = np.stack([each.powers for each in footprints], axis=1)
    echo, direct = (_column(sightings, name) for name in ("echo_dbhz", "direct_dbhz"))

    def turned(change: Floats) -> Antenna:
        return replace(
            stated,
            azimuth_deg=stated.azimuth_deg + change[0],
            tilt_deg=stated.tilt_deg + change[1],
            beamwidth_deg=stated.beamwidth_deg * math.exp(change[2]),
        )

    def levels_db(change: Floats) -> Floats:
        gains = turned(change).gain_along(directions, 0.0)
        return _DB * np.log(np.einsum("sij,ij->si", powers, gains) + 1e-9)

    fixed, own = _power_covariance(sightings, signals)
    count = len(echo)
    change: Floats = np.zeros(3)
    inflation: Floats = np.ones(len(own))
    for _ in range(_MAX_ITERATIONS):
        level, rougher = levels_db(change)
        design = np.zeros((2 * count, 3))
        design[:count] = np.transpose(
            [(levels_db(change + step)[0] - level) / step.sum() for step in np.diag(_STEPS)]
        )
        covariance = fixed + np.diag(own * inflation)
        covariance[:count, :count] += _beam_covariance(sightings, turned(change), rougher - level)
        misses = np.r_[echo - level - np.mean(echo - level), direct - direct.mean()]
        solved = _solve(misses + design @ change, design, covariance, _WIDE_PRIORS)
        move, was_inflated = solved.values - change, inflation
        change = change + move / max(1.0, np.max(np.abs(move) / _LARGEST_MOVES))
        inflation = solved.inflation(own, inflation)
        if np.all(np.abs(move) < 0.1 * solved.sigmas) and np.all(inflation < 2 * was_inflated):
            break
    found, sigmas = turned(change), solved.sigmas.tolist()
    return Beam(
        Measured(float(found.azimuth_deg % 360), sigmas[0]),
        Measured(float(found.tilt_deg), sigmas[1]),
        Measured(found.beamwidth_deg, found.beamwidth_deg * sigmas[2]),
    )


def _power_covariance(
    sightings: Sequence[Sighting], signals: Sequence[str]
) -> tuple[Floats, Floats]:
    """In dB², of the echoes and then the direct signals: what is shared, and each one's own."""
    elevation_deg, hours = _column(sightings, "elevation_deg"), _column(sightings, "time_s") / 3600
    turn, level = np.radians(_column(sightings, "azimuth_deg")), np.cos(np.radians(elevation_deg))
    one_satellite, one_signal = _same([each.satellite for each in sightings]), _same(signals)

    # A satellite's beam is shaped to even out its range, and leaves an arch of up to 2 dB.
    rise = (elevation_deg - 45) / 42
    sent = one_satellite * (2.0**2 + 0.2**2 * _smooth(elevation_deg, 30))
    sent += _shapes(1.2 * rise**2, 0.3 * rise)

    drift = 0.5**2 * _fading(hours, 2)
    shadowed = 0.015 / np.sin(np.radians(elevation_deg)) ** 2
    sea = 30.0**2 * one_signal + drift + _shapes(shadowed)
    upward = one_signal * (30.0**2 + 5.0**2 * _smooth(elevation_deg, 50)) + drift
    upward += _shapes(*(level**n * each(n * turn) for n in (1, 2) for each in (np.cos, np.sin)))
    own = np.r_[_column(sightings, "echo_sigma_db") ** 2 + 0.15**2, 0.2**2 + (0.5 * level) ** 2]
    return np.block([[sent + sea, sent], [sent, sent + upward]]), own


def _beam_covariance(sightings: Sequence[Sighting], beam: Antenna, rougher_db: Floats) -> Floats:
    """In dB²: from the sea's slopes, and from a real beam, which is least known far down it."""
    azimuth_deg, elevation_deg = (_column(sightings, n) for n in ("azimuth_deg", "elevation_deg"))
    down_db = -_DB * np.log(beam.over_the_echo.specular_gain(azimuth_deg, elevation_deg) + 1e-3)
    across_deg = wrapped_deg(azimuth_deg - beam.azimuth_deg) * np.cos(np.radians(elevation_deg))
    around = np.arctan2(across_deg, elevation_deg - beam.tilt_deg)
    skirts, oval = 0.02 * down_db * (down_db - 3), 0.1 * down_db * np.cos(2 * around)
    ripple = _shapes(0.1 + 0.05 * down_db) * _smooth(across_deg, 25) * _smooth(elevation_deg, 25)
    slopes = _shapes(3 * rougher_db) * (1 + _fading(_column(sightings, "time_s") / 3600, 3))
    return _shapes(skirts, oval) + ripple + slopes


def fit_height_m(
    sightings: Sequence[Sighting], signals: Sequence[str], stated_m: float
) -> Measured:
    """Above the mean sea, from path = 2·height·sin(elevation). Each sighting has a path."""
    elevation_deg, hours = _column(sightings, "elevation_deg"), _column(sightings, "time_s") / 3600
    per_m, apart_h = specular_excess_m(1.0, elevation_deg), np.subtract.outer(hours, hours)
    tides = sum(rms_m**2 * np.cos(2 * np.pi * apart_h / period_h) for period_h, rms_m in _TIDES)
    level = tides + sum(rms_m**2 * _fading(hours, time_h) for time_h, rms_m in _SURGES)
    cable = _shapes(_CABLE_SIGMA_M * (1 - _column(sightings, "has_leak"))) * _same(signals)
    # The echo's tail pulls the fitted delay of a low satellite most.
    tail = _shapes(0.8 / per_m**2) * (1 + _smooth(elevation_deg, 15))
    shared = (
        _shapes(per_m) * level + cable + tail + 0.2**2 * _same([s.satellite for s in sightings])
    )

    misses_m = _column(sightings, "path_m") - stated_m * per_m
    own = _column(sightings, "path_sigma_m") ** 2 + 0.2**2
    inflation: Floats = np.ones(len(own))
    for _ in range(3):
        solved = _solve(
            misses_m, per_m[:, None], shared + np.diag(own * inflation), np.array([1e4])
        )
        inflation = solved.inflation(own, inflation)
    return Measured(stated_m + float(solved.values[0]), float(solved.sigmas[0]))


class _Solved(NamedTuple):
    values: Floats
    sigmas: Floats
    pulls: Floats
    """C⁻¹ × the residuals. Times a value's own variance, it is that value's own error."""

    def inflation(self, own: Floats, present: Floats) -> Floats:
        """Factors for the own variances that disarm outliers, such as an echo behind a ship."""
        return np.maximum(1, own * (present * self.pulls / _OUTLIER_SIGMAS) ** 2)


def _solve(observed: Floats, design: Floats, covariance: Floats, priors: Floats) -> _Solved:
    """Where the residuals are larger than the covariance allows, the sigmas grow to match."""
    factor = scipy.linalg.cho_factor(covariance, check_finite=False)
    weighted = scipy.linalg.cho_solve(factor, np.column_stack((observed, design)))
    inverse = np.linalg.inv(design.T @ weighted[:, 1:] + np.diag(priors**-2))
    values = inverse @ design.T @ weighted[:, 0]
    pulls = weighted[:, 0] - weighted[:, 1:] @ values
    excess = max(1.0, float((observed - design @ values) @ pulls) / len(observed))
    return _Solved(values, np.sqrt(inverse.diagonal() * excess), pulls)


def _column(sightings: Sequence[Sighting], name: str) -> Floats:
    return np.array([getattr(each, name) for each in sightings], float)


def _same(names: Sequence[str]) -> Floats:
    return np.equal.outer(names, names).astype(float)


def _shapes(*shapes: Floats) -> Floats:
    """The covariance of a sum of these, each with a factor of unit variance."""
    return np.transpose(shapes) @ np.array(shapes)


def _smooth(values: Floats, scale: float) -> Floats:
    return np.exp(-((np.subtract.outer(values, values) / scale) ** 2) / 2)


def _fading(values: Floats, scale: float) -> Floats:
    return np.exp(-np.abs(np.subtract.outer(values, values)) / scale)
