"""Quantities that change over a scene. Times are seconds from its start, one or an array."""

import math
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats

_STEPS_PER_MEMORY = 12


class Series:
    """Values spread evenly over a duration: linear between them, and constant outside."""

    def __init__(self, values: ArrayLike, duration_s: float = 0.0) -> None:
        self._values = np.atleast_1d(np.asarray(values, float))
        self._times_s = np.linspace(0, duration_s, len(self._values))

    def __call__(self, time_s: ArrayLike) -> Any:
        return np.interp(np.asarray(time_s, float), self._times_s, self._values)


def wander(memory_s: float, duration_s: float, rng: np.random.Generator) -> Series:
    """Gaussian, of unit variance and autocorrelation exp(−t/memory). A longer one starts alike."""
    steps = math.ceil(duration_s / memory_s * _STEPS_PER_MEMORY)
    kept, kicks = math.exp(-1 / _STEPS_PER_MEMORY), rng.standard_normal(steps + 1)
    kicks[1:] *= math.sqrt((1 + kept) / (1 - kept))
    return Series(relaxed(kicks, kept), steps * memory_s / _STEPS_PER_MEMORY)


def relaxed(targets: Floats, kept: float) -> Floats:
    """Starts on the first target, and at each step keeps this share of its distance to the next."""
    return np.array(list(accumulate(targets.tolist(), lambda now, to: to + kept * (now - to))))
