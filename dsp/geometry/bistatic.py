"""A transmitter and a receiver that move over the WGS84 ellipsoid, and their specular point.

Vectors are Earth-fixed, (3, …). Any further axes are kept, so a whole trajectory is solved at once.
The transmitter's state is the one at which the signal left it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymap3d

from dsp.arrays import Floats

_WGS84 = pymap3d.Ellipsoid.from_name("wgs84")
_AXES_M = np.array([_WGS84.semimajor_axis, _WGS84.semimajor_axis, _WGS84.semiminor_axis])
MEAN_RADIUS_M = 6_371_000.0
_TOLERANCE_M, _MAX_STEPS = 1e-5, 60


class State(NamedTuple):
    position_m: Floats
    velocity_m_s: Floats


@dataclass(frozen=True, eq=False)
class Bistatic:
    """Make one with `reflect`. Each property is a number, or an array over time."""

    transmitter: State
    receiver: State
    surface_height_m: Any
    """Of the sea above the ellipsoid."""
    up: Floats
    """The unit normal at the specular point."""

    @cached_property
    def specular_m(self) -> Floats:
        return _surface_point(self.up, self.surface_height_m)

    @property
    def latitude_deg(self) -> Any:
        return _place_deg(self.up)[0]

    @property
    def longitude_deg(self) -> Any:
        return _place_deg(self.up)[1]

    @property
    def transmitter_range_m(self) -> Any:
        return _length(self.transmitter.position_m - self.specular_m)

    @property
    def receiver_range_m(self) -> Any:
        return _length(self.receiver.position_m - self.specular_m)

    @property
    def direct_range_m(self) -> Any:
        return _length(self.transmitter.position_m - self.receiver.position_m)

    @property
    def excess_path_m(self) -> Any:
        """How much further the specular echo travels than the direct signal."""
        return self.transmitter_range_m + self.receiver_range_m - self.direct_range_m

    @property
    def incidence_deg(self) -> Any:
        """From the vertical at the specular point."""
        east, north, up = self._to_transmitter_enu
        return np.degrees(np.arctan2(np.hypot(east, north), up))

    @property
    def azimuth_deg(self) -> Any:
        """Of the transmitter, from the specular point."""
        east, north, _ = self._to_transmitter_enu
        return np.degrees(np.arctan2(east, north)) % 360

    @property
    def is_visible(self) -> Any:
        """False where the Earth is in the way or an end is under the sea: the rest is then void."""
        heights_m = [_dot(end.position_m - self.specular_m, self.up) for end in self._ends]
        return (heights_m[0] > 0) & (heights_m[1] > 0)

    def echo_doppler_hz(self, wavelength_m: float) -> Any:
        """−(d path/dt)/λ. The specular point's own motion does not change a stationary path."""
        rates = [_dot(_unit(at - self.specular_m), velocity) for at, velocity in self._ends]
        return -(rates[0] + rates[1]) / wavelength_m

    def direct_doppler_hz(self, wavelength_m: float) -> Any:
        line = _unit(self.transmitter.position_m - self.receiver.position_m)
        return _dot(line, self.receiver.velocity_m_s - self.transmitter.velocity_m_s) / wavelength_m

    def excess_doppler_hz(self, wavelength_m: float) -> Any:
        """The echo's less the direct signal's."""
        return self.echo_doppler_hz(wavelength_m) - self.direct_doppler_hz(wavelength_m)

    def at(self, index: Any) -> "Bistatic":
        """Some of the instants of a series."""
        transmitter, receiver = (State(*(each[:, index] for each in end)) for end in self._ends)
        height_m = np.broadcast_to(self.surface_height_m, self.up.shape[1:])[index]
        return Bistatic(transmitter, receiver, height_m, self.up[:, index])

    @property
    def _ends(self) -> tuple[State, State]:
        return self.transmitter, self.receiver

    @cached_property
    def _to_transmitter_enu(self) -> list[Any]:
        line_m = self.transmitter.position_m - self.specular_m
        return [_dot(line_m, axis) for axis in (*_east_and_north(self.up), self.up)]


def reflect(transmitter: State, receiver: State, surface_height_m: Any = 0.0) -> Bistatic:
    """Find the shortest path by way of the sea, by Newton's method from beneath the receiver.

    The unknown is the surface's normal, which gives the point in closed form and has no pole.
    A single state may stand beside a series.
    """
    transposed = (np.asarray(each, float).T for each in (*transmitter, *receiver))
    vectors = [each.T for each in np.broadcast_arrays(*transposed)]
    transmitter, receiver = State(*vectors[:2]), State(*vectors[2:])
    up = local_axes(receiver.position_m)[2]
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_MAX_STEPS):
            point_m = _surface_point(up, surface_height_m)
            lines_m = [end.position_m - point_m for end in (transmitter, receiver)]
            step_m = _newton_step_m(up, lines_m)
            up = _unit(up + step_m / MEAN_RADIUS_M)
            if not np.any(np.abs(step_m) > _TOLERANCE_M):
                break
    return Bistatic(transmitter, receiver, surface_height_m, up)


def local_axes(position_m: Floats) -> Floats:
    """Unit vectors east, north and up. `position_m` is (3, …). Returns (3 vectors, 3, …)."""
    latitude, longitude, _ = pymap3d.ecef2geodetic(*position_m, deg=False)
    level = np.cos(latitude)
    up = np.array([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])
    return np.array([*_east_and_north(up), up])


def _newton_step_m(up: Floats, lines_m: Sequence[Floats]) -> Floats:
    axes = _east_and_north(up)
    pull_east = pull_north = east_east = east_north = north_north = 0.0
    for line_m in lines_m:
        range_m = _length(line_m)
        east, north, rise = (_dot(line_m, axis) / range_m for axis in (*axes, up))
        bend = np.abs(rise) / MEAN_RADIUS_M
        pull_east, pull_north = pull_east + east, pull_north + north
        east_east += (1 - east**2) / range_m + bend
        north_north += (1 - north**2) / range_m + bend
        east_north -= east * north / range_m
    return (
        axes[0] * (north_north * pull_east - east_north * pull_north)
        + axes[1] * (east_east * pull_north - east_north * pull_east)
    ) / (east_east * north_north - east_north**2)


def _surface_point(up: Floats, height_m: Any) -> Floats:
    scaled = (up.T * _AXES_M).T
    return (scaled.T * _AXES_M).T / _length(scaled) + height_m * up


def _place_deg(up: Floats) -> Floats:
    return np.degrees([np.arctan2(up[2], np.hypot(up[0], up[1])), np.arctan2(up[1], up[0])])


def _east_and_north(up: Floats) -> tuple[Floats, Floats]:
    longitude = np.arctan2(up[1], up[0])
    cosine, sine = np.cos(longitude), np.sin(longitude)
    north = np.array([-up[2] * cosine, -up[2] * sine, np.hypot(up[0], up[1])])
    return np.array([-sine, cosine, 0 * sine]), north


def _dot(first: Floats, second: Floats) -> Any:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _length(vector: Floats) -> Any:
    return np.sqrt(_dot(vector, vector))


def _unit(vector: Floats) -> Floats:
    return vector / _length(vector)
