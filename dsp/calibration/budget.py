"""How wrong a model has been on data that it had not seen, and whose fault that was."""

from dataclasses import astuple, dataclass

import numpy as np

from dsp.arrays import Floats

_LEAST_OWN_SHARE = 0.1
"""Of the variance. A difference of two estimates cannot show that ours is smaller still."""
_UNSEEN_WEIGHT = 6.0
"""A short record has not met every sea: with this many observations its variance is doubled."""
_PRIOR_VARIANCE = 0.2**2


@dataclass(frozen=True)
class Budget:
    """Weighted sums, in the logarithm of wind."""

    weight: float = 0.0
    squares: float = 0.0
    """Of the reference less our estimate."""
    physical_variance: float = 0.0
    step_weight: float = 0.0
    step_products: float = 0.0
    """Half the change in that difference times the change in the reference, window to window.

    A jump of the reference that we did not share is its own; ours do not enter the product.
    """

    def __add__(self, other: "Budget") -> "Budget":
        return Budget(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def faded(self, kept: float) -> "Budget":
        return Budget(*(kept * each for each in astuple(self)))

    @property
    def total_variance(self) -> float:
        """Of the reference about our estimate. Wide until it is known."""
        return (self.squares + _PRIOR_VARIANCE) / (self.weight + 1)

    @property
    def reference_scatter(self) -> float:
        return (max(self.step_products, 0) / self.step_weight) ** 0.5 if self.step_weight else 0.0

    def own_variance(self, physical_variance: Floats, reference_scatter: float | None) -> Floats:
        """Of our estimate about the true wind. With few data, that of the physical wind."""
        if not self.weight:
            return physical_variance
        scatter = self.reference_scatter if reference_scatter is None else reference_scatter
        total = self.squares / self.weight
        own = max(total - scatter**2, _LEAST_OWN_SHARE * total)
        own *= 1 + _UNSEEN_WEIGHT / max(self.weight, _UNSEEN_WEIGHT / 2)
        # A physical wind that is far less sure than usual, as after a start, stays so.
        unusual = np.maximum(physical_variance - 2 * self.physical_variance / self.weight, 0)
        return (self.weight * (own + unusual) + physical_variance) / (self.weight + 1)
