"""Precise orbits: tabulated positions, interpolated."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats

NODES = 10
"""A polynomial through this many positions 15 minutes apart is good to millimetres."""

_OTHERS = np.array([np.delete(np.arange(NODES), node) for node in range(NODES)])
_DENOMINATORS = np.prod(np.arange(NODES)[:, None] - _OTHERS, axis=1)


@dataclass(frozen=True, eq=False)
class PreciseOrbit:
    satellite: str
    first_gps_s: float
    step_s: float
    positions_m: Floats
    """Earth-fixed: three rows, and at least `NODES` evenly spaced columns."""

    @property
    def span_gps_s(self) -> tuple[float, float]:
        """A step past the last position, so that daily files join; a second early, for light."""
        return self.first_gps_s - 1, self.first_gps_s + self.positions_m.shape[1] * self.step_s

    def position_m(self, gps_s: Floats | float) -> Floats:
        steps = (np.asarray(gps_s)[..., None] - self.first_gps_s) / self.step_s
        last_start = self.positions_m.shape[1] - NODES
        start = np.clip(np.floor(steps).astype(int) - (NODES // 2 - 1), 0, last_start)
        weights = np.prod((steps - start)[..., None] - _OTHERS, axis=-1) / _DENOMINATORS
        return np.sum(self.positions_m[:, start + np.arange(NODES)] * weights, axis=-1)
