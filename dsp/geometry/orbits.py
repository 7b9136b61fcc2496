"""Orbits of every kind, and which of those known to trust at a given time."""

import math
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple, Protocol

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.propagation import gstime

from dsp.arrays import Floats
from dsp.geometry.ephemeris import Ephemeris
from dsp.timescales import gps_from_utc

BROADCAST_REACH_S = 3 * 86_400.0
TLE_REACH_S = 30 * 86_400.0
MAX_ADDED = 200
"""For each satellite and kind: over a week of hourly ephemerides."""

Kind = Literal["precise", "broadcast", "TLE"]
_BEST_FIRST: tuple[Kind, ...] = ("precise", "broadcast", "TLE")

NODES = 10
"""A polynomial through this many positions 15 minutes apart is good to millimetres."""
_OTHERS = np.array([np.delete(np.arange(NODES), node) for node in range(NODES)])
_DENOMINATORS = np.prod(np.arange(NODES)[:, None] - _OTHERS, axis=1)

_J2000, _J2000_JULIAN_DAY = datetime(2000, 1, 1, 12, tzinfo=UTC), 2_451_545.0
_SIDEREAL_RAD_S = 7.2921158553e-5
_GEO_GRAVITY_M3_S2 = 3.986004418e14 * (1 + 3.716e-5)
"""With the pull of the equatorial bulge at that height, 1.5·J₂·(R/r)²."""


class Orbit(Hashable, Protocol):
    @property
    def satellite(self) -> str: ...

    def position_m(self, gps_s: Floats | float) -> Floats:
        """Earth-fixed. `gps_s` is (…). Returns (3, …)."""


@dataclass(frozen=True, eq=False)
class PreciseOrbit:
    satellite: str
    first_gps_s: float
    step_s: float
    positions_m: Floats
    """Earth-fixed, (3, times), at `NODES` or more evenly spaced times."""

    @property
    def span_gps_s(self) -> tuple[float, float]:
        """A step past the last position, so that daily files join; a second early, for light."""
        return self.first_gps_s - 1, self.first_gps_s + self.positions_m.shape[1] * self.step_s

    def position_m(self, gps_s: Floats | float) -> Floats:
        """By Lagrange's polynomial through the nearest `NODES` positions."""
        steps = (np.asarray(gps_s)[..., None] - self.first_gps_s) / self.step_s
        last_start = self.positions_m.shape[1] - NODES
        start = np.clip(np.floor(steps).astype(int) - (NODES // 2 - 1), 0, last_start)
        weights = np.prod((steps - start)[..., None] - _OTHERS, axis=-1) / _DENOMINATORS
        return np.sum(self.positions_m[:, start + np.arange(NODES)] * weights, axis=-1)


@dataclass(frozen=True)
class TleOrbit:
    satellite: str
    lines: tuple[str, str]
    is_named_by_title: bool = False

    @property
    def epoch_gps_s(self) -> float:
        model = _model(self.lines)
        days = model.jdsatepoch - _J2000_JULIAN_DAY + model.jdsatepochF
        return gps_from_utc(_J2000 + timedelta(days=days))

    def position_m(self, gps_s: Floats | float) -> Floats:
        """By SGP4, taking UT1 for UTC and leaving out polar motion: under 3 km together."""
        model, elapsed_s = _model(self.lines), np.ravel(gps_s) - self.epoch_gps_s
        day = np.full(len(elapsed_s), model.jdsatepoch)
        errors, inertial_km, _ = model.sgp4_array(day, model.jdsatepochF + elapsed_s / 86_400)
        if errors.any():
            raise ValueError(SGP4_ERRORS[errors.max()])
        turn = gstime(model.jdsatepoch + model.jdsatepochF) + _SIDEREAL_RAD_S * elapsed_s
        return _earth_fixed_m(1e3 * inertial_km.T, turn).reshape(3, *np.shape(gps_s))


@dataclass(frozen=True)
class GeoState:
    """Where an SBAS satellite says that it is, and how it moves. Both are Earth-fixed."""

    satellite: str
    epoch_gps_s: float
    place_m: tuple[float, ...]
    velocity_m_s: tuple[float, ...]

    def position_m(self, gps_s: Floats | float) -> Floats:
        """On Kepler's ellipse, since the message's own parabola serves only for minutes."""
        elapsed_s, place_m = np.asarray(gps_s) - self.epoch_gps_s, np.array(self.place_m)
        if is_slot(self):
            return np.multiply.outer(place_m, np.ones_like(elapsed_s))
        velocity_m_s = self.velocity_m_s + _SIDEREAL_RAD_S * np.array([-place_m[1], place_m[0], 0])
        radius_m = math.hypot(*place_m)
        axis_m = 1 / (2 / radius_m - velocity_m_s @ velocity_m_s / _GEO_GRAVITY_M3_S2)
        motion = math.sqrt(_GEO_GRAVITY_M3_S2 / axis_m**3)
        e_cos, e_sin = 1 - radius_m / axis_m, place_m @ velocity_m_s / (motion * axis_m**2)
        turn = mean = motion * elapsed_s
        for _ in range(5):  # Kepler's equation, for the change in eccentric anomaly
            turn = mean + e_cos * np.sin(turn) - e_sin * (1 - np.cos(turn))
        f = 1 - axis_m / radius_m * (1 - np.cos(turn))
        g = elapsed_s - (turn - np.sin(turn)) / motion
        inertial_m = np.multiply.outer(place_m, f) + np.multiply.outer(velocity_m_s, g)
        return _earth_fixed_m(inertial_m, _SIDEREAL_RAD_S * elapsed_s)


def is_slot(orbit: Orbit | None) -> bool:
    """Some SBAS satellites send only the place about which they swing, by up to degrees."""
    return isinstance(orbit, GeoState) and not any(orbit.velocity_m_s)


def _earth_fixed_m(inertial_m: Floats, turn: Floats) -> Floats:
    x, y, z = inertial_m
    level = (x + 1j * y) * np.exp(-1j * turn)
    return np.array([level.real, level.imag, z])


@lru_cache(maxsize=256)  # apart from the orbit, which can then be pickled
def _model(lines: tuple[str, str]) -> Satrec:
    return Satrec.twoline2rv(*lines)


class Validity(NamedTuple):
    kind: Kind
    middle_gps_s: float
    reach_s: float
    """To either side of the middle."""


def validity(orbit: Orbit) -> Validity:
    """An orbit of any other class, such as a simulation's, counts as precise and always valid."""
    if isinstance(orbit, Ephemeris):
        return Validity("broadcast", orbit.toe_gps_s, BROADCAST_REACH_S)
    if isinstance(orbit, GeoState):
        return Validity("broadcast", orbit.epoch_gps_s, BROADCAST_REACH_S)
    if isinstance(orbit, TleOrbit):
        return Validity("TLE", orbit.epoch_gps_s, TLE_REACH_S)
    if isinstance(orbit, PreciseOrbit):
        first, last = orbit.span_gps_s
        return Validity("precise", (first + last) / 2, (last - first) / 2)
    return Validity("precise", 0.0, math.inf)


class _OrbitSeries:
    """One satellite's orbits of one kind, in order of time."""

    def __init__(self) -> None:
        self.spans: list[tuple[float, float]] = []
        """The middle and the reach of each."""
        self.orbits: list[Orbit] = []
        self._added: deque[tuple[float, float]] = deque()
        self._longest_reach_s = 0.0

    def put(self, orbit: Orbit, span: tuple[float, float], is_permanent: bool) -> None:
        index = bisect_left(self.spans, span)
        if self.spans[index : index + 1] == [span]:  # an addition never replaces a permanent one
            if is_permanent or span in self._added:
                self.orbits[index] = orbit
            return
        self.spans.insert(index, span)
        self.orbits.insert(index, orbit)
        self._longest_reach_s = max(self._longest_reach_s, span[1])
        if not is_permanent:
            self._added.append(span)
        if len(self._added) > MAX_ADDED:
            oldest = bisect_left(self.spans, self._added.popleft())
            del self.spans[oldest], self.orbits[oldest]

    def remove(self, orbit: Orbit) -> None:
        if orbit in self.orbits:
            span = self.spans.pop(index := self.orbits.index(orbit))
            del self.orbits[index]
            if span in self._added:
                self._added.remove(span)

    def nearest(self, gps_s: float) -> Orbit | None:
        """Of those that are valid then, the one whose middle is nearest."""
        after = bisect_left(self.spans, (gps_s,))
        best, limit_s = None, self._longest_reach_s
        for outwards in (range(after - 1, -1, -1), range(after, len(self.spans))):
            for index in outwards:
                middle_gps_s, reach_s = self.spans[index]
                distance_s = abs(gps_s - middle_gps_s)
                if distance_s > limit_s:
                    break
                if distance_s <= reach_s:
                    best, limit_s = self.orbits[index], distance_s
                    break
        return best


class OrbitBook:
    """The orbits that it starts with stay for good. Of those added later, the latest do."""

    def __init__(self, orbits: Iterable[Orbit] = ()) -> None:
        self._series: dict[str, dict[Kind, _OrbitSeries]] = {}
        for orbit in orbits:
            self._put(orbit, is_permanent=True)

    def add(self, orbit: Orbit) -> None:
        self._put(orbit, is_permanent=False)

    def withdraw(self, orbit: Orbit) -> None:
        """For one that has proved to be another satellite's."""
        by_kind = self._series.get(orbit.satellite, {})
        if series := by_kind.get(validity(orbit).kind):
            series.remove(orbit)
            if not any(each.orbits for each in by_kind.values()):
                del self._series[orbit.satellite]

    def orbits(self, satellite: str, *kinds: Kind) -> list[Orbit]:
        by_kind = self._series.get(satellite, {})
        return [orbit for kind in kinds if kind in by_kind for orbit in by_kind[kind].orbits]

    @property
    def satellites(self) -> list[str]:
        return sorted(self._series)

    def orbit(self, satellite: str, gps_s: float) -> Orbit | None:
        """The best that is valid then: precise, or the nearest broadcast, or the nearest TLE."""
        for kind in _BEST_FIRST:
            if (orbit := self._nearest(satellite, kind, gps_s)) is not None:
                return (is_slot(orbit) and self._nearest(satellite, "TLE", gps_s)) or orbit
        return None

    def ephemeris(self, satellite: str, gps_s: float) -> Ephemeris | None:
        orbit = self._nearest(satellite, "broadcast", gps_s)
        return orbit if isinstance(orbit, Ephemeris) else None

    def validities(self) -> list[Validity]:
        return [
            Validity(kind, *span)
            for by_kind in self._series.values()
            for kind, series in by_kind.items()
            for span in series.spans
        ]

    def _put(self, orbit: Orbit, is_permanent: bool) -> None:
        kind, middle_gps_s, reach_s = validity(orbit)
        by_kind = self._series.setdefault(orbit.satellite, defaultdict(_OrbitSeries))
        by_kind[kind].put(orbit, (middle_gps_s, reach_s), is_permanent)

    def _nearest(self, satellite: str, kind: Kind, gps_s: float) -> Orbit | None:
        series = self._series.get(satellite, {}).get(kind)
        return series.nearest(gps_s) if series else None
