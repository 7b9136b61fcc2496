"""A station's settings as the geometry that `dsp` works with. What is left out gives None."""

import cmath
import logging
import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.geometry.pattern import Pattern
from dsp.geometry.shore import RAYS_DEG, Land, Sectors, Shore, effective_fetch_m
from dsp.geometry.sky import Place, SeaView
from receiver.core.errors import InputError
from receiver.station.config import Station
from receiver.station.config.station import Site

if TYPE_CHECKING:
    from receiver.station.geojson import LandFile
    from receiver.station.trajectory import Flight

ECHO_EDGE_DB = 12.0
"""An echo that the beam weakens by no more than this still tells how the sea moves."""
_FARTHEST_WATER_HEIGHTS = 60
"""No satellite above 1° has its specular point further out."""

log = logging.getLogger("seaglint")


def flight_of(station: Station) -> "Flight | None":
    if (path := station.platform.trajectory) is None:
        return None
    from receiver.station.trajectory import Flight  # its splines and readers are slow to import

    return Flight(station, path, antenna_of(station))


def place_of(station: Station) -> Place | None:
    site = station.site
    if site.latitude_deg is None or site.longitude_deg is None:
        return None
    return Place(site.latitude_deg, site.longitude_deg, site.height_above_sea_m or 0.0)


def antenna_of(station: Station) -> Antenna | None:
    if (antenna := station.antenna) is None:
        return None
    pattern = Pattern.from_text(antenna.pattern_table) if antenna.pattern_table else None
    return Antenna(antenna.azimuth_deg, antenna.tilt_deg, antenna.beamwidth_deg, pattern)


def shore_of(station: Station) -> Shore | None:
    """None for an endless sea. The file is read once for each loading of a station."""
    site, water_deg = station.site, station.sky.water_azimuth_deg
    if site.land is None and not water_deg:
        return None
    if site.land and station.platform.trajectory:
        raise InputError("site.land is for a fixed antenna; one that moves takes --land-mask")
    return _shore(site, id(site), water_deg)[0]


@lru_cache(maxsize=4)
def _shore(site: Site, _identity: int, water_deg: Sectors) -> "tuple[Shore, LandFile | None]":
    if site.land is None:
        return Shore(site.height_above_sea_m or 1.0, None, water_deg), None
    if site.latitude_deg is None or site.longitude_deg is None or not site.height_above_sea_m:
        raise InputError(
            "site.land is of no use without site.latitude_deg, site.longitude_deg and "
            "site.height_above_sea_m"
        )
    from receiver.station.geojson import read_land  # most stations need not import shapely

    file = read_land(site.land, Place(site.latitude_deg, site.longitude_deg, 0.0))
    return Shore(site.height_above_sea_m, file.land, water_deg), file


def _land_file(station: Station) -> "LandFile | None":
    shore = shore_of(station)
    return _shore(station.site, id(station.site), shore.water_deg)[1] if shore else None


def land_digest(station: Station) -> str:
    """Of the polygons, wherever and however their file is saved. Empty with none."""
    return file.digest if (file := _land_file(station)) else ""


def check_shore(station: Station) -> None:
    """Refuses land that cannot be used, and warns of what looks like a slip."""
    if not (path := station.site.land) or not (shore := shore_of(station)):
        return
    if (file := _land_file(station)) and file.line_count:
        log.warning(f"{path}: only polygons are land, so {file.line_count} line(s) are left out")
    aim_m, water_m = _aim_m(station), _measured_water_m(station, shore)
    if abs(water_m - aim_m) > max(abs(aim_m), shore.antenna_height_m) / 4:
        log.warning(
            f"by {path}, the antenna's axis meets land, {abs(water_m - aim_m):.0f} m from the "
            "nearest water in sight; see the map of `seaglint plan --picture`"
        )


def fetches_m(station: Station, bearings_deg: Floats) -> Floats | None:
    """For winds from these bearings: as stated, or else from the land. None for an open sea."""
    stated_m = station.wind.fetch_m
    if isinstance(stated_m, tuple):
        at_deg, lengths_m = np.array(stated_m).T
        return np.exp(np.interp(bearings_deg, at_deg, np.log(lengths_m), period=360))
    if stated_m:
        return np.full(len(bearings_deg), stated_m)
    return fetches_to_land_m(station, bearings_deg)


def fetches_to_land_m(station: Station, bearings_deg: Floats) -> Floats | None:
    """The effective fetch of the water that the antenna looks at. None with no `site.land`."""
    if (shore := shore_of(station)) is None or shore.land is None:
        return None
    open_water_m = _open_water_m(shore.land, _measured_water_m(station, shore))
    return effective_fetch_m(RAYS_DEG, open_water_m, bearings_deg)


# A plan, or a campaign of scenes, asks for these hundreds of times.
_open_water_m, _water_near_m = lru_cache(8)(Land.open_water_m), lru_cache(8)(Shore.water_near_m)


def _aim_m(station: Station) -> complex:
    """Where the beam's axis meets the sea, or the lowest satellite's specular point if nearer."""
    if (antenna := station.antenna) is None:
        return 0j
    dip = math.radians(max(antenna.tilt_deg, station.sky.min_elevation_deg))
    distance_m = (station.site.height_above_sea_m or 0.0) / math.tan(dip)
    return cmath.rect(distance_m, math.radians(antenna.azimuth_deg))


def _measured_water_m(station: Station, shore: Shore) -> complex:
    """Fetch is counted from here, since the antenna itself seldom stands in the water."""
    water_m = _water_near_m(shore, _aim_m(station))
    if water_m is None or abs(water_m) > _FARTHEST_WATER_HEIGHTS * shore.antenna_height_m:
        raise InputError(
            f"site.land: by {station.site.land} the antenna sees no water within "
            f"{_FARTHEST_WATER_HEIGHTS * shore.antenna_height_m:.0f} m. The polygons should be the "
            "land, not the water; check the site's position too"
        )
    return water_m


def echo_edge_db(station: Station) -> float | None:
    """None if satellites are picked by their specular points."""
    is_whole = station.wind.method == "sea" and station.sky.beam_edge_db is None
    return ECHO_EDGE_DB if is_whole else None


def view_of(station: Station) -> SeaView | None:
    if (antenna := antenna_of(station)) is None:
        return None
    sky = station.sky
    elevations_deg = sky.min_elevation_deg, sky.max_elevation_deg
    whole_db = echo_edge_db(station)
    edge_db = whole_db or sky.specular_edge_db
    water = sky.water_azimuth_deg, shore_of(station)
    return SeaView(antenna, edge_db, elevations_deg, *water, judges_whole_echo=bool(whole_db))


def geometry_at(
    station: Station, azimuth_deg: float | None, elevation_deg: float | None
) -> Geometry | None:
    """For the coastal model, which holds only for a code's replica and a fixed antenna."""
    if station.platform.trajectory or station.processing.is_interferometric:
        return None
    height_m, antenna = station.site.height_above_sea_m, antenna_of(station)
    if not height_m or antenna is None or azimuth_deg is None or elevation_deg is None:
        return None
    return Geometry(height_m, elevation_deg, azimuth_deg, antenna, shore_of(station))
