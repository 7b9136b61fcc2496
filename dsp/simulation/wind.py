"""The wind over a simulated sea. Times are seconds from the scene's start, one or an array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Series:
    """Values spread evenly over a duration: linear between them, and constant outside."""

    def __init__(self, values: ArrayLike, duration_s: float = 0.0) -> None:
        self.values = np.atleast_1d(np.asarray(values, float))
        self.times_s = np.linspace(0, duration_s, len(self.values))

    def __call__(self, time_s: ArrayLike) -> Any:
        return np.interp(np.asarray(time_s, float), self.times_s, self.values)


class Wind:
    """At 10 m. From one direction to the next it turns the short way round."""

    def __init__(self, speeds_m_s: ArrayLike, directions_deg: ArrayLike, duration_s: float) -> None:
        self.speed_m_s = Series(speeds_m_s, duration_s)
        unwrapped_deg = np.unwrap(np.atleast_1d(np.asarray(directions_deg, float)), period=360)
        self._direction_deg = Series(unwrapped_deg, duration_s)

    @classmethod
    def steady(cls, speed_m_s: float, direction_deg: float) -> "Wind":
        return cls(speed_m_s, direction_deg, 0.0)

    def direction_deg(self, time_s: ArrayLike) -> Any:
        return self._direction_deg(time_s) % 360

    def mean_speed_m_s(self, start_s: float, stop_s: float) -> float:
        times_s = np.linspace(start_s, stop_s, 1001)
        return float(self.speed_m_s((times_s[1:] + times_s[:-1]) / 2).mean())
