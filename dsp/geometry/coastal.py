"""A fixed antenna over a flat sea, lit by a plane wave.

Vectors are in a frame with x towards the satellite's azimuth, y to its right, and z up.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats, wrapped_deg
from dsp.geometry.antenna import Antenna


def specular_excess_m(height_m: float, elevation_deg: Any) -> Any:
    """2·h·sin(el): the specular echo's path less the direct one's. Elementwise for arrays."""
    return 2 * height_m * np.sin(np.radians(elevation_deg))


class SeaCells(NamedTuple):
    """The sea divided into rings of equal delay, and sectors of those."""

    delay_m: Floats
    """(rings,), after the specular path."""
    area_m2: Floats
    """(rings, sectors)."""
    range_m: Floats
    """(rings, sectors), to the antenna."""
    to_antenna: Floats
    """(3, rings, sectors), unit vectors."""


def ring_cells(
    height_m: float, to_satellite: Floats, delay_m: Floats, thickness_m: Floats, sectors: int
) -> SeaCells:
    """The points of one delay form an ellipse.

    With L = h·sin(el) + that delay, its half-width is b = √(L²/sin²(el) − h²), its half-length
    b/sin(el), and its centre lies L·cos(el)/sin²(el) from the antenna. Per unit of delay and of
    angle round it, the area is range/sin(el).

    `to_satellite` is a unit vector, (3,). `delay_m` and `thickness_m` are (rings,), in path.
    """
    cosine, _, sine = to_satellite
    angle = 2 * np.pi * (np.arange(sectors) + 0.5) / sectors
    path_m = height_m * sine + delay_m[:, None]
    half_width_m = np.sqrt((path_m / sine) ** 2 - height_m**2)
    x = path_m * cosine / sine**2 + half_width_m / sine * np.cos(angle)
    y = half_width_m * np.sin(angle)
    range_m = path_m + x * cosine
    to_antenna = np.array([-x, -y, np.full_like(x, height_m)]) / range_m
    area_m2 = range_m / sine * thickness_m[:, None] * 2 * np.pi / sectors
    return SeaCells(delay_m, area_m2, range_m, to_antenna)


@dataclass(frozen=True)
class Geometry:
    height_m: float
    elevation_deg: float
    azimuth_deg: float
    antenna: Antenna

    @property
    def excess_path_m(self) -> float:
        return specular_excess_m(self.height_m, self.elevation_deg)

    @property
    def to_satellite(self) -> Floats:
        """A unit vector, (3,)."""
        return self._direction(self.azimuth_deg, self.elevation_deg)

    @property
    def specular_gain(self) -> float:
        """The antenna's power gain towards the specular point, relative to its peak."""
        return float(self.antenna.specular_gain(self.azimuth_deg, self.elevation_deg))

    def angle_to_deg(self, other: "Geometry") -> float:
        """Roughly how far the satellite has moved between the two."""
        turn_deg = wrapped_deg(self.azimuth_deg - other.azimuth_deg)
        return math.hypot(turn_deg, self.elevation_deg - other.elevation_deg)

    def gain(self, direction: Floats) -> Floats:
        """The power gain over its peak along unit vectors. `direction` is (3, …). Returns (…)."""
        return self.antenna.gain_along(direction, self.azimuth_deg)

    def sea_cells(self, max_delay_m: float, rings: int, sectors: int) -> SeaCells:
        """Cells out to a delay, in rings that crowd towards the specular point."""
        position = (np.arange(rings) + 0.5) / rings
        delay_m, thickness_m = max_delay_m * position**3, 3 * max_delay_m * position**2 / rings
        return ring_cells(self.height_m, self.to_satellite, delay_m, thickness_m, sectors)

    def _direction(self, azimuth_deg: float, elevation_deg: float) -> Floats:
        azimuth, elevation = np.radians([azimuth_deg - self.azimuth_deg, elevation_deg])
        level = np.cos(elevation)
        return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
