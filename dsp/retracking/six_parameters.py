"""The paper's Eq. 20 and 21: an error function times two exponentials, fitted through the smear."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.retracking.smear import PointSpread


class SixParameters(NamedTuple):
    """β1 to β6, in the paper's order."""

    fast_power: float
    middle_chips: float
    rise_chips: float
    fast_rate_per_chip: float
    slow_power: float
    slow_rate_per_chip: float

    @property
    def knee_chips(self) -> float:
        """Where the decay sets in."""
        return self.middle_chips - self.rise_chips / 2

    def power(self, delay_chips: Floats) -> Floats:
        """(β1·exp(β4·x) + β5·exp(β6·x))·Φ((τ − β2)/β3) at each delay τ.

        x is the delay past the knee, or 0 before it. Φ is the normal distribution function.
        """
        past = np.maximum(delay_chips - self.knee_chips, 0)
        decay = self.fast_power * np.exp(self.fast_rate_per_chip * past)
        decay += self.slow_power * np.exp(self.slow_rate_per_chip * past)
        return decay * scipy.special.ndtr((delay_chips - self.middle_chips) / self.rise_chips)

    def derivatives(self, delay_chips: Floats) -> Floats:
        """Of `power` by each parameter. `delay_chips` is (delays,). Returns (6, delays)."""
        fast_power, middle, rise, fast_rate, slow_power, slow_rate = self
        past, z = np.maximum(delay_chips - self.knee_chips, 0), (delay_chips - middle) / rise
        edge, fast, slow = scipy.special.ndtr(z), np.exp(fast_rate * past), np.exp(slow_rate * past)
        first, second = fast_power * fast, slow_power * slow
        rising = (first + second) * np.exp(-np.minimum(z**2, 200) / 2) / (rise * _ROOT_TWO_PI)
        falling = (first * fast_rate + second * slow_rate) * edge * (past > 0)
        by_edge = -rising - falling, falling / 2 - z * rising
        return np.array(
            [fast * edge, *by_edge, first * past * edge, slow * edge, second * past * edge]
        )


_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_TYPICAL = SixParameters(1.5, 0.0, 0.3, -1.0, 0.4, -0.1)
_LOWEST = np.array([0.0, -2.0, 0.15, -4.0, 0.0, -1.0])
_HIGHEST = np.array([20.0, 2.0, 0.8, -0.1, 4.0, 0.0])
_RISE_SIGMA_CHIPS = 0.03
"""A prior: the code sets the rise, since Λ² has a deviation of 0.32 chip. A long smear hides it."""
_NOISE_WIDTH_CHIPS = 2 / 3
"""The area under Λ², which is also the correlation of noise between delays."""
_TOLERANCE, _MAX_EVALUATIONS = 1e-5, 100


def fit_six_parameters(power: Floats, spread: PointSpread, noise: float) -> SixParameters:
    """Least squares between the smeared model and `power`, (delays,), with its floor off.

    `noise` is the standard deviation of one of its bins.
    """
    origin_chips, scale = _first_guess(power, spread)
    fine_chips, target = spread.fine_chips - origin_chips, power / scale
    middle, reach = (_HIGHEST + _LOWEST) / 2, (_HIGHEST - _LOWEST) / 2

    bins_alike = max(_NOISE_WIDTH_CHIPS / spread.step_chips, 1)
    pull = noise / scale * math.sqrt(bins_alike) / _RISE_SIGMA_CHIPS
    prior = np.array([0, 0, pull, 0, 0, 0])

    def bounded(angles: Floats) -> SixParameters:
        return SixParameters(*(middle + reach * np.sin(angles)).tolist())

    def residuals(angles: Floats) -> Floats:
        trial = bounded(angles)
        surprise = pull * (trial.rise_chips - _TYPICAL.rise_chips)
        return np.append(spread.matrix @ trial.power(fine_chips) - target, surprise)

    def slopes(angles: Floats) -> Floats:
        by_parameter = bounded(angles).derivatives(fine_chips) @ spread.matrix.T
        return np.column_stack([by_parameter, prior]) * (reach * np.cos(angles))[:, None]

    angles, *_ = scipy.optimize.leastsq(
        residuals,
        np.arcsin((_TYPICAL - middle) / reach),
        Dfun=slopes,
        col_deriv=True,
        full_output=True,  # or it warns where noise leaves the minimum flat
        ftol=_TOLERANCE,
        maxfev=_MAX_EVALUATIONS,
        diag=np.ones(len(middle)),
        factor=0.2,
    )
    found = bounded(angles)
    return found._replace(
        fast_power=found.fast_power * scale,
        slow_power=found.slow_power * scale,
        middle_chips=found.middle_chips + origin_chips,
    )


def _first_guess(power: Floats, spread: PointSpread) -> tuple[float, float]:
    """The delay, of those in the window, and the scale at which a typical echo matches best."""
    count, step_chips = len(power), spread.step_chips
    first, weights = spread.kernel(step_chips)
    lags = np.arange(2 - count - first - len(weights), count - first)
    typical = np.convolve(_TYPICAL.power(lags * step_chips), weights, "valid")
    shifted = np.lib.stride_tricks.sliding_window_view(typical, count)[::-1]
    sizes = np.linalg.norm(shifted, axis=1) + 1e-9
    best = int(np.argmax(shifted @ power / sizes))
    return float(spread.delay_chips[best]), float(np.linalg.norm(power) / sizes[best])
