"""A Bayesian filter on a grid of speeds and directions."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.retrieval.wind import WIND_RANGE_M_S

LOG_SPEED_STEP = 0.008
_LEAST, _MOST = np.log(WIND_RANGE_M_S).tolist()
SPEEDS_M_S = np.exp(np.arange(_LEAST, _MOST, LOG_SPEED_STEP))
DIRECTION_STEP_DEG = 5.0
_HALF_CIRCLE_DEG = np.arange(0, 180, DIRECTION_STEP_DEG)
"""The model's sea looks the same from opposite sides."""

# How the wind changes: mostly by random walks, with these standard deviations after an hour.
_LOG_SPEED_WALK, _DIRECTION_WALK_DEG = 0.09, 9.0
_BRISK_SHARE, _BRISK_FACTOR = 0.1, 3.0
"""Some steps of the speed's walk are longer."""
# And now and then at a stroke: a squall in speed alone, a front or an eye wall in direction too.
_SQUALLS_PER_HOUR, _FRONTS_PER_HOUR = 0.15, 0.05
_LOG_SPEED_JUMP = 0.6
_FLOOR = 1e-12
"""No wind is ever ruled out, so that the filter recovers from any surprise."""
_MIN_CANDIDATE_SHARE = 0.1
_MAX_DIRECTION_SIGMA_DEG = 25.0


def directions_deg(known_deg: float | None) -> Floats:
    """The grid's directions, (directions,): half a circle, or the known one alone."""
    return _HALF_CIRCLE_DEG if known_deg is None else np.array([known_deg])


def axis_difference_deg(one_deg: Floats, two_deg: Floats | float) -> Floats:
    """The angle between two axes, from −90° to 90°, elementwise."""
    return (one_deg - two_deg + 90) % 180 - 90


class WindEstimate(NamedTuple):
    speed_m_s: float
    sigma_m_s: float
    candidates_deg: list[float]
    """Likeliest first, and each followed by its opposite. Empty while nothing stands out."""
    direction_sigma_deg: float | None
    """About the nearest candidate."""
    edge: int
    """−1 or +1 if the likeliest speed is the least or the greatest on the grid."""


class WindFilter:
    """Holds the posterior, (speeds, directions). `direction_weights` is a prior, (directions,)."""

    def __init__(
        self, known_direction_deg: float | None, direction_weights: Floats | None = None
    ) -> None:
        self.directions_deg = directions_deg(known_direction_deg)
        weights = (
            np.ones(len(self.directions_deg)) if direction_weights is None else direction_weights
        )
        self._posterior = np.outer(
            np.ones(len(SPEEDS_M_S)), weights / weights.sum() / len(SPEEDS_M_S)
        )

    @property
    def direction_weights(self) -> Floats:
        """The posterior summed over speed. Returns (directions,)."""
        return self._posterior.sum(axis=0)

    @property
    def likeliest_direction_deg(self) -> float:
        return float(self.directions_deg[self.direction_weights.argmax()])

    def predict(self, elapsed_s: float) -> None:
        """Spread the posterior by the wind's random walks, squalls and fronts."""
        steady, jump, turn, front = _transitions(round(elapsed_s, 1), len(self.directions_deg))
        after_front = jump @ self._posterior.mean(axis=1)
        without_front = steady @ self._posterior @ turn
        self._posterior = (1 - front) * without_front + front * after_front[:, None]
        self._posterior += _FLOOR

    def update(self, costs: Floats) -> None:
        """Bayes's rule, p ← p·exp(−costs), normalised.

        `costs` is (speeds, directions): minus the log-likelihood of samples not seen before.
        """
        self._posterior *= np.exp(np.maximum(costs.min() - costs, -60))
        self._posterior /= self._posterior.sum()

    def estimate(self) -> WindEstimate:
        weights = self._posterior.sum(axis=1)
        speed_m_s, peak = float(weights @ SPEEDS_M_S), int(weights.argmax())
        sigma_m_s = float(np.sqrt(weights @ (SPEEDS_M_S - speed_m_s) ** 2))
        edge = int(peak == len(weights) - 1) - int(peak == 0)
        return WindEstimate(
            speed_m_s,
            sigma_m_s,
            *axis_candidates(self.directions_deg, self.direction_weights),
            edge,
        )


def axis_candidates(angles_deg: Floats, weights: Floats) -> tuple[list[float], float | None]:
    """`WindEstimate`'s candidates and their sigma, from the chances of angles round a half circle.

    One satellite cannot tell left from right, so there are often two axes.
    """
    if len(angles_deg) == 1:
        return [float(angles_deg[0] % 360)], None
    peaks = np.flatnonzero((weights > np.roll(weights, 1)) & (weights >= np.roll(weights, -1)))
    peaks = peaks[np.argsort(-weights[peaks])[:2]]
    if not len(peaks):
        return [], None
    nearest = np.abs(axis_difference_deg(angles_deg[:, None], angles_deg[peaks])).argmin(axis=1)
    axes = []
    for index, peak in enumerate(peaks):
        members = weights * (nearest == index)
        if (share := members.sum()) >= _MIN_CANDIDATE_SHARE:
            shift_deg = members @ axis_difference_deg(angles_deg, angles_deg[peak]) / share
            axes.append((share, float(angles_deg[peak] + shift_deg) % 180))
    axes_deg = [axis_deg for _, axis_deg in sorted(axes, reverse=True)]
    misses_deg = np.abs(axis_difference_deg(angles_deg[:, None], np.array(axes_deg)))
    sigma_deg = float(np.sqrt(weights @ misses_deg.min(axis=1) ** 2))
    if sigma_deg > _MAX_DIRECTION_SIGMA_DEG / len(axes_deg) ** 0.5:
        return [], None
    return [axis_deg + turn for axis_deg in axes_deg for turn in (0, 180)], sigma_deg


@lru_cache(maxsize=2)
def _transitions(elapsed_s: float, directions: int) -> tuple[Floats, Floats, Floats, float]:
    """Of speed with no front and with one, of direction with none; and the chance of a front."""
    hours = elapsed_s / 3600
    squall, front = -np.expm1(-hours * np.array([_SQUALLS_PER_HOUR, _FRONTS_PER_HOUR]))
    usual = _LOG_SPEED_WALK * np.sqrt(hours / (1 + _BRISK_SHARE * (_BRISK_FACTOR**2 - 1)))
    walk = (1 - _BRISK_SHARE) * _blur(usual) + _BRISK_SHARE * _blur(_BRISK_FACTOR * usual)
    jump = _blur(float(np.hypot(_LOG_SPEED_JUMP, usual)))

    # Diffusion round a circle, which stays exact for steps far finer than the grid.
    variance = hours * (_DIRECTION_WALK_DEG / DIRECTION_STEP_DEG) ** 2
    decay = np.exp(variance * (np.cos(2 * np.pi * np.arange(directions) / directions) - 1))
    turn = np.maximum(np.fft.ifft(decay).real, 0)
    offsets = np.subtract.outer(np.arange(directions), np.arange(directions))
    return (1 - squall) * walk + squall * jump, jump, turn[offsets], float(front)


def _blur(log_speed_sigma: float) -> Floats:
    """Column n is where speed n goes."""
    steps = np.arange(len(SPEEDS_M_S))
    distances = np.subtract.outer(steps, steps) * LOG_SPEED_STEP / max(log_speed_sigma, 1e-9)
    kernel = np.exp(-np.minimum(distances**2 / 2, 100))
    return kernel / kernel.sum(axis=0)
