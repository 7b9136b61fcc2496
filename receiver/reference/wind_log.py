"""What an anemometer measured."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class WindLog:
    time_s: NDArray[np.float64]
    """Unix time, ascending, with no duplicates."""
    speed_m_s: NDArray[np.float64]
    """At the anemometer's height."""
    direction_deg: NDArray[np.float64]
    """Where the wind comes from, clockwise from north; NaN where the log has none."""
    description: str = ""
    """How the log was read, in one line."""

    @classmethod
    def empty(cls) -> "WindLog":
        return cls(np.empty(0), np.empty(0), np.empty(0), "no rows")

    def __len__(self) -> int:
        return len(self.time_s)

    def after(self, time_s: float) -> "WindLog":
        return self.where(self.time_s > time_s)

    def where(self, keep: NDArray[np.bool_]) -> "WindLog":
        return WindLog(
            self.time_s[keep], self.speed_m_s[keep], self.direction_deg[keep], self.description
        )
