"""Long waves from a distant storm, which owe nothing to the local wind."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.sea.elfouhaily import GRAVITY_M_S2
from dsp.simulation.series import Series

SWELL_MEMORY_S = 43_200.0


@dataclass(frozen=True)
class Swell:
    median_height_m: float
    period_s: float
    direction_deg: float
    variation: float = 0.0
    """The standard deviation of the height's logarithm."""
    wander: Series | None = None

    def height_m(self, time_s: ArrayLike) -> Any:
        """Significant height."""
        wander = self.wander or Series(0)
        return self.median_height_m * np.exp(self.variation * wander(time_s))

    def slope_variance(self, time_s: float) -> float:
        """All of it along the swell's direction. The water is deep."""
        wavenumber_rad_m = (2 * math.pi / self.period_s) ** 2 / GRAVITY_M_S2
        return float(wavenumber_rad_m * self.height_m(time_s) / 4) ** 2
