"""The sea's vertical velocity and drift, from the width and centroid of its echoes' Doppler.

The model is that of `dsp.sea.motion`, and is linear in σw². The width gives that; the centroids,
which grow away from the beam's axis and along the tail, give the direction that the waves run in.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, Integers, power
from dsp.geometry.coastal import Geometry
from dsp.measured import Measured
from dsp.retrieval.observables import LEAK_JITTER
from dsp.retrieval.statistics import MOTION_STEP_S, WindowStatistics, motion_lags
from dsp.sea.elfouhaily import GRAVITY_M_S2, l_band_cutoff_rad_m
from dsp.sea.motion import DopplerModel, SeaMoments, SeaPatches, doppler_model
from dsp.sea.slopes import L1_WAVELENGTH_M, band_cutoff, band_slopes
from dsp.sea_state.coherent import interpolated_response
from dsp.signals import Signal, satellite_of, signals_on_each

BEARINGS_DEG = np.arange(0, 360, 5.0)

_WIDTH_CORRELATION, _CENTROID_CORRELATION = 0.9, 0.96
"""Each is read where the correlation has fallen this far. Later, the patches whose Doppler is
narrowest would count for too much."""
_LEAST_CORRELATION, _LONGEST_LAG_S = 0.2, 0.11
_LEAST_SNR = 0.5
"""In a sum of `MOTION_STEP_S`."""
_TAIL_CHIPS = (0.9, 1.6)
_RINGS, _SECTORS = 24, 24

_CORRELATIONS = np.linspace(0.1, 0.95, 12)
_USUAL_CORRELATION, _CORRELATION_SIGMA = 0.76, 0.13
"""Between upwind slope and vertical velocity. It is 0.83 in Elfouhaily's sea, and less in swell."""
_SEEN_SHARE = 0.9
"""Of σw², what a usual beam's width shows before the drift is fitted."""
_SLOPE_CONTRAST = 0.21
"""Upwind less crosswind variance, over their sum, in both laws."""
_WIDTH_ERROR, _COMMON_ERROR = 0.06, 0.05
"""Shares of σw² that the model may be out: for each satellite, and for all."""
_CENTROID_ERROR, _TAIL_CENTROID_ERROR, _CENTROID_FLOOR = 0.2, 0.35, 0.03
"""Shares of the largest centroid that the drift could give; and of the width."""
_GROUP_BAND_HZ = 0.1
"""Waves come in groups, so σw² is known to 1/√(this × the duration) of what a gauge resolves."""
_FLICKER_HZ2 = 0.15
"""Patches flash and fade as the waves tilt them, which widens the echo by this much."""
_OUTLIER_RATIO = 1.6
_SATURATION, _MOST_UNSEEN = 0.005, 0.15
"""B = k³·S of waves a metre long, which any breeze saturates; and their largest share of σw²."""


class DopplerMoments(NamedTuple):
    """Each is (lags,), and NaN where the echo is too weak or too quick."""

    centroid_hz: Floats
    centroid_sigma_hz: Floats
    variance_hz2: Floats
    variance_sigma_hz2: Floats


def doppler_by_delay(statistics: WindowStatistics) -> tuple[list[int], DopplerMoments]:
    """The lags at which a window kept its motion, and their Doppler. Old ones have the peak's."""
    if statistics.delay_autocorrelation is None:
        lags, step_s = [statistics.peak_lag], statistics.autocorrelation_step_s
        every = max(1, round(MOTION_STEP_S / step_s))
        correlations = statistics.autocorrelation[None, ::every]
        step_s, sum_s = every * step_s, step_s
    else:
        lags, correlations = motion_lags(statistics.delay_chips), statistics.delay_autocorrelation
        step_s = sum_s = MOTION_STEP_S
    correlations = correlations[:, : max(3, round(_LONGEST_LAG_S / step_s) + 1)].astype(complex)
    start = np.maximum(np.abs(correlations[:, 0]), 1e-30)
    noise_s = statistics.noise_covariance.diagonal().real[lags] * statistics.coherent_s / start
    is_usable = noise_s * _LEAST_SNR < MOTION_STEP_S
    is_usable &= start > LEAK_JITTER * power(statistics.mean[lags])
    if correlations.shape[1] < 3:
        return lags, DopplerMoments(*np.full((4, len(lags)), np.nan))

    def moments(values: Complexes) -> DopplerMoments:
        return _pulse_pair(values, step_s, sum_s, noise_s, statistics.duration_s, is_usable)

    # Taking off the leak cut a notch at 0 Hz, which is filled from the Gaussian about it.
    notched = moments(correlations)
    is_usable &= np.isfinite(notched.variance_hz2)
    variance_hz2 = np.maximum(np.nan_to_num(notched.variance_hz2), 1e-3)
    notch_hz = (statistics.leak_terms or 1) / (statistics.leak_mean_s or statistics.duration_s)
    lost = notch_hz * np.exp(-(np.nan_to_num(notched.centroid_hz) ** 2) / (2 * variance_hz2))
    lost = np.minimum(lost / np.sqrt(2 * np.pi * variance_hz2), 0.3)
    return lags, moments(correlations + (start * lost / (1 - lost))[:, None])


def _pulse_pair(
    correlations: Complexes,
    step_s: float,
    sum_s: float,
    noise_s: Floats,
    duration_s: float,
    is_usable: Booleans,
) -> DopplerMoments:
    """R(τ) = exp(2πi·c·τ − 2π²σ²τ²), from (lags, steps). The sigmas are Bartlett's.

    Step 0 rests on an estimate of the noise, and is left out. `noise_s` is the noise's density over
    the echo's power.
    """
    rows, sizes = np.arange(len(correlations)), np.maximum(np.abs(correlations), 1e-30)
    kept = sizes / sizes[:, 1:2]

    def first_below(level: float, earliest: int) -> Integers:
        is_below = kept[:, earliest:] < level
        is_below[:, -1] = True
        return earliest + is_below.argmax(axis=1)

    step = first_below(_WIDTH_CORRELATION, 2)
    fall = -np.log(kept[rows, step])
    per_hz2 = 2 * np.pi**2 * step_s**2 * (step**2 - 1)
    # A sum weakens the faster Doppler, which shrinks the variance and the centroid alike.
    shrunk = 1 - np.minimum(fall / per_hz2 * np.pi**2 * sum_s**2 * 2 / 3, 0.5)
    per_hz2 = per_hz2 * shrunk
    variance_hz2 = fall / per_hz2
    width_hz = np.sqrt(np.maximum(variance_hz2, 0.01))
    scatter = fall**2 * (3 / (8 * math.sqrt(math.pi) * width_hz) + 4 * noise_s) + noise_s**2 / sum_s

    step = np.maximum(first_below(_CENTROID_CORRELATION, 2) - 1, 1)
    turn_rad_hz, left = 2 * np.pi * step * step_s * shrunk, np.minimum(kept[rows, step + 1], 1)
    noisy = (noise_s * (1 - left**4) + noise_s**2 / (2 * sum_s)) / turn_rad_hz**2
    values = np.array(
        [
            np.angle(correlations[rows, step]) / turn_rad_hz,
            np.sqrt((width_hz / (4 * math.sqrt(math.pi)) + noisy) / duration_s),
            variance_hz2,
            np.sqrt(scatter / duration_s) * (1 + fall / 2) / (per_hz2 * shrunk),
        ]
    )
    # An echo that fades within a step leaves only noise at the next two, in any ratio.
    is_followed = sizes[:, 2] > _LEAST_CORRELATION * np.maximum(sizes[:, 0], sizes[:, 1])
    return DopplerMoments(*np.where(is_usable & is_followed, values, np.nan))


def patches_under(geometry: Geometry, signal: Signal, reach_chips: float) -> SeaPatches:
    """Coarse, in rings that grow from a size that suits the antenna's height."""
    first_m, last_m = 1e-3 * geometry.excess_path_m, reach_chips * signal.chip_length_m
    edges_m = first_m * (last_m / first_m) ** np.linspace(0, 1, _RINGS)
    return SeaPatches(geometry, signal.wavelength_m, np.concatenate(([0], edges_m)), _SECTORS)


class DopplerObservation(NamedTuple):
    """One lag of one satellite over some seconds, beside its model."""

    satellite: str
    is_tail: bool
    duration_s: float
    values: Floats
    """(9,): the centroid and the variance, and then the `DopplerModel`'s a, b and Q."""
    variances: Floats
    """(2,), of the first two, from speckle and noise."""


def observe_doppler(
    satellite: str,
    statistics: WindowStatistics,
    geometry: Geometry,
    signal: Signal,
    slope_covariance: Floats,
    echo_chips: float = 0.0,
) -> list[DopplerObservation]:
    """At the peak, and on the tail if that is strong enough. None if the peak is not.

    `slope_covariance` is what L1 sees, and the widths are brought to L1's waves too.
    """
    lags, moments = doppler_by_delay(statistics)
    after_chips, is_known = statistics.delay_chips[lags] - echo_chips, np.isfinite(moments[0])
    chosen = [lags.index(statistics.peak_lag)]
    if not is_known[chosen[0]]:
        return []
    clear_chips = after_chips - signal.side_chips
    on_tail = is_known & (clear_chips > _TAIL_CHIPS[0]) & (clear_chips < _TAIL_CHIPS[1])
    chosen += [each for each in np.flatnonzero(on_tail)[:1].tolist() if each != chosen[0]]

    reach_chips = max(after_chips[chosen].max(), 0) + 1.2 + signal.side_chips
    patches = patches_under(geometry, signal, reach_chips)
    apart_chips = after_chips[chosen, None] - patches.delay_m / signal.chip_length_m
    responses = power(interpolated_response(statistics, apart_chips)) + 1e-9
    scattered = patches.scattered(slope_covariance * band_slopes(signal.wavelength_m))
    powers = responses[..., None] * (scattered * patches.gain + 1e-40)
    model = doppler_model(patches, powers, slope_covariance)
    widths_hz2 = (moments.variance_hz2 + moments.centroid_sigma_hz**2)[chosen]
    unseen_hz2 = model.velocity * unseen_velocity_variance(signal, geometry.elevation_deg)
    widths_hz2 += np.minimum(unseen_hz2, _MOST_UNSEEN * np.maximum(widths_hz2, 0))
    return [
        DopplerObservation(
            satellite,
            n > 0,
            statistics.duration_s,
            np.array(
                [
                    moments.centroid_hz[lag],
                    widths_hz2[n],
                    *model.centroid[n],
                    model.velocity[n],
                    *model.drift[n].ravel(),
                ]
            ),
            np.array([moments.centroid_sigma_hz[lag], moments.variance_sigma_hz2[lag]]) ** 2,
        )
        for n, lag in enumerate(chosen)
    ]


def unseen_velocity_variance(signal: Signal, elevation_deg: float) -> float:
    """Of the waves that mirror L1 but are too short for this signal: ∫ g·B/k² dk, in m²/s²."""
    cutoff_rad_m = l_band_cutoff_rad_m(L1_WAVELENGTH_M, elevation_deg)
    return GRAVITY_M_S2 * _SATURATION * (1 / band_cutoff(signal.wavelength_m) - 1) / cutoff_rad_m


def rough_velocity_variance(observations: Sequence[DopplerObservation]) -> Measured:
    """σw² with a usual drift of no particular direction, and its scatter. It needs no fit."""
    peaks = [each for each in observations if not each.is_tail]
    values = np.array([each.values for each in peaks])
    estimates = np.maximum(values[:, 1] / values[:, 4] / _SEEN_SHARE, 1e-5)
    shares = np.array([each.variances[1] for each in peaks]) / (estimates * values[:, 4]) ** 2
    weights = 1 / (shares + signals_on_each([each.satellite for each in peaks]) * _WIDTH_ERROR**2)
    weights /= weights.sum()
    mean = float(weights @ estimates)
    return Measured(mean, mean * math.sqrt(weights**2 @ shares))


def group_variance(resolved_share: float, duration_s: float) -> float:
    """The relative variance of σw² over a duration, as groups of the resolved waves pass."""
    return resolved_share**2 / max(_GROUP_BAND_HZ * duration_s, 0.5)


class Motion(NamedTuple):
    velocity_m_s: Measured
    """σw. Its sigma includes the model's error, but not `group_variance`."""
    slope_velocity_m_s: Floats
    """m, (2,). It is short where its bearing is unsure."""
    stokes_drift_m_s: float
    """The length of 2m, whatever its bearing."""
    bearing_weights: Floats
    """By `BEARINGS_DEG`: the chance that the drift comes from there."""
    by_satellite: dict[str, Measured]
    """σw from each alone, with the drift that all give."""
    outliers: list[str]
    """Satellites whose width is far from the others', as off land. They were left out."""

    def harmonic(self, order: int) -> complex:
        """The mean of exp(i × order × bearing)."""
        return complex(self.bearing_weights @ np.exp(1j * order * np.radians(BEARINGS_DEG)))

    def moments(self, slope_variance: float) -> SeaMoments:
        """With slopes of this total variance, that are steepest along the drift."""
        covariance = usual_slopes(slope_variance, self.harmonic(2))
        return SeaMoments(covariance, self.velocity_m_s.value**2, self.slope_velocity_m_s)


def usual_slopes(variance: float, axis: complex = 0) -> Floats:
    """Σ, (2, 2). `axis` is the mean of exp(2i × the wind's bearing), and 0 if that is unknown."""
    uneven = _SLOPE_CONTRAST * axis
    return variance / 2 * np.array([[1 + uneven.real, uneven.imag], [uneven.imag, 1 - uneven.real]])


def _median_of_satellites(values: Floats, beacons: Sequence[str]) -> float:
    """A satellite's signals have one vote, for their mean."""
    _, satellites = np.unique([satellite_of(name) for name in beacons], return_inverse=True)
    return float(np.median(np.bincount(satellites, values) / np.bincount(satellites)))


def fit_motion(
    observations: Sequence[DopplerObservation],
    weights: Floats,
    slope_variance: float,
    bearing_prior: Floats | float = 1.0,
) -> Motion:
    """On a grid of the drift's bearing and strength. `weights` has one for each observation.

    Each satellite's observations are averaged first, so that its model's error counts once. That
    error, and the groups of waves, are shared by all of its signals.
    """
    keys = [(each.satellite, each.is_tail) for each in observations]
    channels = list(dict.fromkeys(keys))
    shares = np.zeros((len(channels), len(keys)))
    shares[[channels.index(key) for key in keys], np.arange(len(keys))] = 1
    durations_s = np.array([each.duration_s for each in observations])
    spans_s = shares @ durations_s
    shares *= weights * durations_s
    shares /= shares.sum(axis=1, keepdims=True)
    values = shares @ np.array([each.values for each in observations])
    centroid_variance, width_variance = (shares**2 @ [each.variances for each in observations]).T
    centroid_hz, width_hz2 = values[:, 0], np.maximum(values[:, 1], 1e-3)
    width_hz2 = width_hz2 - np.minimum(_FLICKER_HZ2, width_hz2 / 3)
    model = DopplerModel(values[:, 2:4], values[:, 4], values[:, 5:].reshape(-1, 2, 2))
    names, is_tail = (np.array(each) for each in zip(*channels, strict=True))

    # Satellites that were not there for the same seconds saw other groups of waves.
    sea_shares = _WIDTH_ERROR**2 + group_variance(0.3, 1) / spans_s
    own_shares = width_variance / width_hz2**2 + sea_shares
    alone = width_hz2 / model.velocity
    signals = np.ones(len(names))
    for kind in is_tail, ~is_tail:
        signals[kind] = signals_on_each(names[kind].tolist())
    usual = _median_of_satellites(alone[~is_tail], names[~is_tail].tolist())
    is_odd = ~is_tail & (
        np.abs(np.log(alone / usual)) > math.log(_OUTLIER_RATIO) + 3 * own_shares**0.5
    )
    outliers = names[is_odd] if round(~is_tail @ (1 / signals)) > 2 else names[:0]
    is_used = ~np.isin(names, outliers)

    bearings_rad = np.radians(BEARINGS_DEG)
    strongest_m_s = math.sqrt(usual / _SEEN_SHARE * slope_variance * (1 + _SLOPE_CONTRAST) / 2)
    unit = np.column_stack((np.cos(bearings_rad), np.sin(bearings_rad)))
    drifts_m_s = strongest_m_s * _CORRELATIONS[:, None, None] * unit

    largest_hz = np.linalg.norm(model.centroid, axis=1) * strongest_m_s * _USUAL_CORRELATION
    errors_hz2 = (np.where(is_tail, _TAIL_CENTROID_ERROR, _CENTROID_ERROR) * largest_hz) ** 2
    # Over a short span the water does not end where it began, which is a Doppler too.
    errors_hz2 += width_hz2 * (_CENTROID_FLOOR**2 + (1.5 / spans_s) ** 2)
    errors_hz2 = signals * errors_hz2 + centroid_variance
    costs = (model.centroid_hz(drifts_m_s) - centroid_hz) ** 2 @ (is_used / errors_hz2)

    each_m2_s2 = np.maximum(width_hz2 - model.drift_variance_hz2(drifts_m_s), 1e-4) / model.velocity
    trust = (is_used & ~is_tail) / (own_shares + (signals - 1) * sea_shares)
    joint_m2_s2 = each_m2_s2 @ trust / trust.sum()
    costs += (each_m2_s2 / joint_m2_s2[..., None] - 1) ** 2 @ trust
    costs += ((_CORRELATIONS[:, None] - _USUAL_CORRELATION) / _CORRELATION_SIGMA) ** 2
    # Echoes that fit no drift well should not pick one out with confidence.
    costs /= max(1.0, costs.min() / (2 * is_used @ (1 / signals)))
    chances = np.exp((costs.min() - costs) / 2) * bearing_prior + 1e-30
    chances /= chances.sum()

    def velocity(on_grid: Floats, relative_variance: float) -> Measured:
        mean = float(np.sum(chances * on_grid))
        relative_variance += float(np.sum(chances * (on_grid / mean - 1) ** 2)) + _COMMON_ERROR**2
        return Measured(math.sqrt(mean), math.sqrt(mean * relative_variance) / 2)

    return Motion(
        velocity(joint_m2_s2, 1 / trust.sum()),
        np.einsum("ij,ijk->k", chances, drifts_m_s),
        2 * strongest_m_s * float(chances.sum(axis=1) @ _CORRELATIONS),
        chances.sum(axis=0),
        {
            str(names[n]): velocity(each_m2_s2[..., n], own_shares[n])
            for n in np.flatnonzero(~is_tail)
        },
        outliers.tolist(),
    )
