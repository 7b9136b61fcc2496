"""From a station and its orbits to a survey of its sky."""

import logging
import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.geometry.orbits import OrbitBook
from dsp.geometry.sky import SeaView
from dsp.planning.coverage import SkyTrack, footprint, runs, sky_track, tail, usable_counts
from dsp.planning.precision import Instrument, PointingMerit, WindPrecision, typical_gain_dbi
from dsp.signals import SIGNALS, beacons_on
from dsp.timescales import gps_from_utc, utc_from_gps
from receiver.core.errors import InputError
from receiver.station.config import Station
from receiver.station.orbits.loading import load_orbits, own_day_gps_s
from receiver.station.signal_choice import SignalChoice
from receiver.station.siting import check_shore, echo_edge_db, fetches_m, place_of, view_of
from receiver.tasks.survey.outlook import outlooks
from receiver.tasks.survey.reports import (
    FETCH_BEARINGS_DEG,
    TYPICAL_WIND_M_S,
    WINDS_M_S,
    PassReport,
    PointingReport,
    SiteReport,
    Survey,
)

STEP_S = 60
MAX_HOURS = 240

_MIN_HEIGHT_M = 0.5
_USUAL_BANDWIDTH_HZ, _FAST_BANDWIDTH_HZ = 4e6, 20.46e6

log = logging.getLogger("seaglint")


@dataclass(frozen=True)
class Period:
    """The time that is surveyed, in steps of `STEP_S`, and why it starts when it does."""

    start_gps_s: float
    steps: int
    reason: str

    @property
    def times_gps_s(self) -> Floats:
        return self.start_gps_s + STEP_S * np.arange(self.steps, dtype=float)

    @property
    def hours(self) -> float:
        return self.steps * STEP_S / 3600

    def time(self, step: int) -> datetime:
        return utc_from_gps(self.start_gps_s + step * STEP_S)


def choose_period(book: OrbitBook, start: datetime | None, hours: float, now: datetime) -> Period:
    """From the start given; or now, if the orbits cover it; or else from the orbits' own day."""
    if not STEP_S / 3600 <= hours <= MAX_HOURS:
        raise InputError(f"--hours must be from a minute to {MAX_HOURS} hours, not {hours:g}")
    steps = round(hours * 3600 / STEP_S)
    if start:
        return Period(gps_from_utc(start), steps, "given")
    now_gps_s = gps_from_utc(now.replace(second=0, microsecond=0))
    if not book.satellites or any(book.orbit(name, now_gps_s) for name in book.satellites):
        return Period(now_gps_s, steps, "now")
    return Period(own_day_gps_s(book), steps, "orbits")


def reach_of(book: OrbitBook) -> str:
    """A clause that says which times the orbits cover."""
    validities = book.validities()
    first = utc_from_gps(min(each.middle_gps_s - each.reach_s for each in validities))
    last = utc_from_gps(max(each.middle_gps_s + each.reach_s for each in validities))
    return f"they reach from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"


def survey(
    station: Station, start: datetime | None = None, hours: float = 24, now: datetime | None = None
) -> Survey:
    """Which satellites a station could use, how well, and where best to point."""
    view, height_m = view_of(station), station.site.height_above_sea_m
    if view is None:
        raise InputError(
            "a plan needs antenna.azimuth_deg, antenna.tilt_deg and antenna.beamwidth_deg or "
            "antenna.pattern; "
            "give them in a --station file or with --set"
        )
    if height_m is None or height_m < _MIN_HEIGHT_M:
        raise InputError(f"a plan needs site.height_above_sea_m, of {_MIN_HEIGHT_M:g} m or more")
    check_shore(station)
    fetch_m = fetches_m(station, FETCH_BEARINGS_DEG)
    book, signals = load_orbits(station.sky.orbits), _signals(station)
    _warn_of_unheard(station, signals)
    period = choose_period(book, start, hours, now or datetime.now(UTC))
    tracks = _tracks(station, book, signals, period)
    is_fixed = all(track.is_fixed for track in tracks)
    site = SiteReport(
        start_time=None if is_fixed else period.time(0),
        start_reason="fixed" if is_fixed else period.reason,
        hours=None if is_fixed else period.hours,
        signals=sorted({track.satellite.signal.name for track in tracks}),
        height_above_sea_m=height_m,
        window_s=station.processing.window_s,
        wind_direction_deg=station.wind.direction_deg,
        wind_method=station.wind.method,
        echo_edge_db=echo_edge_db(station),
        land=station.site.land.name if station.site.land else None,
        fetch_bearing_deg=None if fetch_m is None else FETCH_BEARINGS_DEG,
        fetch_m=fetch_m,
    )
    instrument = _instrument(station, view.antenna)
    surveyor = _Surveyor(site, view, instrument, period)
    passes = [report for track in tracks for report in surveyor.passes(track)]
    passes.sort(key=lambda each: (each.start_time or period.time(0), each.satellite))

    merit = PointingMerit(tracks, view, height_m, instrument, TYPICAL_WIND_M_S)
    present = _pointing("present", view, tracks, merit)
    antenna = merit.best()
    best = _pointing("best", replace(view, antenna=antenna), tracks, merit) if antenna else None
    is_sea = station.wind.method == "sea"
    expected = outlooks(station, tracks, instrument, antenna) if is_sea else []
    return Survey(site, passes, present, best, view, tracks, expected)


def _signals(station: Station) -> list[str]:
    """Those named; or else those that the front end's band holds, or that are listed."""
    choice = SignalChoice.of(station)
    wanted = choice.signals + ([] if station.acquisition.signals else choice.listed)
    held = choice.signals if choice.named else [name for name in SIGNALS if name in wanted]
    if not held:
        raise InputError(
            "no signal is in the band about frontend.center_hz; name one with --signal"
        )
    return held


def _warn_of_unheard(station: Station, signals: list[str]) -> None:
    center_hz, rate_hz = station.frontend.center_hz, station.frontend.sample_rate_hz
    if center_hz is None or rate_hz is None:
        return
    band = f"{(center_hz - rate_hz / 2) / 1e6:.1f} to {(center_hz + rate_hz / 2) / 1e6:.1f} MHz"
    for signal in (SIGNALS[name] for name in signals):
        spare_hz = rate_hz / 2 - abs(signal.carrier_hz - center_hz)
        if spare_hz < 0.9 * signal.chip_rate_hz:  # the last tenth of the main lobe holds nothing
            hears = "cannot hear" if spare_hz <= 0 else "hears only part of"
            log.warning(
                f"the front end {hears} {signal.name} at {signal.carrier_hz / 1e6:.1f} MHz, since "
                f"it samples {band}. Change frontend.center_hz, or frontend.preset: those that "
                "end in -l1 hear GPS, and others end in -l5 and -b3i"
            )


def _instrument(station: Station, antenna: Antenna) -> Instrument:
    gain_dbi = station.antenna.gain_dbi if station.antenna else None
    frontend, processing = station.frontend, station.processing
    rate_hz = frontend.sample_rate_hz or math.inf
    return Instrument(
        gain_dbi=typical_gain_dbi(antenna.beamwidth_deg) if gain_dbi is None else gain_dbi,
        bandwidth_hz=min(frontend.bandwidth_hz or _USUAL_BANDWIDTH_HZ, rate_hz),
        coherent_s=processing.coherent_ms / 1000,
        window_s=processing.window_s,
        fresnel=station.wind.fresnel,
        fast_bandwidth_hz=min(frontend.bandwidth_hz or _FAST_BANDWIDTH_HZ, rate_hz),
    )


def _tracks(
    station: Station, book: OrbitBook, signals: list[str], period: Period
) -> list[SkyTrack]:
    """Of every satellite that has an orbit, and of those listed with fixed angles that do not."""
    tracks = {each.satellite.name: each for each in _orbit_tracks(station, book, signals, period)}
    unplaced = []
    for listed in station.satellites:
        beacons = [each for each in beacons_on(listed.id, signals) if each.name not in tracks]
        if not beacons:
            continue
        if listed.azimuth_deg is None or listed.elevation_deg is None:
            unplaced.append(listed.id)
            continue
        azimuth_deg = np.full(period.steps, listed.azimuth_deg % 360)
        elevation_deg = np.full(period.steps, listed.elevation_deg)
        for beacon in beacons:
            tracks[beacon.name] = SkyTrack(beacon, azimuth_deg, elevation_deg, is_fixed=True)
    if not tracks:
        raise InputError(
            f"nothing says where any {' or '.join(signals)} satellite is; give --orbits FILE, "
            "or [[satellites]] with elevation_deg and azimuth_deg"
        )
    if unplaced:
        log.warning(f"left out {', '.join(unplaced)}: listed, but with no orbit and no angles")
    return list(tracks.values())


def _orbit_tracks(
    station: Station, book: OrbitBook, signals: list[str], period: Period
) -> list[SkyTrack]:
    if not book.satellites:
        return []
    if (place := place_of(station)) is None:
        raise InputError("orbits are of use only with site.latitude_deg and site.longitude_deg")
    beacons = [each for name in book.satellites for each in beacons_on(name, signals)]
    if not beacons:
        wanted = " or ".join(signals)
        raise InputError(f"the orbits hold no {wanted} satellite; choose another --signal")
    tracks = [sky_track(book, each, place, period.times_gps_s) for each in beacons]
    share = np.any([track.is_known for track in tracks], axis=0).mean()
    asked = f"the {period.hours:g} h from {period.time(0):%Y-%m-%d %H:%M} UTC"
    if share == 0:
        raise InputError(f"the orbits do not cover {asked}: {reach_of(book)}")
    if share < 1:
        log.warning(
            f"the orbits cover only {share * period.hours:.1f} of {asked}: {reach_of(book)}"
        )
    return [track for track in tracks if track.is_known.any()]


@dataclass(frozen=True)
class _Surveyor:
    site: SiteReport
    view: SeaView
    instrument: Instrument
    period: Period

    def passes(self, track: SkyTrack) -> list[PassReport]:
        is_usable = self.view.is_usable(track.azimuth_deg, track.elevation_deg)
        if track.is_fixed:
            return [self._at(track, 0, bool(is_usable[0]))]
        gain = self.view.antenna.specular_gain(track.azimuth_deg, track.elevation_deg)
        reports = []
        for run in runs(is_usable):
            best = run.start + int(gain[run].argmax())
            start, end, middle = map(self.period.time, (run.start, run.stop, best))
            report = self._at(track, best, is_usable=True)
            reports.append(replace(report, start_time=start, stop_time=end, best_time=middle))
        return reports

    def _at(self, track: SkyTrack, step: int, is_usable: bool) -> PassReport:
        elevation_deg, azimuth_deg = (
            float(track.elevation_deg[step]),
            float(track.azimuth_deg[step]),
        )
        height_m, view = self.site.height_above_sea_m, self.view
        geometry = Geometry(height_m, elevation_deg, azimuth_deg, view.antenna, view.shore)
        signal, patch = track.satellite.signal, footprint(geometry, TYPICAL_WIND_M_S)
        report = PassReport(
            satellite=track.satellite.name,
            start_time=None,
            stop_time=None,
            best_time=None,
            usable=is_usable,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            beam_loss_db=abs(10 * math.log10(max(geometry.specular_gain, 1e-9))),
            excess_path_m=geometry.excess_path_m,
            excess_delay_chips=geometry.excess_path_m / signal.chip_length_m,
            specular_distance_m=patch.specular_m,
        )
        if not is_usable:
            return report
        precision = WindPrecision(geometry, signal, self.instrument)
        late = tail(geometry, signal, TYPICAL_WIND_M_S)
        direction_deg = self.site.wind_direction_deg
        given, free = np.array(
            [precision.typical_bound(each, direction_deg) for each in WINDS_M_S]
        ).T
        return replace(
            report,
            footprint_near_m=patch.near_m,
            footprint_far_m=patch.far_m,
            footprint_width_m=patch.width_m,
            echo_water_share=patch.water_share,
            tail_near_m=late.near_m,
            tail_far_m=late.far_m,
            tail_left_deg=late.left_deg % 360,
            tail_right_deg=late.right_deg % 360,
            tail_water_share=late.water_share,
            wind_m_s=np.array(WINDS_M_S),
            modelled_sigma_direction_given_m_s=given,
            modelled_sigma_direction_free_m_s=free,
        )


def _pointing(
    which: str, view: SeaView, tracks: list[SkyTrack], merit: PointingMerit
) -> PointingReport:
    counts = usable_counts(tracks, view)
    return PointingReport(
        which=which,
        azimuth_deg=view.antenna.azimuth_deg % 360,
        tilt_deg=view.antenna.tilt_deg,
        covered_share=float(np.mean(counts > 0)),
        mean_satellites=float(counts.mean()),
        modelled_error_m_s=merit.error_m_s(view.antenna),
    )
