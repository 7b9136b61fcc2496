"""How a simulated satellite moves, and what it says. Times are seconds from the scene's start."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from dsp.arrays import Integers
from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import Orbit
from dsp.geometry.sky import Place
from dsp.navigation import broadcast_symbols
from dsp.signals import EPOCH_S, SATELLITES, SPEED_OF_LIGHT_M_S

_KNOT_S = 10.0


class SatelliteMotion(Protocol):
    def angles_deg(self, time_s: float) -> tuple[float, float]:
        """Azimuth and elevation."""

    def lead_s(self, time_s: float) -> float:
        """The signal then arriving left this much more than `time_s` after its epoch 0 began."""

    def symbols(self, first: int, count: int) -> Integers | None:
        """Returns (count,), of ±1, or None if they may be random. Symbol 0 begins with epoch 0."""


@dataclass(frozen=True)
class FixedMotion:
    azimuth_deg: float
    elevation_deg: float
    doppler_ratio: float = 0.0
    """Doppler over the carrier's frequency."""
    code_offset_ms: float = 0.3

    def angles_deg(self, time_s: float) -> tuple[float, float]:
        return self.azimuth_deg, self.elevation_deg

    def lead_s(self, time_s: float) -> float:
        # Epoch 2 starts at the code offset, so the pulses of earlier chips are there from sample 0.
        return (2 - self.code_offset_ms % 1) * EPOCH_S + self.doppler_ratio * time_s

    def symbols(self, first: int, count: int) -> None:
        return None


class OrbitalMotion:
    """With an ephemeris, the satellite has that clock and sends that message."""

    def __init__(
        self,
        orbit: Orbit,
        ephemeris: Ephemeris | None,
        place: Place,
        start_gps_s: float,
        duration_s: float,
    ) -> None:
        self._ephemeris, self._origin_gps_s = ephemeris, math.floor(start_gps_s) - 1
        self._symbols_per_s = round(1 / (EPOCH_S * len(SATELLITES[orbit.satellite].overlay)))
        times_s = _KNOT_S * np.arange(-1, math.ceil(duration_s / _KNOT_S) + 2)
        travel_s = (
            place.look_at(orbit.position_m(start_gps_s + times_s)).range_m / SPEED_OF_LIGHT_M_S
        )
        look = place.look_at(orbit.position_m(start_gps_s + times_s - travel_s))
        lead_s = start_gps_s - self._origin_gps_s - look.range_m / SPEED_OF_LIGHT_M_S
        if ephemeris:
            lead_s += [ephemeris.clock_offset_s(start_gps_s + time_s) for time_s in times_s]
        self._lead_s = scipy.interpolate.CubicSpline(times_s, lead_s)
        angles_deg = np.unwrap(look.azimuth_deg, period=360), look.elevation_deg
        self._angles_deg = scipy.interpolate.CubicSpline(times_s, np.column_stack(angles_deg))
        self.lowest_elevation_deg = float(look.elevation_deg.min())

    def angles_deg(self, time_s: float) -> tuple[float, float]:
        azimuth_deg, elevation_deg = self._angles_deg(time_s).tolist()
        return azimuth_deg % 360, elevation_deg

    def lead_s(self, time_s: float) -> float:
        return float(self._lead_s(time_s))

    def symbols(self, first: int, count: int) -> Integers | None:
        if self._ephemeris is None:
            return None
        first += self._origin_gps_s * self._symbols_per_s
        return broadcast_symbols(self._ephemeris, first, count)
