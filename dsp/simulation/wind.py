"""The wind over a simulated sea. Times are seconds from the scene's start, one or an array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.simulation.series import Series, wander

_GUST_MEMORY_S = 60.0
_SIDEWAYS_GUSTS = 0.8
"""Turbulence across the wind, over that along it."""


class Wind:
    """At 10 m. From one direction to the next it turns the short way round."""

    def __init__(self, speeds_m_s: ArrayLike, directions_deg: ArrayLike, duration_s: float) -> None:
        self.duration_s, self._speed_m_s = duration_s, Series(speeds_m_s, duration_s)
        unwrapped_deg = np.unwrap(np.atleast_1d(np.asarray(directions_deg, float)), period=360)
        self._direction_deg = Series(unwrapped_deg, duration_s)

    @classmethod
    def steady(cls, speed_m_s: float, direction_deg: float) -> "Wind":
        return cls(speed_m_s, direction_deg, 0.0)

    def speed_m_s(self, time_s: ArrayLike) -> Any:
        return self._speed_m_s(time_s)

    def direction_deg(self, time_s: ArrayLike) -> Any:
        return self._direction_deg(time_s) % 360

    def mean_speed_m_s(self, start_s: float, stop_s: float) -> float:
        times_s = np.linspace(start_s, stop_s, 1001)
        return float(self.speed_m_s((times_s[1:] + times_s[:-1]) / 2).mean())


class GustyWind(Wind):
    """A wind as met at one place. `share` is the speed's standard deviation over its mean."""

    def __init__(self, mean: Wind, share: float, rng: np.random.Generator) -> None:
        self.duration_s, self._mean, self._share = mean.duration_s, mean, share
        self._along, self._across = (
            wander(_GUST_MEMORY_S, mean.duration_s, each) for each in rng.spawn(2)
        )

    def speed_m_s(self, time_s: ArrayLike) -> Any:
        # Log-normal, so that no lull reverses the wind.
        factor = np.exp(self._share * self._along(time_s) - self._share**2 / 2)
        return self._mean.speed_m_s(time_s) * factor

    def direction_deg(self, time_s: ArrayLike) -> Any:
        swing_deg = np.degrees(_SIDEWAYS_GUSTS * self._share * self._across(time_s))
        return (self._mean.direction_deg(time_s) + swing_deg) % 360
