"""A satellite as a simulated receiver that moves sees it. Times are seconds from the start."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from dsp.arrays import Floats, Integers
from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic, State, reflect
from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import Orbit
from dsp.geometry.trajectory import Trajectory, sent_from, sighting
from dsp.navigation import broadcast_symbols
from dsp.signals import EPOCH_S, SPEED_OF_LIGHT_M_S, Beacon, beacons_on

_KNOT_S = 0.5


class FlightMotion:
    """Each path's travel time is solved for on its own, not as the receiver's steering does it."""

    def __init__(
        self,
        orbit: Orbit,
        ephemeris: Ephemeris | None,
        trajectory: Trajectory,
        surface_height_m: float,
        start_gps_s: float,
        duration_s: float,
    ) -> None:
        self._orbit, self._ephemeris, self._trajectory = orbit, ephemeris, trajectory
        self._surface_height_m, self._start_gps_s = surface_height_m, start_gps_s
        self._beacon = beacons_on(orbit.satellite)[0]
        self._origin_gps_s = math.floor(start_gps_s) - 1
        times_s = _KNOT_S * np.arange(-2, math.ceil(duration_s / _KNOT_S) + 3)
        gps_s = start_gps_s + times_s
        lead_s = start_gps_s - self._origin_gps_s + np.zeros(len(gps_s))
        if ephemeris:
            lead_s += [ephemeris.clock_offset_s(each) for each in gps_s]
        self._direct_s, self._echo_s = (
            scipy.interpolate.CubicSpline(times_s, lead_s - self._travel_s(gps_s, is_echo))
            for is_echo in (False, True)
        )

    def geometry(self, time_s: Floats | float) -> Bistatic:
        gps_s = self._start_gps_s + time_s
        return sighting(self._orbit, self._trajectory, gps_s, self._surface_height_m)

    def lead_s(self, time_s: float) -> float:
        """As `SatelliteMotion.lead_s`, for the direct signal."""
        return float(self._direct_s(time_s))

    def echo_lead_s(self, time_s: float) -> float:
        """Likewise, by way of the specular point."""
        return float(self._echo_s(time_s))

    def symbols(self, first: int, count: int) -> Integers:
        """Returns (count,), of ±1: the same at every call, since the echo repeats them later."""
        if self._ephemeris:
            per_s = round(1 / (EPOCH_S * len(self._beacon.overlay)))
            return broadcast_symbols(self._ephemeris, first + self._origin_gps_s * per_s, count)
        rngs = (
            np.random.default_rng([self._beacon.satellite.prn, first + n]) for n in range(count)
        )
        return np.array([2 * rng.integers(2) - 1 for rng in rngs])

    def _travel_s(self, gps_s: Floats, is_echo: bool) -> Floats:
        receiver, travel_s = self._trajectory.state(gps_s), np.zeros(len(gps_s))
        for _ in range(4):
            sender = State(sent_from(self._orbit, gps_s, travel_s), np.zeros(3))
            paths = reflect(sender, receiver, self._surface_height_m)
            travel_s = (paths.direct_range_m + is_echo * paths.excess_path_m) / SPEED_OF_LIGHT_M_S
        return travel_s


@dataclass(frozen=True)
class FlightTransmitter:
    """Each level is C/N0 before filter and quantiser; None turns that path off."""

    satellite: Beacon
    motion: FlightMotion
    antenna: Antenna | None
    direct_dbhz: float | None
    reference_dbhz: float | None
    """That of the direct signal on the sea antenna's axis. The sea sets the echo's from it."""
    leak_dbhz: float | None
    cable_delay_m: float
    reach_chips: float
    """The sea is left out beyond this delay."""
