"""A station's settings as the geometry that `dsp` works with. What is left out gives None."""

from dsp.geometry.coastal import Antenna
from dsp.geometry.sky import Place, SeaView
from receiver.config import Station


def place_of(station: Station) -> Place | None:
    site = station.site
    if site.latitude_deg is None or site.longitude_deg is None:
        return None
    return Place(site.latitude_deg, site.longitude_deg, site.height_above_sea_m or 0.0)


def antenna_of(station: Station) -> Antenna | None:
    antenna = station.antenna
    return antenna and Antenna(antenna.azimuth_deg, antenna.tilt_deg, antenna.beamwidth_deg)


def view_of(station: Station) -> SeaView | None:
    antenna, sky = antenna_of(station), station.sky
    elevations_deg = sky.min_elevation_deg, sky.max_elevation_deg
    return antenna and SeaView(antenna, sky.beam_edge_db, elevations_deg, sky.water_azimuth_deg)
