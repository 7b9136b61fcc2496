"""How a simulated satellite moves, and what it says. Times are seconds from the scene's start."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from dsp.arrays import Floats, Integers
from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import Orbit, OrbitBook
from dsp.geometry.sky import Place
from dsp.navigation import broadcast_symbols
from dsp.signals import EPOCH_S, SPEED_OF_LIGHT_M_S, beacons_on

_KNOT_S = 10.0
_SIDEREAL_DAY_S = 86_164.09
_ORBIT_SPAN_S = 900.0
"""One of a book's orbits serves for this long."""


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


class RepeatedOrbit:
    """A satellite of a book. At times that the book does not hold, it repeats one of its days."""

    def __init__(self, book: OrbitBook, satellite: str) -> None:
        self._book, self.satellite = book, satellite
        middles_s = [each.middle_gps_s for each in book.validities()]
        self._day_gps_s = float(np.median(middles_s)) - _SIDEREAL_DAY_S / 2

    def position_m(self, gps_s: Floats | float) -> Floats:
        """Earth-fixed, (3, times). NaN where even that day lacks the satellite."""
        times_s = np.atleast_1d(gps_s)
        repeated_s = self._day_gps_s + (times_s - self._day_gps_s) % _SIDEREAL_DAY_S
        positions_m = np.full((3, len(times_s)), np.nan)
        for tried_s in (times_s, repeated_s):
            spans = np.where(np.isnan(positions_m[0]), tried_s // _ORBIT_SPAN_S, np.nan)
            for span in np.unique(spans[np.isfinite(spans)]):
                members = spans == span
                if orbit := self._book.orbit(self.satellite, (span + 0.5) * _ORBIT_SPAN_S):
                    positions_m[:, members] = orbit.position_m(tried_s[members])
        return positions_m


class OrbitalMotion:
    """With an ephemeris, the satellite has that clock and sends that message."""

    def __init__(
        self,
        orbit: Orbit,
        ephemeris: Ephemeris | None,
        place: Place,
        start_gps_s: float,
        until_s: float,
        from_s: float = 0.0,
    ) -> None:
        self._ephemeris, self._origin_gps_s = ephemeris, math.floor(start_gps_s) - 1
        self._symbols_per_s = round(1 / (EPOCH_S * len(beacons_on(orbit.satellite)[0].overlay)))
        times_s = from_s + _KNOT_S * np.arange(-1, math.ceil((until_s - from_s) / _KNOT_S) + 2)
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
