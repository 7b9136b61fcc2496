"""The paths of satellites across a site's sky, and the patches of sea that echo them."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dsp.arrays import Booleans, Floats
from dsp.geometry.coastal import Geometry
from dsp.geometry.orbits import OrbitBook
from dsp.geometry.sky import Place
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.signals import Beacon

POWER_SHARE = 0.75
_RINGS, _SECTORS = 256, 96


@dataclass(frozen=True, eq=False)
class SkyTrack:
    """Angles at evenly spaced times, (times,); NaN where no orbit is valid."""

    satellite: Beacon
    azimuth_deg: Floats
    elevation_deg: Floats
    is_fixed: bool = False
    """The angles were given, and come from no orbit."""

    @property
    def is_known(self) -> Booleans:
        return np.isfinite(self.elevation_deg)


def sky_track(book: OrbitBook, beacon: Beacon, place: Place, times_gps_s: Floats) -> SkyTrack:
    angles_deg, first = np.full((2, len(times_gps_s)), np.nan), 0
    satellite = beacon.satellite.name
    for orbit, run in groupby(book.orbit(satellite, gps_s) for gps_s in times_gps_s.tolist()):
        span = slice(first, first + len(list(run)))
        if orbit is not None:
            angles_deg[:, span] = place.look_at(orbit.position_m(times_gps_s[span]))[:2]
        first = span.stop
    return SkyTrack(beacon, angles_deg[0], angles_deg[1])


def runs(is_true: Booleans) -> list[slice]:
    """The unbroken stretches of True in a mask of (times,)."""
    edges = np.flatnonzero(np.diff(is_true, prepend=False, append=False)).tolist()
    return [slice(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True)]


class Footprint(NamedTuple):
    """Distances are level, from the foot of the antenna towards the satellite."""

    specular_m: float
    near_m: float
    far_m: float
    width_m: float


def footprint(geometry: Geometry, wind_m_s: float) -> Footprint:
    """The ellipse of equal delay that holds `POWER_SHARE` of the echo, over all wind directions."""
    elevation = math.radians(geometry.elevation_deg)
    max_delay_m = 30 * geometry.height_m
    sea = SeaScattering(geometry, max_delay_m, rings=_RINGS, sectors=_SECTORS)
    variances = katzberg_variances(effective_wind(wind_m_s))
    directions_deg = geometry.azimuth_deg + np.arange(15, 180, 30)
    powers = np.sum([sea.ring_powers(variances, each) for each in directions_deg], axis=0)
    inside = (np.cumsum(powers) - powers / 2) / powers.sum()  # up to the middle of each ring

    cells = geometry.sea_cells(max_delay_m, _RINGS, _SECTORS)
    x_m, y_m, _ = -cells.to_antenna * cells.range_m
    extents_m = x_m.min(axis=1), x_m.max(axis=1), np.ptp(y_m, axis=1)
    specular_m = geometry.height_m / math.tan(elevation)
    return Footprint(specular_m, *(float(np.interp(POWER_SHARE, inside, e)) for e in extents_m))
