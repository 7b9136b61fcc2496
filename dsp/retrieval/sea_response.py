"""The sea channel's own point response, learnt from the leak and the echo that pass through it.

It is sought as a short filter on a first guess, which is the direct signal's correlation unless a
zero baseline gave a better one. The leak shows it directly, but for the part that looks like an
echo. The echo shows that part: a sea's delays fade apart from each other, while a filter's, or a
roof's, keep their phases. Nothing here depends on the wind, the antenna or the site.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats, Integers, power, vertex_offset
from dsp.retrieval.covariance_model import (
    ALIASING_MARGIN,
    FITTED_CHIPS,
    MAX_DELAY_ERROR_CHIPS,
    distrust,
    fitted_lags,
)
from dsp.retrieval.observables import echo_redundancy, has_echo
from dsp.retrieval.point_response import code_autocorrelation, point_response
from dsp.retrieval.statistics import WindowStatistics

_TAP_RANGE_CHIPS = (-1.5, 3.0)
_TAP_SIGMA, _TAP_FALL_CHIPS = 0.5, 0.8
"""The prior of a tap at zero, and the delay over which that falls by e."""
_SPREADS_CHIPS = np.array([0.005, 0.03, 0.1, 0.3, 1.0, 4.0])
_FIRST_SHARES = np.array([0.2, 0.3, 0.3, 0.2, 0.05, 0.01])
"""The echo's power by delay is any sum of exponentials with these scales."""
_RINGS = 48
_LEAK_EDGE_CHIPS = 1.0
_LEAK_ERROR = 3e-3
"""In amplitude: how well a leak, which slides through the lags, is one point."""
_LEAST_EVIDENCE = 45.0
"""In log-likelihood. Chance gives the taps half a unit each, and this once in 10⁶ windows."""
_LEAST_CHANGE = 5e-3
"""Of the peak. A smaller one is within the error that the wind's fit allows for."""
_MAX_ITERATIONS, _CONVERGED, _FIRST_DAMPING = 40, 0.3, 100.0
_BASELINE_SNR, _BASELINE_FADING, _BASELINE_EARLY_CHIPS = 1e4, 0.05, 1.5
"""A zero baseline's mean is this far over its noise, fades by less than this share of its power,
and is measured from this long before its peak."""
_SIDELOBE_CHIPS, _FURTHEST_LAG_CHIPS = 8, 33

# The parameters, which are all real. The taps come last, as pairs of real and imaginary parts.
_DELAY, _LEAK_LATE = 0, 1
_LEAK, _STEADY_ECHO = slice(2, 4), slice(4, 6)
_SHARES = slice(6, 6 + len(_SPREADS_CHIPS))
_NUISANCES = slice(_SHARES.stop, _SHARES.stop + 4)
"""As in `CovarianceModel`: the noise, the jitter of the two loops, and white noise."""
_TAPS = slice(_NUISANCES.stop, None)


def sea_response(
    statistics: WindowStatistics, code: Integers, excess_chips: float
) -> Complexes | None:
    """To take the place of `direct_mean`. None if the window shows nothing wrong with that.

    `excess_chips` is how long before the echo the leak is expected.
    """
    try:
        fit = _ResponseFit(statistics, code, excess_chips)
        start = fit.at(fit.start)
        guessed = fit.solve(start, free=_TAPS.start)
        if fit.promise(guessed) < _LEAST_EVIDENCE:
            return None
        # Afresh, since a guess that is far off has bent the other parameters to suit it.
        learnt = fit.solve(start, free=len(fit.start))
    except np.linalg.LinAlgError:
        return None
    lags, guess = statistics.direct_delay_chips, statistics.direct_mean
    filtered = fit.response(learnt.parameters)
    # A filter's own delay cannot be told from a cable's, so the guess's is kept.
    response = filtered(lags + _delay_chips(filtered, lags, guess))
    alike = np.column_stack((guess, np.gradient(guess)))  # gain and delay are fitted anyway
    change = np.abs(response - alike @ np.linalg.lstsq(alike, response)[0]).max()
    peak = np.abs(response).max()
    if guessed.cost - learnt.cost < _LEAST_EVIDENCE or change < _LEAST_CHANGE * peak:
        return None
    return (response * np.abs(guess).max() / peak).astype(np.complex64)


@dataclass(frozen=True)
class ZeroBaseline:
    """A window in which one antenna fed both channels: the sea channel's mean is its response."""

    statistics: WindowStatistics
    code: Integers

    @property
    def snr(self) -> float:
        """Of the mean."""
        peak = float(power(self.statistics.mean).max())
        return peak * self.statistics.looks / max(float(self.statistics.echo_power.max()), 1e-30)

    @property
    def fault(self) -> str | None:
        """Why it cannot serve."""
        statistics = self.statistics
        steady, lags = power(statistics.mean), statistics.delay_chips
        fading = statistics.echo_power - statistics.noise_covariance.diagonal().real
        if fading.max() > _BASELINE_FADING * steady.max() and has_echo(statistics):
            return "the sea channel fades, as if its antenna saw the sea"
        if self.snr < _BASELINE_SNR:
            return "the sea channel's signal is too weak, or too brief"
        if lags[steady.argmax()] - lags[0] < _BASELINE_EARLY_CHIPS + statistics.side_chips:
            return "the signal comes too early in the sea channel's lags"
        return None

    def response(self, code: Integers, delay_chips: Floats) -> Complexes:
        """With the sidelobes of another `code`. Returns complex (lags,), like `delay_chips`."""
        shifts = np.arange(-_SIDELOBE_CHIPS, _SIDELOBE_CHIPS + 1)
        own = scipy.linalg.toeplitz(code_autocorrelation(self.code)[: len(shifts)])
        weights = np.linalg.solve(own, code_autocorrelation(code)[shifts])
        return (self._spline(delay_chips[:, None] - shifts) @ weights).astype(np.complex64)

    @cached_property
    def _spline(self) -> Callable[[Floats], Complexes]:
        lags, mean = self.statistics.delay_chips, self.statistics.mean
        lags = lags - lags[np.abs(mean).argmax()]
        spline = point_response(lags, mean, self.code, _SIDELOBE_CHIPS + _FURTHEST_LAG_CHIPS)
        late = _delay_chips(spline, self.statistics.direct_delay_chips, self.statistics.direct_mean)
        return lambda delay_chips: spline(delay_chips + late)


def _delay_chips(response: Callable[[Floats], Complexes], lags: Floats, like: Complexes) -> float:
    """By which `response` comes after `like`, which is (lags,)."""
    tried = np.linspace(-0.6, 0.6, 25)
    shapes = response(lags + tried[:, None])
    likeness = power(shapes @ like.conj()) / power(shapes).sum(axis=1)
    best = int(likeness[1:-1].argmax()) + 1
    return float(
        tried[best] + (tried[1] - tried[0]) * vertex_offset(*likeness[best - 1 : best + 2])
    )


class _Point(NamedTuple):
    """The model at some parameters."""

    parameters: Floats
    cost: float
    whitener: Complexes
    """Of the modelled covariance."""
    by_tap: Complexes
    """(taps, lags, rings + 1): the guess at each tap's delay after each ring's, and the leak's."""
    mean_residual: Complexes
    """Whitened."""


class _ResponseFit:
    """Fisher scoring on the Wishart likelihood of the covariance and the Gaussian one of the mean.

    With r(τ) = r₀(τ) + Σ θⱼ r₀(τ − τⱼ), the covariance is `CovarianceModel`'s with free ring
    powers, and the mean is a·r(τ − leak) + b·r(τ − echo). The waveform's peak has unit power.
    """

    def __init__(self, statistics: WindowStatistics, code: Integers, excess_chips: float) -> None:
        used = fitted_lags(statistics, -excess_chips - _LEAK_EDGE_CHIPS, 0)
        lags, among = statistics.delay_chips[used], np.ix_(used, used)
        self._excess_chips = excess_chips
        peak, step = float(statistics.echo_power[used].max()), lags[1] - lags[0]
        self._looks = (statistics.looks - 1) / echo_redundancy(statistics)

        first_tap, last_tap = (round(each / step) for each in _TAP_RANGE_CHIPS)
        self._tap_chips = step * np.arange(first_tap, last_tap + 1)
        self._unfiltered = self._tap_chips == 0
        self._table_chips = lags[0] + step * np.arange(-last_tap, len(lags) - first_tap)
        self._table_rows = np.arange(len(lags)) + np.arange(last_tap - first_tap, -1, -1)[:, None]
        edges = (lags[-1] + 2) * np.linspace(0, 1, _RINGS + 1) ** 2
        self._ring_chips = (edges[1:] + edges[:-1]) / 2
        self._profiles = -np.diff(np.exp(-edges / _SPREADS_CHIPS[:, None]))
        self._reach_chips = edges[-1] + MAX_DELAY_ERROR_CHIPS + _TAP_RANGE_CHIPS[1]
        self._reach_chips += max(FITTED_CHIPS[0] - lags[0], 0)
        self._guess = point_response(
            statistics.direct_delay_chips, statistics.direct_mean, code, self._reach_chips
        )

        white, mean = np.eye(len(lags)), statistics.mean.astype(complex) / math.sqrt(peak)
        distrusted = distrust(statistics, used, peak)
        self._measured = statistics.covariance[among] / peak + distrusted
        jitters = mean[used], np.gradient(mean, statistics.delay_chips)[used]
        noise = statistics.noise_covariance[among] / peak
        self._nuisances = np.array([noise, *(np.outer(m, m.conj()) for m in jitters), white])
        self._floor, self._mean = noise + distrusted, mean[used]
        errors = self._measured / self._looks + _LEAK_ERROR**2 * power(mean).max() * white
        if statistics.aliasing is not None:
            errors += ALIASING_MARGIN * statistics.aliasing[among] / peak
        self._mean_whitener = _whitener(errors)

        tap_sigmas = _TAP_SIGMA * np.exp(-np.abs(self._tap_chips) / _TAP_FALL_CHIPS)
        level = 10 * (1 + np.abs(mean).max())
        shares = [2.0] * len(_SPREADS_CHIPS)
        self._sigmas = np.r_[3, 0.3, [level] * 4, shares, 1, 1e-2, 1e-3, 1e-3, tap_sigmas.repeat(2)]
        self.start = np.zeros(len(self._sigmas))
        waveform = (self._measured - self._floor).diagonal().real
        self.start[_DELAY] = np.average(
            lags, weights=np.maximum(waveform / waveform.max() - 0.5, 0)
        )
        self.start[_DELAY] -= _FIRST_SHARES[:4] @ _SPREADS_CHIPS[:4]
        self.start[_SHARES] = waveform.max() * _FIRST_SHARES

    def response(self, parameters: Floats) -> Callable[[Floats], Complexes]:
        """Of delays in chips, elementwise."""
        taps = self._taps(parameters)
        return lambda delay_chips: self._guess(delay_chips[..., None] - self._tap_chips) @ taps

    def at(self, parameters: Floats) -> _Point:
        """Raises `LinAlgError` where negative shares leave no covariance."""
        by_tap = self._by_tap(parameters)
        shapes = np.tensordot(self._taps(parameters), by_tap, 1)
        rings = shapes[:, :-1]
        covariance = (rings * (parameters[_SHARES] @ self._profiles)) @ rings.conj().T
        covariance += self._floor + np.tensordot(parameters[_NUISANCES], self._nuisances, 1)
        whitener = _whitener(covariance)
        residual = self._mean_whitener @ (self._mean - self._steady(parameters, shapes))
        spread = np.vdot(whitener, whitener @ self._measured).real
        cost = self._looks * (spread - 2 * np.log(whitener.diagonal().real).sum())
        cost += power(residual).sum() + np.sum((parameters / self._sigmas) ** 2) / 2
        return _Point(parameters, float(cost), whitener, by_tap, residual)

    def solve(self, point: _Point, free: int) -> _Point:
        """Only the first so many parameters are free.

        Delay, taps and spreads nearly stand in for each other, and a plain step would run far along
        those valleys. So it is damped, as in Levenberg's method, on the scale of the priors.
        """
        damping, prior = _FIRST_DAMPING, np.diag(self._sigmas[:free] ** -2)
        for _ in range(_MAX_ITERATIONS):
            score, information = self._score(point, free)
            while True:
                step = np.linalg.solve(information + damping * prior, score)
                if not step @ score > _CONVERGED:
                    return point
                with suppress(np.linalg.LinAlgError):
                    trial = self.at(point.parameters + np.pad(step, (0, len(self.start) - free)))
                    if trial.cost < point.cost:
                        break
                damping = max(10 * damping, 1.0)
            point, damping = trial, damping / 5
        return point

    def promise(self, point: _Point) -> float:
        """The fall in cost that one step of all the parameters would bring, were they linear."""
        score, information = self._score(point, len(self.start))
        return float(score @ np.linalg.solve(information, score)) / 2

    def _score(self, point: _Point, free: int) -> tuple[Floats, Floats]:
        """And the Fisher information, both with the prior."""
        of_covariance, of_mean = self._slopes(point, free)
        residual = point.whitener @ self._measured @ point.whitener.conj().T
        residual -= np.eye(len(residual))
        flat, steady = of_covariance.reshape(free, -1).view(float), of_mean.view(float)
        prior = self._sigmas[:free] ** -2
        score = self._looks * (flat @ residual.ravel().view(float))
        score += 2 * steady @ point.mean_residual.view(float) - prior * point.parameters[:free]
        return score, self._looks * (flat @ flat.T) + 2 * steady @ steady.T + np.diag(prior)

    def _slopes(self, point: _Point, free: int) -> tuple[Complexes, Complexes]:
        """Whitened, by parameter: of the covariance, (free, lags, lags), and of the mean."""
        parameters, whitener, taps = point.parameters, point.whitener, self._taps(point.parameters)
        shapes = np.tensordot(taps, point.by_tap, 1)
        later = -np.tensordot(taps, self._by_tap(parameters, order=1), 1)
        rings = whitener @ shapes[:, :-1]
        weighted = (rings * (parameters[_SHARES] @ self._profiles)).conj().T
        halves = np.zeros((free, *whitener.shape), complex)
        of_mean = np.zeros((free, len(whitener)), complex)

        halves[_DELAY] = whitener @ later[:, :-1] @ weighted
        halves[_SHARES] = (rings * self._profiles[:, None] / 2) @ rings.conj().T
        halves[_NUISANCES] = whitener @ self._nuisances @ whitener.conj().T / 2
        of_mean[_DELAY] = self._steady(parameters, later)
        of_mean[_LEAK_LATE] = complex(*parameters[_LEAK]) * later[:, -1]
        of_mean[_LEAK], of_mean[_STEADY_ECHO] = _by_part(shapes.T[[-1]]), _by_part(shapes.T[[0]])
        if free > _TAPS.start:
            halves[_TAPS] = _by_part(whitener @ (point.by_tap[..., :-1] @ weighted))
            of_mean[_TAPS] = _by_part(self._steady(parameters, point.by_tap))
        return halves + halves.conj().swapaxes(1, 2), of_mean @ self._mean_whitener.T

    def _taps(self, parameters: Floats) -> Complexes:
        return self._unfiltered + parameters[_TAPS].view(complex)

    def _by_tap(self, parameters: Floats, order: int = 0) -> Complexes:
        leak_chips = parameters[_LEAK_LATE] - self._excess_chips
        delays = parameters[_DELAY] + np.append(self._ring_chips, leak_chips)
        offsets = self._table_chips[:, None] - delays
        table = self._guess(offsets, order) * (np.abs(offsets) < self._reach_chips)
        return table[self._table_rows]

    @staticmethod
    def _steady(parameters: Floats, shapes: Complexes) -> Complexes:
        """`shapes` is (…, rings + 1)."""
        leak, echo = complex(*parameters[_LEAK]), complex(*parameters[_STEADY_ECHO])
        return leak * shapes[..., -1] + echo * shapes[..., 0]


def _by_part(slopes: Complexes) -> Complexes:
    """From the slopes by complex parameters to those by their real and imaginary parts in turn."""
    return np.stack((slopes, 1j * slopes), axis=1).reshape(-1, *slopes.shape[1:])


def _whitener(covariance: Complexes) -> Complexes:
    return np.linalg.inv(np.linalg.cholesky(covariance))
