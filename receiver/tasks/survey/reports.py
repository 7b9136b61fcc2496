"""What a survey finds, as JSON and as the paragraphs and tables of a terminal or a page."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.pattern import SIDES, round_the_axis
from dsp.geometry.sky import SeaView
from dsp.planning.coverage import POWER_SHARE, SkyTrack
from dsp.planning.precision import BLIND_SIGMA_M_S
from dsp.signals import DEFAULT_SIGNALS
from receiver.core.results import Report

WINDS_M_S = (4.0, 8.0, 15.0, 25.0)
TYPICAL_WIND_M_S = 8.0
"""For the footprints and the pointing."""
CASES, MEAN_S, FETCH_M = 12, 600.0, 150e3
"""An outlook is of so many skies and wind directions, means of this length, and this sea."""
FETCH_BEARINGS_DEG = np.arange(0, 360, 30.0)

Part = str | list[list[str]]
"""A paragraph, or rows of cells with the headings first."""

_START_REASONS = {
    "given": "",
    "now": " (now)",
    "orbits": ", the day of the orbits, since they do not cover the present",
}
_USELESS_M_S = 30
_OPEN_TAIL_SHARE = 0.9
_CHANGES = {
    "best": "take the best pointing",
    "wider": "widen the beam",
    "steeper": "tilt further down",
    "shallower": "tilt less",
    "left": "turn left",
    "right": "turn right",
    "lower": "halve the height",
}
_TURNS = ("steeper", "shallower", "left", "right")
_MORE_TIME, _SURER = "more time with a satellite", "a surer wind speed"
_OUTLOOK_HEADINGS = ["± m/s", "± °", "known", "slopes", "waves to s"]
_WORTHWHILE, _MOST_COVER_LOST = 1.12, 0.05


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
    wind_method: str = "shape"
    echo_edge_db: float | None = None
    """The most that the beam may weaken a whole echo. None if the specular point is judged."""
    land: str | None = None
    """The name of its file."""
    fetch_bearing_deg: Floats | None = None
    fetch_m: Floats | None = None
    """For a wind from each of those bearings. None for an open sea."""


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
    echo_water_share: float | None = None
    tail_near_m: float | None = None
    tail_far_m: float | None = None
    tail_left_deg: float | None = None
    tail_right_deg: float | None = None
    tail_water_share: float | None = None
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


@dataclass(frozen=True, kw_only=True, eq=False)
class OutlookReport(Report):
    """The wind and waves to be expected of one way to mount the antenna."""

    kind = "outlook"
    which: str
    """Either present, or what was changed."""
    azimuth_deg: float
    tilt_deg: float
    beamwidth_deg: float
    height_above_sea_m: float
    covered_share: float
    wave_direction_share: float
    """Of the time, the share with the two satellites that the waves' direction needs."""
    wind_m_s: Floats
    """The rest are by this: medians and shares of the cases. NaN where no case has a value."""
    wind_sigma_m_s: Floats
    wind_direction_sigma_deg: Floats
    wind_direction_share: Floats
    slopes_share: Floats
    """Of the cases in which an echo's tail tells the slopes, and so follows a front."""
    resolved_to_hz: Floats

    @property
    def typical(self) -> int:
        """The place of `TYPICAL_WIND_M_S` in the arrays."""
        return self.wind_m_s.tolist().index(TYPICAL_WIND_M_S)


@dataclass(frozen=True, eq=False)
class Survey:
    """A site's usable passes, and its present and best pointings."""

    site: SiteReport
    passes: list[PassReport]
    present: PointingReport
    best: PointingReport | None
    view: SeaView
    tracks: list[SkyTrack]
    outlooks: list[OutlookReport] = field(default_factory=list)
    """The present one first. None with `wind.method = "shape"`."""

    @property
    def reports(self) -> list[Report]:
        pointings = [self.present, *([self.best] if self.best else [])]
        return [self.site, *self.passes, *pointings, *self.outlooks]

    @property
    def edge_deg(self) -> float:
        """How far from the beam's axis a usable specular point may lie, in the mean round it."""
        beam = self.view.judged_beam
        return float(beam.edge_deg(self.view.beam_edge_db, round_the_axis(SIDES)).mean())


def setting(survey: Survey) -> list[Part]:
    """The paragraphs on what was surveyed."""
    site, view = survey.site, survey.view
    when = "With no orbits, only the satellites with fixed angles are planned."
    if site.start_time:
        start = f"{site.start_time:%Y-%m-%d %H:%M} UTC{_START_REASONS[site.start_reason]}"
        when = f"Planned for {site.hours:g} h from {start}."
    sectors = " and ".join(f"{first:g}° to {last:g}°" for first, last in view.water_deg)
    water = f"at azimuths {sectors}" if sectors else "all round (site.land is not set)"
    if site.land:
        water = f"wherever {site.land} has no land" + f", {water}" * bool(sectors)
    low_deg, high_deg = view.elevations_deg
    others = [name for name in DEFAULT_SIGNALS if name not in site.signals]
    if others and site.start_time:
        when += f" For {' or '.join(others)} satellites, name that with --signal."
    edge = f" and within {view.beam_edge_db:g} dB of the beam's peak."
    about, by_pattern = ("about ", " by its pattern") if view.antenna.pattern else ("", "")
    if site.echo_edge_db:
        edge = (
            f", and the beam weakens its whole echo by no more than {site.echo_edge_db:g} dB. That "
            f"holds while the point is within {about}{survey.edge_deg:.0f}° of the beam's axis."
        )
    return [
        when,
        f"The antenna is {site.height_above_sea_m:g} m above the sea, and its beam is "
        f"{view.antenna.beamwidth_deg:g}° wide{by_pattern}. Water is taken to lie {water}. A "
        f"{' or '.join(site.signals)} satellite is usable when it is {low_deg:g}° to {high_deg:g}° "
        f"high, and its specular point, where a calm sea would mirror it, is on water{edge}",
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


def land(survey: Survey) -> list[Part]:
    """Where the echoes' tails come from, how much of them is water, and the fetch."""
    parts: list[Part] = []
    if tailed := [each for each in survey.passes if each.tail_water_share is not None]:
        near_m, far_m = np.median([(each.tail_near_m, each.tail_far_m) for each in tailed], axis=0)
        text = (
            f"The echo's tail, which tells the slopes, comes from about {near_m:.0f} to "
            f"{far_m:.0f} m out."
        )
        cut = [each for each in tailed if (each.tail_water_share or 0) < _OPEN_TAIL_SHARE]
        if survey.view.shore is None:
            parts += [f"{text} If there is land there, draw it and set site.land."]
        elif not cut:
            parts += [f"{text} At least {_OPEN_TAIL_SHARE:.0%} of it is water in every pass."]
        else:
            text += (
                f" Under {_OPEN_TAIL_SHARE:.0%} of it is water in {len(cut)} of {len(tailed)} "
                "passes, whose slopes will be less sure, or lost:"
            )
            headings = ["sat", "usable, UTC", "tail az°", "tail m", "water: echo", "tail"]
            parts += [text, [headings, *(_tail_cells(each, survey) for each in cut)]]
    if (fetch_m := survey.site.fetch_m) is not None:
        lengths = ["open" if km > 1000 else f"{km:.{int(km < 10)}f}" for km in fetch_m / 1000]
        parts += [
            "The fetch, by where the wind comes from. Over a short one the waves are small, and "
            "the wind is less sure.",
            [["from °", *(f"{each:g}" for each in FETCH_BEARINGS_DEG)], ["km", *lengths]],
        ]
    return parts


def _tail_cells(report: PassReport, survey: Survey) -> list[str]:
    return [
        report.satellite,
        _when(report, survey),
        f"{report.tail_left_deg:.0f} to {report.tail_right_deg:.0f}",
        f"{report.tail_near_m:.0f} to {report.tail_far_m:.0f}",
        f"{report.echo_water_share:.0%}",
        f"{report.tail_water_share:.0%}",
    ]


def precision(survey: Survey, limit: int | None = None) -> list[Part]:
    """The modelled error of the wind: the station's, or with the echo's shape alone each pass's."""
    if survey.outlooks:
        return _outlook(survey)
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
    """The present pointing beside the best, and beside other changes if there is an outlook."""
    if survey.best and survey.outlooks:
        return _changes(survey)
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
    elif not survey.view.shore:
        text += " Set site.land or sky.water_azimuth_deg, or the best may well face land."
    return [text, [headings, *rows]]


def _outlook(survey: Survey) -> list[Part]:
    now, is_told = survey.outlooks[0], survey.site.wind_direction_deg is not None
    top_hz = now.resolved_to_hz[now.typical]
    if not now.covered_share:
        return []
    if math.isnan(top_hz):
        return ["The echoes are too weak to tell how the sea moves: check antenna.gain_dbi."]
    direction = "They will have no direction, which takes two satellites at once."
    if now.wave_direction_share:
        direction = (
            f"They can have a direction {now.wave_direction_share:.0%} of the time, when two "
            "satellites or more are usable."
        )
    rows = [
        [f"{wind_m_s:g}", *_outlook_cells(now, n, is_told)]
        for n, wind_m_s in enumerate(now.wind_m_s)
    ]
    return [
        f"Waves are resolved down to a period of {1 / top_hz:.1f} s ({top_hz:.2f} Hz) in a wind of "
        f"{TYPICAL_WIND_M_S:g} m/s. A sea made mostly of shorter ones gets no height or period. "
        + direction,
        "The wind's error is the sigma that the station itself would give a mean of "
        f"{MEAN_S / 60:g} minutes, uncalibrated, on a modelled sea with no swell. Each figure is "
        f"the median of {CASES} cases of sky and wind direction. Known is the share of them with "
        "a wind direction. Slopes is the share in which the slopes are measured too, so that the "
        "wind follows a front before the waves do.",
        [["wind m/s", *_OUTLOOK_HEADINGS], *rows],
    ]


def _outlook_cells(outlook: OutlookReport, n: int, is_told: bool) -> list[str]:
    def cell(value: float, decimals: int) -> str:
        return "–" if math.isnan(value) else f"{value:.{decimals}f}"

    return [
        cell(outlook.wind_sigma_m_s[n], 1),
        "as set" if is_told else cell(outlook.wind_direction_sigma_deg[n], 0),
        "–" if is_told else f"{outlook.wind_direction_share[n]:.0%}",
        f"{outlook.slopes_share[n]:.0%}",
        cell(1 / outlook.resolved_to_hz[n], 1),
    ]


def _changes(survey: Survey) -> list[Part]:
    """The station beside itself with one thing changed, and which changes are worth making."""
    is_told = survey.site.wind_direction_deg is not None
    rows = [
        [
            each.which,
            f"{each.azimuth_deg:g}/{each.tilt_deg:g}/{each.beamwidth_deg:g}",
            f"{each.height_above_sea_m:g}",
            f"{each.covered_share:.0%}",
            *_outlook_cells(each, each.typical, is_told),
        ]
        for each in survey.outlooks
    ]
    text = (
        f"The same at {TYPICAL_WIND_M_S:g} m/s, with one thing changed. Wide beams and satellites "
        "off the axis give the wind's direction; high satellites and low antennas resolve waves; "
        "low satellites give slopes. Best is the pointing that is best for the slopes, and covered "
        "is the time with a satellite."
    )
    if not survey.view.shore:
        text += " Set site.land or sky.water_azimuth_deg, or a turn may well face land."
    headings = ["", "az/tilt/beam°", "height m", "covered", *_OUTLOOK_HEADINGS]
    return [text, [headings, *rows], advice(survey.outlooks)]


def where_to_point(survey: Survey) -> str:
    """One sentence. The antenna stays as it is unless a new aim is worth the climb."""
    now, best = survey.present, survey.best
    if best is None:
        return "No pointing of this antenna sees an echo of any use."
    aim: PointingReport | OutlookReport = now
    if not now.covered_share:
        aim = best
    elif survey.outlooks:
        for which, aims in _worthwhile(survey.outlooks).items():
            if which == "best" or (which in _TURNS and not {_MORE_TIME, _SURER}.isdisjoint(aims)):
                aim = next(each for each in survey.outlooks if each.which == which)
                break
    elif now.modelled_error_m_s > _WORTHWHILE * best.modelled_error_m_s:
        aim = best
    sentence = (
        f"Point the antenna at azimuth {aim.azimuth_deg:g}° from true north, and tilt it "
        f"{aim.tilt_deg:g}° below the horizon"
    )
    if aim is now:
        return f"{sentence}, as the station has it now."
    sentence += f", in place of {now.azimuth_deg:g}° and {now.tilt_deg:g}°"
    return sentence + ("." if survey.view.shore else ", if there is water that way.")


def advice(outlooks: list[OutlookReport]) -> str:
    aims = _worthwhile(outlooks)
    sentences = [f"For {' and '.join(each)}, {_CHANGES[which]}." for which, each in aims.items()]
    return " ".join(sentences) or "None of these changes gains much."


def _worthwhile(outlooks: list[OutlookReport]) -> dict[str, list[str]]:
    """For each aim, the change that does most for it, if that gains enough and loses no time."""

    def merits(each: OutlookReport) -> dict[str, float]:
        n = each.typical
        return {
            _MORE_TIME: each.covered_share,
            _SURER: 1 / each.wind_sigma_m_s[n],
            "the wind's direction": each.wind_direction_share[n] / each.wind_direction_sigma_deg[n],
            "slopes": each.slopes_share[n],
            "shorter waves": each.resolved_to_hz[n],
            "the waves' direction": each.wave_direction_share,
        }

    now, *others = outlooks
    others = [each for each in others if each.covered_share > now.covered_share - _MOST_COVER_LOST]
    aims: dict[str, list[str]] = {}
    for aim, merit in merits(now).items():
        gains = {e.which: merits(e)[aim] for e in others if merits(e)[aim] > 0}
        which = max(gains, key=gains.__getitem__, default=None)
        if which and not gains[which] <= _WORTHWHILE * merit:
            aims.setdefault(which, []).append(aim)
    return aims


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
