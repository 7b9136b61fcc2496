"""A fixed antenna over a flat sea, lit by a plane wave.

Vectors are in a frame with x towards the satellite's azimuth, y to its right, and z up.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats, wrapped_deg
from dsp.geometry.antenna import Antenna
from dsp.geometry.shore import Shore

_ROUND_RING, _ACROSS_RING = (np.arange(8) * [[1], [3]] % 8 + 0.5) / 8
"""Where a cell is tried for water. No two places share a row or a column, so that a shore which
runs either way moves the share in eighths."""
_LEAST_WATER = 1e-9
"""So that a model of nothing but land can still be normalised."""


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
    x, y = _on_rings_m(height_m, to_satellite, delay_m[:, None], angle)
    range_m = height_m * sine + delay_m[:, None] + x * cosine
    to_antenna = np.array([-x, -y, np.full_like(x, height_m)]) / range_m
    area_m2 = range_m / sine * thickness_m[:, None] * 2 * np.pi / sectors
    return SeaCells(delay_m, area_m2, range_m, to_antenna)


def _on_rings_m(
    height_m: float, to_satellite: Floats, delay_m: Floats, angle_rad: Floats
) -> tuple[Floats, Floats]:
    """x and y, for delays and angles that broadcast."""
    cosine, _, sine = to_satellite.tolist()
    half_width_m = np.sqrt(delay_m * (delay_m + 2 * height_m * sine)) / sine
    centre_m = (height_m * sine + delay_m) * cosine / sine**2
    return centre_m + half_width_m / sine * np.cos(angle_rad), half_width_m * np.sin(angle_rad)


@dataclass(frozen=True)
class Geometry:
    height_m: float
    elevation_deg: float
    azimuth_deg: float
    antenna: Antenna
    shore: Shore | None = None
    """With none, the sea is endless."""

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

    @property
    def is_on_water(self) -> bool:
        """Whether the specular point is water that the antenna sees."""
        return not self.shore or bool(self.shore.mirrors(self.azimuth_deg, self.elevation_deg))

    def water_shares(self, edges_m: Floats, sectors: int) -> Floats | float:
        """Of each of the `ring_cells` between these delays, the share that is water in sight.

        Returns (rings, sectors), or 1 with no shore.
        """
        if self.shore is None:
            return 1.0
        delay_m = edges_m[:-1, None] + np.diff(edges_m)[:, None] * _ACROSS_RING[:, None, None]
        angle_rad = 2 * np.pi / sectors * (np.arange(sectors) + _ROUND_RING[:, None, None])
        places = delay_m.astype(np.float32), angle_rad.astype(np.float32)
        x, y = _on_rings_m(float(self.height_m), self.to_satellite, *places)
        azimuth_deg = np.degrees(np.arctan2(y, x)) + np.float32(self.azimuth_deg)
        is_water = self.shore.sees_water(azimuth_deg, np.sqrt(x * x + y * y))
        return np.maximum(is_water.mean(axis=0), _LEAST_WATER)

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

    def water_in_cells(self, max_delay_m: float, rings: int, sectors: int) -> Floats | float:
        """The `water_shares` of `sea_cells`."""
        if self.shore is None:
            return 1.0
        return self.water_shares(max_delay_m * np.linspace(0, 1, rings + 1) ** 3, sectors)

    def _direction(self, azimuth_deg: float, elevation_deg: float) -> Floats:
        azimuth, elevation = np.radians([azimuth_deg - self.azimuth_deg, elevation_deg])
        level = np.cos(elevation)
        return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
