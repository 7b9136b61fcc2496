"""What a survey finds: the same fields in JSON, on the terminal and on the page."""

from dataclasses import dataclass
from datetime import datetime

from dsp.arrays import Floats
from dsp.geometry.sky import SeaView
from dsp.planning.tracks import SkyTrack
from receiver.core.results import Report

WINDS_M_S = (4.0, 8.0, 15.0, 25.0)
TYPICAL_WIND_M_S = 8.0
"""For the footprints and the pointing."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteReport(Report):
    kind = "site"
    start_time: datetime | None
    """None, like `hours`, with only fixed angles."""
    start_reason: str
    """One of given, now, orbits and fixed."""
    hours: float | None
    signals: list[str]
    height_above_sea_m: float
    window_s: float
    wind_direction_deg: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class PassReport(Report):
    """One unbroken time of a satellite in view, at its moment nearest the beam's axis."""

    kind = "pass"
    satellite: str
    start_time: datetime | None
    """None, like the other times, for fixed angles."""
    stop_time: datetime | None
    best_time: datetime | None
    usable: bool
    """False only for fixed angles that are off the beam or the water."""
    azimuth_deg: float
    elevation_deg: float
    beam_loss_db: float
    excess_path_m: float
    excess_delay_chips: float
    specular_distance_m: float
    footprint_near_m: float | None = None
    footprint_far_m: float | None = None
    footprint_width_m: float | None = None
    wind_m_s: Floats | None = None
    modelled_sigma_direction_given_m_s: Floats | None = None
    modelled_sigma_direction_free_m_s: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class PointingReport(Report):
    kind = "pointing"
    which: str
    """Either present or best."""
    azimuth_deg: float
    tilt_deg: float
    covered_share: float
    """Of the time that the orbits cover, the share with a usable satellite."""
    mean_satellites: float
    modelled_error_m_s: float


@dataclass(frozen=True, eq=False)
class Survey:
    site: SiteReport
    passes: list[PassReport]
    present: PointingReport
    best: PointingReport | None
    view: SeaView
    tracks: list[SkyTrack]

    @property
    def reports(self) -> list[Report]:
        return [self.site, *self.passes, self.present, *([self.best] if self.best else [])]
