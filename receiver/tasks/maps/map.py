"""One delay-Doppler map, with all that is needed to make sense of it."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic
from dsp.orbital.peak import sidelobe_share
from dsp.sea.maps import DelayResponse, MapAxes, band_limited_response
from dsp.signals import BEACONS, Signal
from receiver.core.results import Report

MAX_INCIDENCE_DEG = 85.0
"""Beyond it the waves shadow each other too much for the model."""
_LEAK_CHIPS, _MAX_CN0_DBHZ = 2.0, 300


class MapFlag(StrEnum):
    """A file keeps these as bits, so new ones go at the end."""

    SHORT = "short"
    GAP = "gap"
    LOCK_LOST = "lock_lost"
    NO_GEOMETRY = "no_geometry"
    NO_FLOOR = "no_floor"
    NO_ECHO = "no_echo"
    NO_REFERENCE = "no_reference"
    OFF_CENTRE = "off_centre"
    LOW_SNR = "low_snr"
    HIGH_INCIDENCE = "high_incidence"
    HIGH_LATITUDE = "high_latitude"
    NEAR_LAND = "near_land"
    OUTSIDE_MASK = "outside_mask"
    OUT_OF_RANGE = "out_of_range"
    EXTRAPOLATED = "extrapolated"
    LEAK_OVERLAPS = "leak_overlaps"
    SMEAR_UNSURE = "smear_unsure"


def in_order(flags: set[MapFlag]) -> list[str]:
    """The flags' names, in the order in which they are declared."""
    return [flag.value for flag in MapFlag if flag in flags]


MEANINGS = {
    MapFlag.SHORT: "Fewer looks were averaged than were asked for.",
    MapFlag.GAP: "Samples are missing.",
    MapFlag.LOCK_LOST: "The direct signal was lost for part of the map.",
    MapFlag.NO_GEOMETRY: "σ⁰ needs the receiver's trajectory, the satellite's orbit, the time, "
    "and an incidence under 85°.",
    MapFlag.NO_FLOOR: "No delay is 1.5 chips before the echo, so the noise is unknown.",
    MapFlag.NO_ECHO: "Nothing stands clear of the noise.",
    MapFlag.NO_REFERENCE: "σ⁰ needs the gains of both antennas: antenna.gain_dbi and "
    "platform.direct_gain_dbi. An interferometric map has none.",
    MapFlag.OFF_CENTRE: "The peak is at the map's edge, or over a chip or 1/T of Doppler from "
    "the model's. Check the trajectory, the time and the sea's height.",
    MapFlag.LOW_SNR: "The peak is weaker than --min-snr.",
    MapFlag.HIGH_INCIDENCE: "The incidence is over --max-incidence, where an antenna's gain is "
    "less well known.",
    MapFlag.HIGH_LATITUDE: "The specular point is beyond --max-latitude, and may be on ice.",
    MapFlag.NEAR_LAND: "Land is nearer than --min-coast. On land there is no wind.",
    MapFlag.OUTSIDE_MASK: "The land mask does not cover the specular point.",
    MapFlag.OUT_OF_RANGE: "No wind up to 70 m/s gives this σ⁰.",
    MapFlag.EXTRAPOLATED: "The wind model was fitted to no σ⁰ like this one.",
    MapFlag.LEAK_OVERLAPS: "The echo is within 2 chips of the direct signal, whose leak would be "
    "taken for it. For a low antenna, use `seaglint replay`.",
    MapFlag.SMEAR_UNSURE: "The steering was held, and looks are missing at unknown moments. "
    "A retracked height may be off by tens of metres.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class MapResult(Report):
    """The products of one map. What could not be measured is None, and `flags` says why."""

    kind = "map"
    satellite: str
    time: datetime | None
    start_s: float
    looks: int
    simulated: bool = False
    wind_m_s: float | None = None
    wind_sigma_m_s: float | None = None
    """From speckle and noise alone."""
    flags: list[str] = field(default_factory=list)
    snr_db: float | None = None
    noise_floor: float | None = None
    peak_delay_chips: float | None = None
    peak_doppler_hz: float | None = None
    sigma0_db: float | None = None
    sigma0_short_db: float | None = None
    footprint_km: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    incidence_deg: float | None = None
    excess_path_m: float | None = None
    coast_distance_km: float | None = None
    rain_loss_db: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class DelayDopplerMap:
    satellite: str
    axes: MapAxes
    """Zero at the predicted specular point; with no geometry, at the direct signal."""
    power: Floats
    """The mean of `looks` looks, Doppler by delay, noise included, on any scale."""
    looks: int
    start_s: float = 0.0
    time: datetime | None = None
    """Of its start."""
    geometry: Bistatic | None = None
    """At its middle."""
    antenna: Antenna | None = None
    """None has the same gain everywhere."""
    reference_cn0_dbhz: float | None = None
    """The C/N0 that the direct signal would have on the sea antenna's axis. σ⁰ needs it."""
    noise_floor: float | None = None
    """On the scale of `power`, if it is known other than from the map's early delays."""
    bandwidth_hz: float | None = None
    """Of the front end, two-sided. None is unlimited."""
    refresh_s: float | None = None
    """Delay and Doppler were steered afresh whenever `start_s` passed a multiple of this."""
    simulated: bool = False
    has_ideal_code: bool = False
    """As the model's maps have: the correlation is a bare triangle, with no sidelobes."""
    true_wind_m_s: float | None = None
    """What the model was given. No product is made from it."""
    flags: tuple[str, ...] = ()
    """Of `MapFlag`: what went wrong while it was made."""
    products: MapResult | None = None

    @property
    def signal(self) -> Signal:
        return BEACONS[self.satellite].signal

    @property
    def duration_s(self) -> float:
        return self.looks * self.axes.coherent_s

    @property
    def usable_geometry(self) -> Bistatic | None:
        """None unless the model holds for it."""
        geometry = self.geometry
        is_usable = geometry and geometry.is_visible and geometry.incidence_deg <= MAX_INCIDENCE_DEG
        return geometry if is_usable else None

    @property
    def direct_chips(self) -> float:
        """Where the direct signal's leak lies on the map's delays; infinite if that is unknown."""
        geometry = self.usable_geometry
        return -geometry.excess_path_m / self.signal.chip_length_m if geometry else math.inf

    @property
    def delay_response(self) -> DelayResponse:
        """Of this satellite's code, through this front end."""
        code = BEACONS[self.satellite].code[:: 1 + self.signal.side_chips]
        sidelobe = 0.0 if self.has_ideal_code else float(np.mean(code * np.roll(code, 1)))
        return band_limited_response(self.signal, self.bandwidth_hz, sidelobe)

    def reference_snr(self, floor: float) -> float | None:
        """The power that the direct signal would have on the sea antenna's axis, over `floor`."""
        if self.reference_cn0_dbhz is None or abs(self.reference_cn0_dbhz) > _MAX_CN0_DBHZ:
            return None
        over_noise = 10 ** (self.reference_cn0_dbhz / 10) * self.axes.coherent_s
        if self.has_ideal_code:
            return over_noise
        share = sidelobe_share(self.power, self.axes, floor, self.signal.chip_rate_hz)
        return over_noise * (1 - share)

    def known_flags(self) -> set[MapFlag]:
        """Those that it was made with, and those that follow from its geometry alone."""
        flags = {MapFlag(flag) for flag in self.flags}
        if not self.usable_geometry:
            flags.add(MapFlag.NO_GEOMETRY)
        if abs(self.direct_chips) < _LEAK_CHIPS + self.signal.side_chips:
            flags.add(MapFlag.LEAK_OVERLAPS)
        return flags

    def specular_fields(self) -> dict[str, float]:
        """What a result says of the specular point."""
        names = "latitude_deg", "longitude_deg", "incidence_deg", "excess_path_m"
        geometry = self.usable_geometry
        return {name: float(getattr(geometry, name)) for name in names} if geometry else {}
