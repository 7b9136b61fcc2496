"""The orbits that are known, and which of them to trust at a given time."""

import math
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Literal, NamedTuple, Protocol, cast

from dsp.arrays import Floats
from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.precise import PreciseOrbit
from dsp.geometry.tle import TleOrbit

BROADCAST_REACH_S = 3 * 86_400.0
TLE_REACH_S = 30 * 86_400.0
MAX_ADDED = 200
"""For each satellite and kind: over a week of hourly ephemerides."""

Kind = Literal["precise", "broadcast", "TLE"]
_BEST_FIRST: tuple[Kind, ...] = ("precise", "broadcast", "TLE")


class Orbit(Protocol):
    @property
    def satellite(self) -> str: ...

    def position_m(self, gps_s: Floats | float) -> Floats:
        """Earth-fixed, with x, y and z along the first axis."""


class Validity(NamedTuple):
    kind: Kind
    middle_gps_s: float
    reach_s: float
    """To either side of the middle."""


def validity(orbit: Orbit) -> Validity:
    """An orbit of any other class, such as a simulation's, counts as precise and always valid."""
    if isinstance(orbit, Ephemeris):
        return Validity("broadcast", orbit.toe_gps_s, BROADCAST_REACH_S)
    if isinstance(orbit, TleOrbit):
        return Validity("TLE", orbit.epoch_gps_s, TLE_REACH_S)
    if isinstance(orbit, PreciseOrbit):
        first, last = orbit.span_gps_s
        return Validity("precise", (first + last) / 2, (last - first) / 2)
    return Validity("precise", 0.0, math.inf)


class _Shelf:
    """One satellite's orbits of one kind, in order of time."""

    def __init__(self) -> None:
        self.spans: list[tuple[float, float]] = []
        """The middle and the reach of each."""
        self._orbits: list[Orbit] = []
        self._added: deque[tuple[float, float]] = deque()
        self._longest_reach_s = 0.0

    def put(self, orbit: Orbit, span: tuple[float, float], is_permanent: bool) -> None:
        index = bisect_left(self.spans, span)
        if self.spans[index : index + 1] == [span]:  # an addition never replaces a permanent one
            if is_permanent or span in self._added:
                self._orbits[index] = orbit
            return
        self.spans.insert(index, span)
        self._orbits.insert(index, orbit)
        self._longest_reach_s = max(self._longest_reach_s, span[1])
        if not is_permanent:
            self._added.append(span)
        if len(self._added) > MAX_ADDED:
            oldest = bisect_left(self.spans, self._added.popleft())
            del self.spans[oldest], self._orbits[oldest]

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
                    best, limit_s = self._orbits[index], distance_s
                    break
        return best


class OrbitBook:
    """The orbits that it starts with stay for good. Of those added later, the latest do."""

    def __init__(self, orbits: Iterable[Orbit] = ()) -> None:
        self._shelves: dict[str, dict[Kind, _Shelf]] = {}
        for orbit in orbits:
            self._put(orbit, is_permanent=True)

    def add(self, orbit: Orbit) -> None:
        self._put(orbit, is_permanent=False)

    @property
    def satellites(self) -> list[str]:
        return sorted(self._shelves)

    def orbit(self, satellite: str, gps_s: float) -> Orbit | None:
        """The best that is valid then: precise, or the nearest broadcast, or the nearest TLE."""
        for kind in _BEST_FIRST:
            if (orbit := self._nearest(satellite, kind, gps_s)) is not None:
                return orbit
        return None

    def ephemeris(self, satellite: str, gps_s: float) -> Ephemeris | None:
        return cast(Ephemeris | None, self._nearest(satellite, "broadcast", gps_s))

    def validities(self) -> list[Validity]:
        return [
            Validity(kind, *span)
            for shelves in self._shelves.values()
            for kind, shelf in shelves.items()
            for span in shelf.spans
        ]

    def _put(self, orbit: Orbit, is_permanent: bool) -> None:
        kind, middle_gps_s, reach_s = validity(orbit)
        shelves = self._shelves.setdefault(orbit.satellite, defaultdict(_Shelf))
        shelves[kind].put(orbit, (middle_gps_s, reach_s), is_permanent)

    def _nearest(self, satellite: str, kind: Kind, gps_s: float) -> Orbit | None:
        shelf = self._shelves.get(satellite, {}).get(kind)
        return shelf.nearest(gps_s) if shelf else None
