"""Where a moving receiver is, and how it sees a satellite and that satellite's echo."""

from typing import Any

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.geometry.bistatic import Bistatic, State, reflect
from dsp.geometry.orbits import Orbit
from dsp.signals import SPEED_OF_LIGHT_M_S

EARTH_ROTATION_RAD_S = 7.2921151467e-5
MAX_STEP_S = 120.0
"""Between rows. Nothing is known of a longer hole."""
_OVERHANG_S = 1.0


class Trajectory:
    """A spline through Earth-fixed states. `gps_s` is (times,), rising; the rest (3, times)."""

    def __init__(self, gps_s: Floats, position_m: Floats, velocity_m_s: Floats | None) -> None:
        self.gps_s, elapsed_s = gps_s, gps_s - gps_s[0]
        self._spline = (
            scipy.interpolate.make_interp_spline(
                elapsed_s, position_m, min(5, len(gps_s) - 1), axis=1
            )
            if velocity_m_s is None
            else scipy.interpolate.CubicHermiteSpline(elapsed_s, position_m, velocity_m_s, axis=1)
        )

    def state(self, gps_s: Floats | float) -> State:
        """`gps_s` is (…). Returns vectors of (3, …)."""
        elapsed_s = np.asarray(gps_s) - self.gps_s[0]
        return State(self._spline(elapsed_s), self._spline(elapsed_s, 1))

    def covers(self, gps_s: float) -> bool:
        after = int(np.searchsorted(self.gps_s, gps_s))
        nearest = self.gps_s[max(0, after - 1) : after + 1]
        is_between = len(nearest) == 2 and np.ptp(nearest) <= MAX_STEP_S
        return bool(is_between or np.abs(nearest - gps_s).min() <= _OVERHANG_S)

    @property
    def top_speed_m_s(self) -> float:
        return float(np.linalg.norm(self.state(self.gps_s).velocity_m_s, axis=0).max())


def sent_from(orbit: Orbit, gps_s: Floats | float, travel_s: Any) -> Floats:
    """Where a signal that arrives at `gps_s` set out, in the Earth-fixed frame of its arrival.

    `gps_s` and `travel_s` are (…). Returns (3, …).
    """
    x, y, z = orbit.position_m(gps_s - travel_s)
    level = (x + 1j * y) * np.exp(-1j * EARTH_ROTATION_RAD_S * travel_s)
    return np.array([level.real, level.imag, z])


def sighting(
    orbit: Orbit, trajectory: Trajectory, gps_s: Floats | float, surface_height_m: float
) -> Bistatic:
    """The receiver at these times, and the satellite as its direct signal then shows it."""
    receiver, travel_s = trajectory.state(gps_s), 0.075
    for _ in range(2):
        line_m = sent_from(orbit, gps_s, travel_s) - receiver.position_m
        travel_s = np.linalg.norm(line_m, axis=0) / SPEED_OF_LIGHT_M_S
    before_m, now_m, after_m = (sent_from(orbit, gps_s + s, travel_s) for s in (-0.5, 0, 0.5))
    return reflect(State(now_m, after_m - before_m), receiver, surface_height_m)


def echo_lag_m(geometry: Bistatic) -> Any:
    """How long after the direct signal the echo of the same chip arrives, as a distance.

    It is excess path / (1 − v/c), with v the receiver's inertial speed away from the specular
    point. From orbit that changes the excess path by up to 15 m.
    """
    position_m, velocity_m_s = geometry.receiver
    spin_m_s = np.cross([0, 0, EARTH_ROTATION_RAD_S], position_m, axis=0)
    away = (position_m - geometry.specular_m) / geometry.receiver_range_m
    leaving_m_s = np.sum(away * (velocity_m_s + spin_m_s), axis=0)
    return geometry.excess_path_m / (1 - leaving_m_s / SPEED_OF_LIGHT_M_S)
