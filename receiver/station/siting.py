"""A station's settings as the geometry that `dsp` works with. What is left out gives None."""

from typing import TYPE_CHECKING

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.geometry.pattern import Pattern
from dsp.geometry.sky import Place, SeaView
from receiver.station.config import Station

if TYPE_CHECKING:
    from receiver.station.trajectory import Flight

ECHO_EDGE_DB = 12.0
"""An echo that the beam weakens by no more than this still tells how the sea moves."""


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
    return SeaView(
        antenna, edge_db, elevations_deg, sky.water_azimuth_deg, judges_whole_echo=bool(whole_db)
    )


def geometry_at(
    station: Station, azimuth_deg: float | None, elevation_deg: float | None
) -> Geometry | None:
    """For the coastal model, which holds only for a code's replica and a fixed antenna."""
    if station.platform.trajectory or station.processing.is_interferometric:
        return None
    height_m, antenna = station.site.height_above_sea_m, antenna_of(station)
    if not height_m or antenna is None or azimuth_deg is None or elevation_deg is None:
        return None
    return Geometry(height_m, elevation_deg, azimuth_deg, antenna)
