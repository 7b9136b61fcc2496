"""The paths of satellites across a site's sky, and the stretches of them that are usable."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from dsp.arrays import Booleans, Floats
from dsp.geometry.orbits import OrbitBook
from dsp.geometry.sky import Place
from dsp.signals import SATELLITES, Satellite


@dataclass(frozen=True, eq=False)
class SkyTrack:
    """Angles at evenly spaced times; NaN where no orbit is valid."""

    satellite: Satellite
    azimuth_deg: Floats
    elevation_deg: Floats
    is_fixed: bool = False
    """The angles were given, and come from no orbit."""

    @property
    def is_known(self) -> Booleans:
        return np.isfinite(self.elevation_deg)


def sky_track(book: OrbitBook, satellite: str, place: Place, times_gps_s: Floats) -> SkyTrack:
    angles_deg, first = np.full((2, len(times_gps_s)), np.nan), 0
    for orbit, run in groupby(book.orbit(satellite, gps_s) for gps_s in times_gps_s.tolist()):
        span = slice(first, first + len(list(run)))
        if orbit is not None:
            angles_deg[:, span] = place.look_at(orbit.position_m(times_gps_s[span]))[:2]
        first = span.stop
    return SkyTrack(SATELLITES[satellite], angles_deg[0], angles_deg[1])


def runs(is_true: Booleans) -> list[slice]:
    edges = np.flatnonzero(np.diff(is_true, prepend=False, append=False)).tolist()
    return [slice(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True)]
