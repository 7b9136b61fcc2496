"""Broadcast orbits, by the algorithm of IS-GPS-200 and BDS-SIS-ICD-B1I."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.signals import SATELLITES

_GEO_TILT_RAD = math.radians(5)
"""The elements of a BeiDou GEO refer to a plane that is tilted this far from the equator."""


@dataclass(frozen=True, kw_only=True)
class Ephemeris:
    """In metres, seconds and radians, under the names that the specifications use."""

    satellite: str
    toe_gps_s: float
    """The orbit's reference time. Like `toc_gps_s`, in GPS time even for BeiDou."""
    sqrt_a: float
    e: float
    i0: float
    omega0: float
    omega: float
    m0: float
    delta_n: float = 0.0
    omega_dot: float = 0.0
    i_dot: float = 0.0
    cuc: float = 0.0
    cus: float = 0.0
    crc: float = 0.0
    crs: float = 0.0
    cic: float = 0.0
    cis: float = 0.0
    toc_gps_s: float
    af0: float = 0.0
    af1: float = 0.0
    af2: float = 0.0
    tgd: float = 0.0
    health: int = 0

    def clock_offset_s(self, gps_s: float) -> float:
        """How far the satellite's clock is ahead, without the 50 ns or so of relativity."""
        elapsed_s = gps_s - self.toc_gps_s
        return self.af0 + elapsed_s * (self.af1 + elapsed_s * self.af2)

    def position_m(self, gps_s: Floats | float) -> Floats:
        """Earth-fixed. `gps_s` is (…). Returns (3, …)."""
        satellite = SATELLITES[self.satellite]
        system, elapsed_s = satellite.system, np.asarray(gps_s) - self.toe_gps_s
        motion = math.sqrt(system.gravity_m3_s2) / self.sqrt_a**3 + self.delta_n
        eccentric = mean = self.m0 + motion * elapsed_s
        for _ in range(6):  # Kepler's equation, by Newton's method
            error = eccentric - self.e * np.sin(eccentric) - mean
            eccentric = eccentric - error / (1 - self.e * np.cos(eccentric))
        sine, cosine = np.sin(eccentric), np.cos(eccentric)
        argument = np.arctan2(math.sqrt(1 - self.e**2) * sine, cosine - self.e) + self.omega

        sin2, cos2 = np.sin(2 * argument), np.cos(2 * argument)
        radius_m = self.sqrt_a**2 * (1 - self.e * cosine) + self.crs * sin2 + self.crc * cos2
        argument = argument + self.cus * sin2 + self.cuc * cos2
        inclination = self.i0 + self.i_dot * elapsed_s + self.cis * sin2 + self.cic * cos2
        toe_turn = system.rotation_rad_s * system.second_of_week(self.toe_gps_s)
        node = self.omega0 + self.omega_dot * elapsed_s - toe_turn

        x, y = radius_m * np.cos(argument), radius_m * np.sin(argument)
        y, z = _turned(y, 0.0, inclination)
        x, y = _turned(x, y, node)
        if satellite.has_tilted_elements:
            y, z = _turned(y, z, _GEO_TILT_RAD)
        x, y = _turned(x, y, -system.rotation_rad_s * elapsed_s)
        return np.array([x, y, z])


def _turned(a: Floats, b: Floats | float, angle: Floats | float) -> tuple[Floats, Floats]:
    return a * np.cos(angle) - b * np.sin(angle), a * np.sin(angle) + b * np.cos(angle)
