"""Ridge regression kept as weighted sums, so that a batch and a recursion are the same thing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from dsp.arrays import Floats

_PRIOR_SCATTER = 0.15
"""Of the target about the fit. It counts as one observation."""


@dataclass(frozen=True, eq=False)
class Regression:
    prior_sigmas: Floats
    """Of the intercept, at the data's centre, and of each slope. All are expected to be zero."""
    sums: Floats
    """Σ w·v·vᵀ, where v is 1, the features, and the target."""
    low: Floats
    high: Floats
    """The range of each feature that was seen."""

    @classmethod
    def empty(cls, prior_sigmas: Floats) -> Self:
        size = len(prior_sigmas)
        nothing = np.full(size - 1, np.inf)
        return cls(prior_sigmas, np.zeros((size + 1, size + 1)), nothing, -nothing)

    @property
    def weight(self) -> float:
        """The number of independent observations."""
        return float(self.sums[0, 0])

    def plus(self, features: Floats, target: Floats, weights: Floats) -> Self:
        rows = np.column_stack([np.ones(len(target)), features, target])
        return replace(
            self,
            sums=self.sums + (rows.T * weights) @ rows,
            low=np.minimum(self.low, features.min(axis=0)),
            high=np.maximum(self.high, features.max(axis=0)),
        )

    def faded(self, kept: float) -> Self:
        return replace(self, sums=kept * self.sums)

    def predict(self, features: Floats) -> Floats:
        """Beyond the range that was seen, the value at its edge."""
        centred = np.clip(features, self.low, self.high) - self._centre
        return np.asarray(self.coefficients[0] + centred @ self.coefficients[1:])

    @property
    def _centre(self) -> Floats:
        return self.sums[0, 1:-1] / self.weight

    @cached_property
    def coefficients(self) -> Floats:
        shift = np.eye(len(self.sums))
        shift[1:-1, 0] = -self._centre
        sums = shift @ self.sums @ shift.T
        normal, cross, variance = sums[:-1, :-1], sums[:-1, -1], _PRIOR_SCATTER**2
        for _ in range(4):  # how far to shrink depends on the scatter, and the reverse
            solution = np.linalg.solve(normal + np.diag(variance / self.prior_sigmas**2), cross)
            squares = sums[-1, -1] - 2 * solution @ cross + solution @ normal @ solution
            variance = (max(squares, 0) + _PRIOR_SCATTER**2) / (self.weight + 1)
        return solution
