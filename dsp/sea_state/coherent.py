"""What stands still in a window: the leak and a coherent echo, and the sea level between them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, power, vertex_offset
from dsp.geometry.coastal import specular_excess_m
from dsp.measured import Measured
from dsp.retrieval.observables import coherence_time_s, has_echo
from dsp.retrieval.point_response import point_response
from dsp.retrieval.statistics import WindowStatistics
from dsp.signals import Beacon

MIN_SEPARATION_CHIPS = 0.25
"""An echo that is nearer to the leak cannot be told from it."""
_SEARCH_CHIPS, _SEARCH_POINTS = 0.4, 33
_PEAK_AFTER_SPECULAR_CHIPS = 0.08
_LAG_MARGIN_CHIPS = 0.25
_FIT_REACH_CHIPS = 1.25
_MODEL_ERROR = 1e-3
"""In amplitude: how well the two channels are taken to share a point response."""
_MIN_LEAK_SIGMAS = 10.0
_ITERATIONS = 5


class SteadyParts(NamedTuple):
    leak_power: float
    echo_power: float
    """Both at their own peaks."""
    echo_chips: float


def steady_parts(statistics: WindowStatistics, excess_chips: float) -> SteadyParts | None:
    """A quick fit of two point responses, `excess_chips` apart. None if it cannot part them.

    The cable's delay may be wrong, so the pair slides, but never so far that the leak could pass
    for the echo. Where the sea fades, that shows where the specular delay is.
    """
    lags, mean = statistics.delay_chips, statistics.mean
    if excess_chips < MIN_SEPARATION_CHIPS or not statistics.direct_mean.any():
        return None
    centre = 0.0
    if has_echo(statistics):
        centre = lags[statistics.echo_power.argmax()] - _PEAK_AFTER_SPECULAR_CHIPS
    reach = min(_SEARCH_CHIPS, excess_chips / 2)
    delays = centre + np.linspace(-reach, reach, _SEARCH_POINTS)

    def fit(delays: Floats) -> tuple[Complexes, Floats]:
        late = np.stack((delays - excess_chips, delays), axis=1)
        shapes = interpolated_response(statistics, lags - late[..., None])
        normal = shapes.conj() @ shapes.transpose(0, 2, 1) + 1e-6 * np.eye(2)
        projections = shapes.conj() @ mean
        amplitudes = np.linalg.solve(normal, projections[..., None])[..., 0]
        return amplitudes, np.sum(amplitudes * projections.conj(), axis=1).real

    _, explained = fit(delays)
    best = int(explained.argmax())
    if best in (0, len(delays) - 1):
        return None
    delay = delays[best] + (delays[1] - delays[0]) * vertex_offset(*explained[best - 1 : best + 2])
    leak_power, echo_power = power(fit(np.array([delay]))[0][0]).tolist()
    return SteadyParts(leak_power, echo_power, float(delay))


def interpolated_response(statistics: WindowStatistics, delay_chips: Floats) -> Complexes:
    """The point response, with a peak of 1, on straight lines between the measured lags.

    Returns the shape of `delay_chips`.
    """
    response = statistics.direct_mean / np.abs(statistics.direct_mean).max()
    return np.interp(delay_chips, statistics.direct_delay_chips, response, left=0, right=0)


def leak_delay_chips(
    statistics: WindowStatistics, satellite: Beacon, echo_chips: float, excess_chips: float
) -> Measured | None:
    """The leak's delay, fitted beside a steady echo at `echo_chips`. None if there is no leak.

    The echo's free amplitude also takes up most of what the diffuse sea leaves in the mean.
    """
    lags, expected = statistics.delay_chips, echo_chips - excess_chips
    if excess_chips < MIN_SEPARATION_CHIPS or expected < lags[0] + _LAG_MARGIN_CHIPS:
        return None
    reach_chips = _FIT_REACH_CHIPS + statistics.side_chips
    used = (lags > expected - reach_chips) & (lags < echo_chips + reach_chips)
    lags, mean = lags[used], statistics.mean[used].astype(complex)
    if len(lags) < 5 or not mean.any():
        return None
    reach_chips = excess_chips + 2 + statistics.side_chips
    response = point_response(
        statistics.direct_delay_chips, statistics.direct_mean, satellite.code, reach_chips
    )
    whiten = _whitener(statistics, used)
    mean, echo = whiten(mean), whiten(response(lags - echo_chips))
    echo /= np.linalg.norm(echo)

    def without_echo(values: Complexes) -> Complexes:
        return values - echo * np.vdot(echo, values)

    mean, delay = without_echo(mean), expected
    for _ in range(_ITERATIONS):
        shape, slope = (without_echo(whiten(response(lags - delay, order))) for order in (0, 1))
        energy = float(power(shape).sum())
        amplitude = np.vdot(shape, mean) / energy
        if abs(amplitude) ** 2 * energy < _MIN_LEAK_SIGMAS**2:
            return None
        residual = mean - amplitude * shape
        slope = -amplitude * (slope - shape * np.vdot(shape, slope) / energy)
        information = float(power(slope).sum())
        delay += float(np.vdot(slope, residual).real) / information
        if abs(delay - expected) > min(_SEARCH_CHIPS, excess_chips / 2):
            return None
    misfit = max(1.0, float(power(residual).sum()) / (len(lags) - 2.5))
    return Measured(delay, math.sqrt(misfit / (2 * information)))


def _whitener(statistics: WindowStatistics, used: Booleans) -> Callable[[Complexes], Complexes]:
    """For the mean's errors. Noise is new in every sum, but the sea lasts several."""
    among = np.ix_(used, used)
    noise = statistics.noise_covariance[among].astype(complex)
    shares, shapes = np.linalg.eigh(statistics.covariance[among] - noise)
    sea = (shapes * np.maximum(shares, 0)) @ shapes.conj().T
    coherence_s = coherence_time_s(statistics.autocorrelation, statistics.autocorrelation_step_s)
    repeats = max(1.0, math.sqrt(math.pi) * (coherence_s or 1.0) / statistics.coherent_s)
    errors = (noise + repeats * sea) / statistics.looks
    floor = _MODEL_ERROR**2 * power(statistics.mean).max() + 1e-3 * errors.diagonal().real.max()
    if statistics.aliasing is not None:
        errors += statistics.aliasing[among]
    matrix = np.linalg.inv(np.linalg.cholesky(errors + floor * np.eye(len(errors))))
    return lambda values: matrix @ values


def sea_level_m(
    echo_m: Measured, direct_m: Measured, excess_path_m: float, elevation_deg: float
) -> Measured:
    """(excess path − (echo − direct)) / (2·sin el): above the level that gives that path.

    The two arrivals may share any offset.
    """
    path_per_m = float(specular_excess_m(1.0, elevation_deg))
    shortening_m = excess_path_m - (echo_m.value - direct_m.value)
    sigma_m = math.hypot(echo_m.sigma, direct_m.sigma)
    return Measured(shortening_m / path_per_m, sigma_m / path_per_m)
