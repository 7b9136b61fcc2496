"""The paths of satellites across a site's sky, and the patches of sea that echo them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dsp.arrays import Booleans, Floats, Integers, wrapped_deg
from dsp.geometry.coastal import Geometry
from dsp.geometry.orbits import OrbitBook
from dsp.geometry.sky import Place, SeaView
from dsp.retrieval.lags import site_lags_chips
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.signals import Beacon, Signal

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


def usable_counts(tracks: Sequence[SkyTrack], view: SeaView) -> Integers:
    """Of satellites, whatever their signals, at each time for which any orbit is known."""
    each_once = {track.satellite.satellite: track for track in tracks}.values()
    counts = np.sum([view.is_usable(each.azimuth_deg, each.elevation_deg) for each in each_once], 0)
    return np.asarray(counts[np.any([track.is_known for track in tracks], axis=0)])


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
    water_share: float
    """Of the whole echo of an endless sea, what the shore leaves."""


def footprint(geometry: Geometry, wind_m_s: float) -> Footprint:
    """The ellipse of equal delay that holds `POWER_SHARE` of the echo, over all wind directions."""
    elevation = math.radians(geometry.elevation_deg)
    max_delay_m = 30 * geometry.height_m
    powers, water = _open_powers(geometry, max_delay_m, wind_m_s)
    water_share, powers = float(np.sum(powers * water) / powers.sum()), powers.sum(axis=1)
    inside = (np.cumsum(powers) - powers / 2) / powers.sum()  # up to the middle of each ring

    cells = geometry.sea_cells(max_delay_m, _RINGS, _SECTORS)
    x_m, y_m, _ = -cells.to_antenna * cells.range_m
    extents_m = x_m.min(axis=1), x_m.max(axis=1), np.ptp(y_m, axis=1)
    specular_m = geometry.height_m / math.tan(elevation)
    near_m, far_m, width_m = (float(np.interp(POWER_SHARE, inside, e)) for e in extents_m)
    return Footprint(specular_m, near_m, far_m, width_m, water_share)


class Tail(NamedTuple):
    """Where an endless sea's tail would come from: the middle `POWER_SHARE` of it, each way."""

    near_m: float
    far_m: float
    left_deg: float
    right_deg: float
    water_share: float
    """Of all its power, what the shore leaves."""


def tail_delays_m(signal: Signal, height_m: float) -> tuple[float, float]:
    """The first and last, after the specular point's, whose power tells the slopes."""
    _, last_chips = site_lags_chips(signal, height_m)
    return 0.25 * signal.chip_length_m, (last_chips + 1) * signal.chip_length_m


def tail(geometry: Geometry, signal: Signal, wind_m_s: float) -> Tail:
    """Over all wind directions."""
    first_m, last_m = tail_delays_m(signal, geometry.height_m)
    powers, water = _open_powers(geometry, last_m, wind_m_s)
    cells = geometry.sea_cells(last_m, _RINGS, _SECTORS)
    powers[cells.delay_m < first_m] = 0
    x_m, y_m, _ = -cells.to_antenna * cells.range_m
    points_m = (x_m + 1j * y_m) * np.exp(1j * math.radians(geometry.azimuth_deg))
    middle_deg = np.angle(np.sum(powers * points_m / np.abs(points_m)), deg=True) % 360
    aside_deg = wrapped_deg(np.angle(points_m, deg=True) - middle_deg)
    shares = (1 - POWER_SHARE) / 2, (1 + POWER_SHARE) / 2
    (near_m, far_m), (left_deg, right_deg) = (
        np.quantile(each.ravel(), shares, weights=powers.ravel(), method="inverted_cdf").tolist()
        for each in (np.abs(points_m), middle_deg + aside_deg)
    )
    return Tail(near_m, far_m, left_deg, right_deg, float(np.sum(powers * water) / powers.sum()))


def _open_powers(
    geometry: Geometry, max_delay_m: float, wind_m_s: float
) -> tuple[Floats, Floats | float]:
    """By cell: an endless sea's powers over all wind directions, and the share that is water."""
    sea = SeaScattering(replace(geometry, shore=None), max_delay_m, rings=_RINGS, sectors=_SECTORS)
    variances = katzberg_variances(effective_wind(wind_m_s))
    directions_deg = geometry.azimuth_deg + np.arange(15, 180, 30)
    powers = np.sum([sea.open_powers(variances, each) for each in directions_deg], axis=0)
    return powers + 1e-300, geometry.water_in_cells(max_delay_m, _RINGS, _SECTORS)
