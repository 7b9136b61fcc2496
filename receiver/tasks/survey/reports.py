"""What a survey finds, as JSON and as the paragraphs and tables of a terminal or a page."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from dsp.arrays import Floats
from dsp.geometry.sky import SeaView
from dsp.planning.coverage import POWER_SHARE, SkyTrack
from dsp.planning.precision import BLIND_SIGMA_M_S
from dsp.signals import SIGNALS
from receiver.core.results import Report

WINDS_M_S = (4.0, 8.0, 15.0, 25.0)
TYPICAL_WIND_M_S = 8.0
"""For the footprints and the pointing."""

Part = str | list[list[str]]
"""A paragraph, or rows of cells with the headings first."""

_START_REASONS = {
    "given": "",
    "now": " (now)",
    "orbits": ", the day of the orbits, since they do not cover the present",
}
_USELESS_M_S = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteReport(Report):
    """What a survey assumed."""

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
    """How well one pointing of the antenna would do."""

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
    """A site's usable passes, and its present and best pointings."""

    site: SiteReport
    passes: list[PassReport]
    present: PointingReport
    best: PointingReport | None
    view: SeaView
    tracks: list[SkyTrack]

    @property
    def reports(self) -> list[Report]:
        return [self.site, *self.passes, self.present, *([self.best] if self.best else [])]


def setting(survey: Survey) -> list[Part]:
    """The paragraphs on what was surveyed."""
    site, view = survey.site, survey.view
    when = "With no orbits, only the satellites with fixed angles are planned."
    if site.start_time:
        start = f"{site.start_time:%Y-%m-%d %H:%M} UTC{_START_REASONS[site.start_reason]}"
        when = f"Planned for {site.hours:g} h from {start}."
    sectors = " and ".join(f"{first:g}° to {last:g}°" for first, last in view.water_deg)
    water = f"at azimuths {sectors}" if sectors else "all round (sky.water_azimuth_deg is not set)"
    low_deg, high_deg = view.elevations_deg
    others = [name for name in SIGNALS if name not in site.signals]
    if others and site.start_time:
        when += f" For {' or '.join(others)} satellites, name that with --signal."
    return [
        when,
        f"The antenna is {site.height_above_sea_m:g} m above the sea, and its beam is "
        f"{view.antenna.beamwidth_deg:g}° wide. Water is taken to lie {water}. A "
        f"{' or '.join(site.signals)} satellite is usable when it is {low_deg:g}° to {high_deg:g}° "
        "high, and its specular point, where a calm sea would mirror it, is on water and within "
        f"{view.beam_edge_db:g} dB of the beam's peak.",
    ]


def passes(survey: Survey) -> list[Part]:
    """The table of usable passes."""
    if not survey.passes:
        return ["No satellite is usable with the antenna as it points."]
    headings = [
        "sat",
        "usable, UTC",
        "az°",
        "el°",
        "loss dB",
        "delay m",
        "chips",
        "specular m",
        "patch m",
    ]
    rows = [
        [
            each.satellite,
            _when(each, survey),
            f"{each.azimuth_deg:.0f}",
            f"{each.elevation_deg:.0f}",
            f"{each.beam_loss_db:.1f}",
            f"{each.excess_path_m:.1f}",
            f"{each.excess_delay_chips:.2f}",
            f"{each.specular_distance_m:.0f}",
            f"{each.footprint_near_m:.0f} to {each.footprint_far_m:.0f}" if each.usable else "",
        ]
        for each in survey.passes
    ]
    return [
        "Each pass, at its moment nearest the beam's axis. Loss is the antenna's, and delay is the "
        "echo's after the direct signal. Specular and patch are distances from the antenna's foot; "
        f"the patch returns {POWER_SHARE:.0%} of the echo in a wind of {TYPICAL_WIND_M_S:g} m/s.",
        [headings, *rows],
    ]


def precision(survey: Survey, limit: int | None = None) -> list[Part]:
    """The modelled error of the wind, for each pass."""
    ranked, typical = [], WINDS_M_S.index(TYPICAL_WIND_M_S)
    for each in survey.passes:
        given, free = (
            each.modelled_sigma_direction_given_m_s,
            each.modelled_sigma_direction_free_m_s,
        )
        if given is not None and free is not None:
            cells = [f"{_sigma(a)} / {_sigma(b)}" for a, b in zip(given, free, strict=True)]
            ranked.append((given[typical], [each.satellite, _when(each, survey), *cells]))
    if not ranked:
        return []
    rows = [row for _, row in sorted(ranked)][:limit]
    some = f" The best {len(rows)} of {len(ranked)} passes, by the first figure:"
    some = some if len(rows) < len(ranked) else ""
    return [
        "Modelled wind precision in m/s, with the wind's direction known / unknown. It is the "
        f"Cramér-Rao bound for one satellite and one {survey.site.window_s:g} s window; a real sea "
        "gives larger errors. Compare sites by the second figure, which shows what height gains."
        f"{some}",
        [["sat", "usable, UTC", *(f"at {wind:g} m/s" for wind in WINDS_M_S)], *rows],
    ]


def pointing(survey: Survey) -> list[Part]:
    """The present pointing beside the best."""
    headings = ["pointing", "azimuth°", "tilt°", "time covered", "satellites", "mean error m/s"]
    rows = [
        [
            each.which,
            f"{each.azimuth_deg:g}",
            f"{each.tilt_deg:g}",
            f"{each.covered_share:.0%}",
            f"{each.mean_satellites:.1f}",
            f"{each.modelled_error_m_s:.3f}",
        ]
        for each in (survey.present, survey.best)
        if each
    ]
    text = (
        "The best pointing has the least mean error: the modelled precision of all usable "
        f"satellites together at {TYPICAL_WIND_M_S:g} m/s, direction known, averaged over time. "
        f"A time with no satellite counts as {BLIND_SIGMA_M_S:g} m/s."
    )
    if not survey.best:
        text = "No pointing sees an echo of any use: check the beam's width and the [sky] settings."
    elif not survey.view.water_deg:
        text += " Set sky.water_azimuth_deg, or the best may well face land."
    return [text, [headings, *rows]]


def _when(report: PassReport, survey: Survey) -> str:
    first, hours = survey.site.start_time, survey.site.hours
    if not (first and hours and report.start_time and report.stop_time):
        return "fixed angles" if report.usable else "never (fixed)"
    if report.stop_time - report.start_time > timedelta(hours=hours, seconds=-30):
        return "all the time"

    def clock(time: datetime) -> str:
        return f"{time:%m-%d %H:%M}" if hours > 24 else f"{time:%H:%M}"

    return f"{clock(report.start_time)}–{clock(report.stop_time)}"


def _sigma(sigma_m_s: float) -> str:
    if sigma_m_s > _USELESS_M_S:
        return f">{_USELESS_M_S}"
    return f"{max(sigma_m_s, 0.01):.2f}" if sigma_m_s < 1 else f"{sigma_m_s:.1f}"
