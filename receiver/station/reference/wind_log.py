"""What an anemometer measured."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.calibration.matching import at_ten_metres


@dataclass(frozen=True, eq=False)
class WindLog:
    time_s: NDArray[np.float64]
    """Unix time, ascending, with no duplicates."""
    speed_m_s: NDArray[np.float64]
    """At the anemometer's height, until `at_ten_metres`."""
    direction_deg: NDArray[np.float64]
    """Where the wind comes from, clockwise from north; NaN where the log has none."""
    description: str = ""
    """How the log was read, in one line."""

    @classmethod
    def empty(cls) -> "WindLog":
        return cls(np.empty(0), np.empty(0), np.empty(0), "no rows")

    def __len__(self) -> int:
        return len(self.time_s)

    def at_ten_metres(self, height_m: float) -> "WindLog":
        """From an anemometer at `height_m`."""
        return replace(self, speed_m_s=at_ten_metres(self.speed_m_s, height_m).astype(float))

    def joined(self, new: "WindLog") -> "WindLog":
        """New rows may have come late. Of two at one time, the old one stays."""
        time_s, order = np.unique(np.r_[self.time_s, new.time_s], return_index=True)
        speed_m_s = np.r_[self.speed_m_s, new.speed_m_s][order]
        return WindLog(time_s, speed_m_s, np.r_[self.direction_deg, new.direction_deg][order])

    def after(self, time_s: float) -> "WindLog":
        return self.where(self.time_s > time_s)

    def where(self, keep: NDArray[np.bool_] | slice) -> "WindLog":
        return WindLog(
            self.time_s[keep], self.speed_m_s[keep], self.direction_deg[keep], self.description
        )
