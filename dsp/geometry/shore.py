"""The land round a fixed antenna: which water it leaves in sight, and what fetch it leaves.

A level point is north + j·east, in metres from the antenna's foot, so its angle is its bearing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, Integers, wrapped_deg

OPEN_FETCH_M, LEAST_FETCH_M = 2e6, 100.0
MAX_CROSSINGS = 4_000_000
"""Of shoreline by all the rays from one point."""

RAYS_DEG = (np.arange(1440) + 0.5) / 4
_NEAREST_M, _LOG_STEP, _STEPS = 0.5, 0.005, 2600
"""Sight is tabled by ray, and in steps of half a percent of the distance, out to 220 km."""
_NUDGE_M = 0.0031 + 0.0017j
"""Owners draw a corner exactly at the antenna, from where an edge has no bearing."""
_FAN_DEG = 45.0

Sectors = tuple[tuple[float, float], ...]
"""Of azimuth, each clockwise from its first number."""


def is_in_sectors(sectors: Sectors, azimuth_deg: Floats) -> Booleans:
    """Elementwise. With no sectors, every azimuth is."""
    inside = [
        ((azimuth_deg - first) % 360 <= (last - first) % 360) | (last - first >= 360)
        for first, last in sectors or ((0, 360),)
    ]
    return np.any(inside, axis=0)


class _Crossings(NamedTuple):
    """Where rays meet edges, by ray and then by distance."""

    ray: Integers
    distance_m: Floats
    change: Integers
    """1 into a polygon, and −1 out of one."""
    height_m: Floats


@dataclass(frozen=True, eq=False)
class Land:
    """The edges of polygons, which may overlap, with their land to the left. All are (edges,)."""

    start_m: Complexes
    end_m: Complexes
    height_m: Floats
    """Above the sea. Infinite where the map was cut, so that the land goes on."""

    def crossings(self, origin_m: complex = 0) -> _Crossings:
        """Along `RAYS_DEG`."""
        start_m, end_m = (each - origin_m - _NUDGE_M for each in (self.start_m, self.end_m))
        rays = len(RAYS_DEG)
        first, last = (
            np.rint(np.angle(each) * rays / (2 * np.pi)).astype(int) for each in (start_m, end_m)
        )
        swept_m2 = (start_m.conj() * end_m).imag
        counts = np.where(swept_m2 > 0, last - first, first - last) % rays
        if counts.sum() > MAX_CROSSINGS:
            raise ValueError("its shores are too intricate; simplify them, or crop the map")
        edge = np.repeat(np.arange(len(counts)), counts)
        lowest = np.where(swept_m2 > 0, first, last) - np.cumsum(counts) + counts
        ray = (lowest[edge] + np.arange(len(edge))) % rays
        across_m = ((end_m - start_m)[edge] * np.exp(-1j * np.radians(RAYS_DEG))[ray]).imag
        distance_m = np.abs(swept_m2[edge]) / np.maximum(np.abs(across_m), 1e-12)
        change = np.where(swept_m2[edge] > 0, 1, -1)
        # To the centimetre, and entries first, so that tiles which share an edge leave no gap.
        order = np.lexsort((distance_m - 0.01 * change, ray))
        return _Crossings(ray[order], distance_m[order], change[order], self.height_m[edge[order]])

    def open_water_m(self, origin_m: complex) -> Floats:
        """From a point on the water to the first land, along `RAYS_DEG`."""
        crossings, reach_m = self.crossings(origin_m), np.full(len(RAYS_DEG), OPEN_FETCH_M)
        np.minimum.at(reach_m, crossings.ray, crossings.distance_m)
        return reach_m

    def hidden(self, antenna_height_m: float) -> Booleans:
        """(rays, steps): land, and the water that it hides.

        Land of height H that ends at a distance d hides the water out to d·h/(h − H). The land
        that the antenna stands on hides nothing, since the owner has placed it to see the water.
        """
        ray, distance_m, change, height_m = self.crossings()
        rays = len(RAYS_DEG)
        underfoot = -np.bincount(ray, change, rays).astype(int)
        layers = np.cumsum(change) + np.cumsum(underfoot)[ray]  # each ray ends outside them all
        first_water_m = np.where(underfoot > 0, np.inf, 0.0)
        np.minimum.at(first_water_m, ray[layers == 0], distance_m[layers == 0])
        hides = (change < 0) & ((distance_m > first_water_m[ray] + 0.02) | np.isinf(height_m))
        clear = np.maximum(1 - height_m / antenna_height_m, 1e-9)
        edge_m = np.maximum(np.where(hides, distance_m / clear, distance_m), _NEAREST_M)
        step = np.minimum(np.rint(np.log(edge_m / _NEAREST_M) / _LOG_STEP), _STEPS).astype(int)
        changes = np.zeros((rays, _STEPS + 1), np.int16)
        changes[:, 0] = underfoot
        np.add.at(changes, (ray, step), change.astype(np.int16))
        return np.cumsum(changes, axis=1, dtype=np.int16)[:, :-1] > 0


@dataclass(frozen=True, eq=False)
class Shore:
    """The water that an antenna sees: inside the sectors, and neither land nor hidden by it."""

    antenna_height_m: float
    land: Land | None = None
    water_deg: Sectors = ()

    @cached_property
    def _is_seen(self) -> Booleans:
        in_sector = is_in_sectors(self.water_deg, RAYS_DEG)[:, None]
        if self.land is None:
            return np.broadcast_to(in_sector, (len(RAYS_DEG), _STEPS))
        return in_sector & ~self.land.hidden(self.antenna_height_m)

    def sees_water(self, azimuth_deg: Any, distance_m: Any) -> Booleans:
        """At level distances from the antenna's foot. Elementwise."""
        ray = np.floor(azimuth_deg * (len(RAYS_DEG) / 360)).astype(np.int32) % len(RAYS_DEG)
        step = np.log(np.maximum(distance_m, _NEAREST_M) / _NEAREST_M) / _LOG_STEP
        return self._is_seen[ray, np.minimum(step, _STEPS - 1).astype(np.int32)]

    def mirrors(self, azimuth_deg: Any, elevation_deg: Any) -> Booleans:
        """Whether the specular points of satellites at these angles are seen. Elementwise."""
        dip = np.radians(np.fmax(elevation_deg, 0.01))
        return self.sees_water(np.nan_to_num(azimuth_deg), self.antenna_height_m / np.tan(dip))

    def water_near_m(self, point_m: complex) -> complex | None:
        """The seen water that is nearest to a point, a little clear of the shore. None if none."""
        is_seen = self._is_seen.reshape(len(RAYS_DEG) // 8, 8, _STEPS // 10, 10).all(axis=(1, 3))
        ray, step = np.nonzero(is_seen)
        logs = (10 * step + 5) * _LOG_STEP + 1j * np.radians(RAYS_DEG[8 * ray + 4])
        water_m = _NEAREST_M * np.exp(logs)
        return complex(water_m[np.abs(water_m - point_m).argmin()]) if len(water_m) else None


def effective_fetch_m(
    rays_deg: Floats, open_water_m: Floats, bearings_deg: Sequence[float] | Floats
) -> Floats:
    """For winds from these bearings, from the open water along evenly spaced rays.

    Waves come from a fan about the wind, weighted by cos², so a rock shelters little. Their
    vertical velocity's variance grows as the cube root of the fetch, so cube roots are averaged.
    """
    apart_deg = wrapped_deg(np.subtract.outer(bearings_deg, rays_deg))
    weights = np.cos(np.radians(apart_deg)) ** 2 * (np.abs(apart_deg) <= _FAN_DEG)
    fetch_m = (weights @ np.cbrt(open_water_m) / weights.sum(axis=1)) ** 3
    return np.clip(fetch_m, LEAST_FETCH_M, OPEN_FETCH_M)
