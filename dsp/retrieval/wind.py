"""Wind with no anemometer: the maximum-likelihood fit of the model to a window's lag covariance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats
from dsp.geometry.coastal import Geometry
from dsp.retrieval.covariance_model import CovarianceModel, Parameter
from dsp.retrieval.observables import echo_redundancy
from dsp.retrieval.statistics import WindowStatistics
from dsp.sea.scattering import Fresnel
from dsp.sea.slopes import effective_wind, wind_from_effective
from dsp.signals import Beacon

WIND_RANGE_M_S = (0.5, 70.0)
SMOOTHEST, ROUGHEST = (math.log(effective_wind(wind)) for wind in WIND_RANGE_M_S)
PRIOR_SIGMAS = np.array([30, 30, 30, 1.0, 1e-2, 1e-3, 1e-3])
"""By `Parameter`, about zero. The first three are so wide that they only keep a step finite."""
_LARGEST_STEPS = np.array([0.7, 0.2, 1, 1, np.inf, np.inf, np.inf])
_MAX_ITERATIONS, _LEAST_GAIN = 40, 1e-3
MAX_MISFIT = 0.3
"""Past this, the echo does not have the model's shape."""

_DIRECTIONS_TRIED = 12


class Solution(NamedTuple):
    """`parameters` and their standard deviations `sigmas` are (7,), indexed by `Parameter`."""

    parameters: Floats
    cost: float
    """Minus the logarithm of the posterior density."""
    sigmas: Floats
    misfit: float
    shore_sigma: float = 0.0
    """The part of the roughness's sigma that is from where the shore lies, and does not average."""


class Fitter:
    """Fisher scoring on the complex Wishart likelihood, n·(log det C + trace C⁻¹Ĉ).

    C is the model's covariance, Ĉ the measured one, and n the number of sums less one. `parameters`
    is (7,), indexed by `Parameter`.
    """

    def __init__(self, model: CovarianceModel, statistics: WindowStatistics) -> None:
        self._model, self._looks = model, statistics.looks - 1
        self._last_whitener: tuple[tuple[bytes, float], Complexes] | None = None
        self.echo_redundancy = echo_redundancy(statistics)

    def first_guess(self, direction_deg: float) -> Floats:
        starts = np.linspace(SMOOTHEST, ROUGHEST, 7)[1:-1]
        guesses = [self._model.first_guess(roughness, direction_deg) for roughness in starts]
        return min(guesses, key=lambda guess: self.cost(guess, direction_deg))

    def cost(self, parameters: Floats, direction_deg: float) -> float:
        """Minus the log-likelihood, plus the prior's Σ (θ/σ)²/2."""
        try:
            whitener = self._whitener(parameters, direction_deg)
        except np.linalg.LinAlgError:
            return math.inf  # a leak term has gone too far below zero
        spread = np.vdot(whitener, whitener @ self._model.measured).real
        log_determinant = -2 * np.log(whitener.diagonal().real).sum()
        prior = np.sum((parameters / PRIOR_SIGMAS) ** 2) / 2
        return float(self._looks * (log_determinant + spread) + prior)

    def solve(self, parameters: Floats, direction_deg: float) -> Solution:
        """Iterate θ ← θ + F⁻¹·score from `parameters`, where F is the Fisher information."""
        cost = self.cost(parameters, direction_deg)
        if cost == math.inf:
            parameters = np.where(np.arange(len(Parameter)) < Parameter.NOISE, parameters, 0)
            cost = self.cost(parameters, direction_deg)
        for _ in range(_MAX_ITERATIONS):
            whitener = self._whitener(parameters, direction_deg)
            slopes = _whiten(whitener, self._model.derivatives(parameters, direction_deg))
            residual = _whiten(whitener, self._model.measured) - np.eye(len(whitener))
            score = self._looks * np.einsum("pij,ji->p", slopes, residual).real
            information = self._looks * _trace_products(slopes) + np.diag(PRIOR_SIGMAS**-2)
            step = _bounded_step(parameters, score - parameters / PRIOR_SIGMAS**2, information)
            if step @ information @ step < _LEAST_GAIN:
                break
            trial, trial_cost = self._descend(parameters, step, cost, direction_deg)
            if trial_cost > cost - _LEAST_GAIN:
                break
            parameters, cost = trial, trial_cost

        # Noise is new in every sum, but the echo lasts several. That adds to the score's variance.
        echo = _whiten(whitener, self._model.echo(parameters, direction_deg))
        repeats = (self.echo_redundancy - 1) * self._looks * _trace_products(slopes @ echo)
        inverse = np.linalg.inv(information)
        variances = (inverse @ (information + repeats) @ inverse).diagonal()
        shifts = np.zeros(len(parameters))
        if (change := self._model.shore_error(parameters, direction_deg)) is not None:
            pull = np.einsum("pij,ji->p", slopes, _whiten(whitener, change)).real
            shifts = inverse @ (self._looks * pull)
        sigmas, misfit = np.sqrt(variances + shifts**2), self._misfit(residual, echo)
        return Solution(parameters, cost, sigmas, misfit, abs(float(shifts[Parameter.ROUGHNESS])))

    def _whitener(self, parameters: Floats, direction_deg: float) -> Complexes:
        """The inverse of C's Cholesky factor. An iteration starts where the last cost was taken."""
        key = parameters.tobytes(), direction_deg
        if self._last_whitener is None or self._last_whitener[0] != key:
            factor = np.linalg.cholesky(self._model.covariance(parameters, direction_deg))
            self._last_whitener = key, scipy.linalg.lapack.ztrtri(factor, lower=True)[0]
        return self._last_whitener[1]

    def _descend(
        self, parameters: Floats, step: Floats, cost: float, direction_deg: float
    ) -> tuple[Floats, float]:
        for share in 0.5 ** np.arange(12):
            trial = parameters + share * step
            if (trial_cost := self.cost(trial, direction_deg)) < cost:
                return trial, trial_cost
        return parameters, cost

    def _misfit(self, residual: Complexes, echo: Complexes) -> float:
        """The excess RMS of the whitened residual, in the directions where there is echo."""
        shares, directions = np.linalg.eigh(echo)
        directions = directions[:, shares >= min(0.5, shares.max())]
        count = directions.shape[1]
        squared = np.sum(np.abs(directions.conj().T @ residual @ directions) ** 2)
        by_chance = (count**2 + 5 * math.sqrt(2) * count) * self.echo_redundancy / self._looks
        return math.sqrt(max(0.0, squared - by_chance) / count)


def _bounded_step(parameters: Floats, score: Floats, information: Floats) -> Floats:
    """The Newton step, kept short, and with the roughness held inside its range."""
    step = np.linalg.solve(information, score)
    roughness = parameters[Parameter.ROUGHNESS]
    allowed = np.clip(roughness + step[0], SMOOTHEST, ROUGHEST) - roughness
    if abs(allowed - step[0]) > 1e-12:
        rest = np.linalg.solve(information[1:, 1:], score[1:] - information[1:, 0] * allowed)
        step = np.concatenate(([allowed], rest))
    return step / max(1.0, np.max(np.abs(step) / _LARGEST_STEPS))


def _whiten(whitener: Complexes, matrices: Complexes) -> Complexes:
    return whitener @ matrices @ whitener.conj().T


def _trace_products(matrices: Complexes) -> Floats:
    count = len(matrices)
    return (matrices.reshape(count, -1) @ matrices.swapaxes(1, 2).reshape(count, -1).T).real


@dataclass(frozen=True)
class WindFit:
    wind_m_s: float
    random_sigma_m_s: float
    """From speckle and noise, and from where any shore lies."""
    direction_sigma_m_s: float
    """From not knowing the wind's direction; zero if that was given."""
    delay_chips: float
    """Of the specular echo, after the predicted one."""
    delay_sigma_chips: float
    misfit: float
    """The share of the covariance that the model misses, beyond what chance explains."""
    waveform: Floats | None = field(default=None, compare=False)
    """`CovarianceModel.waveform` at the likeliest direction."""

    @property
    def sigma_m_s(self) -> float:
        return math.hypot(self.random_sigma_m_s, self.direction_sigma_m_s)


def fit_wind(
    statistics: WindowStatistics,
    geometry: Geometry,
    satellite: Beacon,
    direction_deg: float | None,
    fresnel: Fresnel = "specular",
) -> WindFit:
    """Fit wind, with the echo's power and delay and the noise all unknown.

    With no direction, the fit is repeated round the compass, and the results are weighted by how
    well each explains the data. Their spread becomes part of the uncertainty.
    """
    model = CovarianceModel(statistics, geometry, satellite, fresnel)
    fitter = Fitter(model, statistics)
    half_circle = (np.arange(_DIRECTIONS_TRIED) + 0.5) * 180 / _DIRECTIONS_TRIED
    directions = geometry.azimuth_deg + half_circle if direction_deg is None else [direction_deg]

    parameters = fitter.first_guess(directions[0])
    solutions = []
    for direction in directions:
        solutions.append(fitter.solve(parameters, direction))
        parameters = solutions[-1].parameters
    best = int(np.argmin([solution.cost for solution in solutions]))
    waveform = model.waveform(solutions[best].parameters, directions[best])
    return replace(_combine(solutions, fitter.echo_redundancy), waveform=waveform)


def _wind_m_s(roughness: float) -> float:
    return wind_from_effective(math.exp(min(roughness, 10)))


def wind_sigma_m_s(roughness: float, sigma: float) -> float:
    """From the sigma of `Parameter.ROUGHNESS`."""
    return (_wind_m_s(roughness + sigma) - _wind_m_s(roughness - sigma)) / 2


def _combine(solutions: Sequence[Solution], echo_redundancy: float) -> WindFit:
    costs = np.array([solution.cost for solution in solutions])
    weights = np.exp(-(costs - costs.min()) / echo_redundancy)
    weights /= weights.sum()
    roughness, delay = np.array([solution.parameters[:2] for solution in solutions]).T
    sigmas, delay_sigmas = np.array([solution.sigmas[:2] for solution in solutions]).T
    winds = np.array([_wind_m_s(each) for each in roughness])
    wind_sigmas = np.array([wind_sigma_m_s(*each) for each in zip(roughness, sigmas, strict=True)])
    wind = float(weights @ winds)
    return WindFit(
        wind_m_s=wind,
        random_sigma_m_s=math.sqrt(weights @ wind_sigmas**2),
        direction_sigma_m_s=math.sqrt(weights @ (winds - wind) ** 2),
        delay_chips=float(weights @ delay),
        delay_sigma_chips=math.sqrt(weights @ (delay_sigmas**2 + (delay - weights @ delay) ** 2)),
        misfit=solutions[int(costs.argmin())].misfit,
    )
