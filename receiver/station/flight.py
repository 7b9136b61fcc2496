"""A station that moves: its trajectory, and the echoes that its antenna can use."""

from datetime import datetime
from pathlib import Path

from dsp.arrays import Floats
from dsp.geometry.bistatic import Bistatic
from dsp.geometry.coastal import Antenna
from dsp.geometry.curved import specular_gain
from dsp.geometry.orbits import Orbit
from dsp.geometry.trajectory import sighting
from dsp.signals import SIGNALS
from dsp.timescales import gps_from_utc, utc_from_gps
from receiver.core.errors import InputError
from receiver.core.stream import Stream
from receiver.station.config import Station
from receiver.station.config.station import MAX_DOPPLER_HZ
from receiver.station.trajectory_file import read_trajectory


class Flight:
    def __init__(self, station: Station, path: Path, antenna: Antenna | None) -> None:
        self._station, self._path, self.antenna = station, path, antenna
        if fixed := [each.id for each in station.satellites if each.elevation_deg]:
            raise InputError(f"with a trajectory, {fixed[0]} needs an orbit and no fixed angles")
        self.trajectory = read_trajectory(path)

    @property
    def start_time(self) -> datetime:
        return utc_from_gps(float(self.trajectory.gps_s[0]))

    @property
    def span(self) -> str:
        """In words."""
        first, last = self.start_time, utc_from_gps(float(self.trajectory.gps_s[-1]))
        return (
            f"{self._path.name} runs from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
        )

    @property
    def max_doppler_hz(self) -> float:
        """As set; or else what a receiver at rest needs, and what this one's speed adds."""
        station, wavelength_m = self._station, min(each.wavelength_m for each in SIGNALS.values())
        needed_hz = station.max_doppler_hz + self.trajectory.top_speed_m_s / wavelength_m
        return station.acquisition.max_doppler_hz or min(needed_hz, MAX_DOPPLER_HZ)

    def require_overlap(self, stream: Stream) -> None:
        if stream.start_time is None:
            return
        first, last = self.trajectory.gps_s[[0, -1]] - gps_from_utc(stream.start_time)
        if last < 0 or first > stream.duration_s:
            raise InputError(
                f"{self.span}, but {stream.name} starts at "
                f"{utc_from_gps(gps_from_utc(stream.start_time)):%Y-%m-%d %H:%M:%S}"
            )

    def sighting(self, orbit: Orbit, gps_s: Floats | float) -> Bistatic:
        return sighting(orbit, self.trajectory, gps_s, self._station.platform.sea_height_m)

    def sees(self, orbit: Orbit, gps_s: float) -> bool:
        """Whether the satellite's specular point is in the beam."""
        if orbit.position_m(gps_s) @ self.trajectory.state(gps_s).position_m < 0:
            return False  # it is beyond the Earth's limb, or nearly so
        geometry, sky = self.sighting(orbit, gps_s), self._station.sky
        return bool(
            geometry.is_visible
            and sky.min_elevation_deg <= 90 - geometry.incidence_deg <= sky.max_elevation_deg
            and specular_gain(geometry, self.antenna) >= 10 ** (-sky.beam_edge_db / 10)
        )
