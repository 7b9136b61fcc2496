"""The wind over a simulated sea, and an anemometer in it. Times are seconds from the start."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.sea.elfouhaily import friction_velocity_m_s

_STEPS_PER_MEMORY = 12

_GUST_MEMORY_S = 60.0
_SIDEWAYS_GUSTS = 0.8
"""Turbulence across the wind, over that along it."""

MEAN_S = 300.0
_SAMPLES_PER_MEAN = 60
_VANE_NOISE_DEG_PER_M_S = 10.0
_VON_KARMAN = 0.4


class Series:
    """Values spread evenly over a duration: linear between them, and constant outside."""

    def __init__(self, values: ArrayLike, duration_s: float = 0.0) -> None:
        self._values = np.atleast_1d(np.asarray(values, float))
        self._times_s = np.linspace(0, duration_s, len(self._values))

    def __call__(self, time_s: ArrayLike) -> Any:
        return np.interp(np.asarray(time_s, float), self._times_s, self._values)


def gauss_markov(memory_s: float, duration_s: float, rng: np.random.Generator) -> Series:
    """Gaussian, of unit variance and autocorrelation exp(−t/memory). A longer one starts alike."""
    steps = math.ceil(duration_s / memory_s * _STEPS_PER_MEMORY)
    kept, kicks = math.exp(-1 / _STEPS_PER_MEMORY), rng.standard_normal(steps + 1)
    kicks[1:] *= math.sqrt((1 + kept) / (1 - kept))
    return Series(relaxed(kicks, kept), steps * memory_s / _STEPS_PER_MEMORY)


def relaxed(targets: Floats, kept: float) -> Floats:
    """A first-order lag: yₙ = xₙ + kept·(yₙ₋₁ − xₙ), from y₀ = x₀. Both are (steps,)."""
    return np.array(list(accumulate(targets.tolist(), lambda now, to: to + kept * (now - to))))


class Wind:
    """At 10 m. From one direction to the next it turns the short way round.

    Speeds and directions are each one number, or (n,) spread evenly over the duration. Arrays of
    times go elementwise.
    """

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
            gauss_markov(_GUST_MEMORY_S, mean.duration_s, each) for each in rng.spawn(2)
        )

    def speed_m_s(self, time_s: ArrayLike) -> Any:
        # Log-normal, so that no lull reverses the wind.
        factor = np.exp(self._share * self._along(time_s) - self._share**2 / 2)
        return self._mean.speed_m_s(time_s) * factor

    def direction_deg(self, time_s: ArrayLike) -> Any:
        swing_deg = np.degrees(_SIDEWAYS_GUSTS * self._share * self._across(time_s))
        return (self._mean.direction_deg(time_s) + swing_deg) % 360


class Readings(NamedTuple):
    """Each array is (means,)."""

    time_s: Floats
    """The middle of each mean."""
    speed_m_s: Floats
    direction_deg: Floats


@dataclass(frozen=True)
class Anemometer:
    lag_s: float = 0.0
    """The weather reaches it this much later than it does the sea."""
    noise_m_s: float = 0.0
    """Of each mean."""
    height_m: float = 10.0

    def read(self, wind: Wind, rng: np.random.Generator) -> Readings:
        """Every whole mean of the scene, at the instrument's height z: U + (u*/κ)·ln(z / 10 m)."""
        count = int(wind.duration_s // MEAN_S)
        shares = (np.arange(_SAMPLES_PER_MEAN) + 0.5) / _SAMPLES_PER_MEAN
        times_s = MEAN_S * (np.arange(count)[:, None] + shares) - self.lag_s
        speed_m_s = wind.speed_m_s(times_s).mean(axis=1)
        # The logarithmic profile of a neutral atmosphere.
        speed_m_s += friction_velocity_m_s(speed_m_s) / _VON_KARMAN * math.log(self.height_m / 10)
        heading = np.exp(1j * np.radians(wind.direction_deg(times_s))).mean(axis=1)
        errors = self.noise_m_s * rng.standard_normal((count, 2))
        return Readings(
            MEAN_S * (np.arange(count) + 0.5),
            np.maximum(speed_m_s + errors[:, 0], 0),
            (np.angle(heading, deg=True) + _VANE_NOISE_DEG_PER_M_S * errors[:, 1]) % 360,
        )
