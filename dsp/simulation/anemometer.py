"""An anemometer some way from the sea that the station looks at."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.sea.elfouhaily import friction_velocity_m_s
from dsp.simulation.wind import Wind

MEAN_S = 300.0
_SAMPLES_PER_MEAN = 60
_VANE_NOISE_DEG_PER_M_S = 10.0
_VON_KARMAN = 0.4


class Readings(NamedTuple):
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
        """Every whole mean of the scene."""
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
