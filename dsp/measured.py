"""A number that carries its quality."""

from typing import NamedTuple


class Measured(NamedTuple):
    value: float
    sigma: float
    """The standard deviation that speckle and noise give it."""

    def times(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.sigma * abs(factor))
