"""Where satellites stand as seen from a site, and whose echoes the sea antenna can use."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pymap3d

from dsp.arrays import Booleans, Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.shore import Sectors, Shore, is_in_sectors


class LookAngles(NamedTuple):
    azimuth_deg: Floats
    elevation_deg: Floats
    range_m: Floats


@dataclass(frozen=True)
class Place:
    latitude_deg: float
    longitude_deg: float
    height_m: float
    """Above the sea will do: the geoid moves no angle by a thousandth of a degree."""

    def look_at(self, position_m: Floats) -> LookAngles:
        """Towards Earth-fixed points. `position_m` is (3, …). Each array returned is (…)."""
        place = self.latitude_deg, self.longitude_deg, self.height_m
        return LookAngles(*pymap3d.ecef2aer(*position_m, *place))


@dataclass(frozen=True)
class SeaView:
    """Which satellites' specular points are on water and in the beam. Methods are elementwise.

    A specular point lies at the satellite's azimuth, as far below the horizon as it is above.
    """

    antenna: Antenna
    beam_edge_db: float
    elevations_deg: tuple[float, float]
    water_deg: Sectors = ()
    """Sectors of azimuth, each clockwise from its first number. With none, all is water."""
    shore: Shore | None = None
    judges_whole_echo: bool = field(default=False, kw_only=True)
    """`beam_edge_db` is a loss over the whole echo, and not that at the specular point."""

    @property
    def judged_beam(self) -> Antenna:
        return self.antenna.over_the_echo if self.judges_whole_echo else self.antenna

    def is_on_water(self, azimuth_deg: Floats, elevation_deg: Floats) -> Booleans:
        low, high = self.elevations_deg
        is_water = is_in_sectors(self.water_deg, azimuth_deg)
        if self.shore and self.shore.land:
            is_water = is_water & self.shore.mirrors(azimuth_deg, elevation_deg)
        return is_water & (elevation_deg >= low) & (elevation_deg <= high)

    def is_usable(self, azimuth_deg: Floats, elevation_deg: Floats) -> Booleans:
        gain = self.judged_beam.specular_gain(azimuth_deg, elevation_deg)
        is_in_beam = gain >= 10 ** (-self.beam_edge_db / 10)
        return is_in_beam & self.is_on_water(azimuth_deg, elevation_deg)
