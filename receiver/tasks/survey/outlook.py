"""What a site would make of wind and waves, as the estimators say of its expected echoes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.planning.coverage import SkyTrack, usable_counts
from dsp.planning.expected import ExpectedEcho, ExpectedSea
from dsp.planning.precision import Instrument, typical_gain_dbi
from dsp.sea_state.waves import waves_of
from receiver.core.results import StationResult
from receiver.core.stream import Stream
from receiver.estimation.echoes import Echoes, EchoObserver
from receiver.estimation.sea_wind import SeaWind, shipped_relation
from receiver.estimation.station_waves import WaveHeight
from receiver.estimation.tide import Tide
from receiver.station.config import Station
from receiver.station.plan import Plan
from receiver.station.siting import antenna_of, fetches_m, view_of
from receiver.tasks.survey.reports import (
    CASES,
    FETCH_M,
    MEAN_S,
    TYPICAL_WIND_M_S,
    WINDS_M_S,
    OutlookReport,
)

_DIRECTION_STEP_DEG = 150
"""From case to case, so that neighbouring moments meet unlike winds, and twelve go all round."""
_WIDE_DEG, _TILT_STEP_DEG, _LEAST_HEIGHT_M = 100.0, 20.0, 3.0
_NO_STREAM = Stream(
    name="", fingerprint="", sample_rate_hz=1, is_complex=True, center_hz=None, sample_count=0
)


def outlooks(
    station: Station, tracks: Sequence[SkyTrack], instrument: Instrument, best: Antenna | None
) -> list[OutlookReport]:
    """Of the station as it is, at every wind; and then with one thing changed, at a typical one."""
    found = [_outlook("present", station, tracks, instrument, WINDS_M_S)]
    assert station.antenna
    usual_dbi = typical_gain_dbi(station.antenna.beamwidth_deg)
    for which, changed in _changes(station, best):
        assert changed.antenna
        gained_db = typical_gain_dbi(changed.antenna.beamwidth_deg) - usual_dbi
        own = replace(instrument, gain_dbi=instrument.gain_dbi + gained_db)
        found.append(_outlook(which, changed, tracks, own, (TYPICAL_WIND_M_S,)))
    return found


def _changes(station: Station, best: Antenna | None) -> Iterator[tuple[str, Station]]:
    """Those that leave the beam's axis on the water."""
    antenna, view, height_m = antenna_of(station), view_of(station), station.site.height_above_sea_m
    assert antenna
    assert view
    assert height_m
    turn_deg = min(round(0.6 * antenna.beamwidth_deg), 45)
    width_deg = max(antenna.beamwidth_deg, min(2 * antenna.beamwidth_deg, _WIDE_DEG))
    antennas = {
        "best": best,
        "wider": replace(antenna, beamwidth_deg=width_deg),
        "steeper": replace(antenna, tilt_deg=min(antenna.tilt_deg + _TILT_STEP_DEG, 90)),
        "shallower": replace(antenna, tilt_deg=max(antenna.tilt_deg - _TILT_STEP_DEG, 0)),
        "left": replace(antenna, azimuth_deg=(antenna.azimuth_deg - turn_deg) % 360),
        "right": replace(antenna, azimuth_deg=(antenna.azimuth_deg + turn_deg) % 360),
    }
    for which, each in antennas.items():
        if each is None or each == antenna:
            continue
        if view.is_on_water(
            np.array(each.azimuth_deg), np.clip(each.tilt_deg, *view.elevations_deg)
        ):
            angles = {key: value for key, value in vars(each).items() if key != "pattern"}
            yield which, _with(station, "antenna", **angles)
    if height_m >= 2 * _LEAST_HEIGHT_M:
        yield "lower", _with(station, "site", height_above_sea_m=height_m / 2)


def _with(station: Station, section: str, **keys: Any) -> Station:
    return station.model_copy(update={section: getattr(station, section).model_copy(update=keys)})


def _outlook(
    which: str,
    station: Station,
    tracks: Sequence[SkyTrack],
    instrument: Instrument,
    winds_m_s: Sequence[float],
) -> OutlookReport:
    view, height_m = view_of(station), station.site.height_above_sea_m
    assert view
    assert height_m
    is_usable = np.array([view.is_usable(each.azimuth_deg, each.elevation_deg) for each in tracks])
    covered, counts = np.flatnonzero(is_usable.any(axis=0)), usable_counts(tracks, view)
    plan = Plan(station=station, stream=_NO_STREAM, if_hz={})
    instrument = replace(instrument, window_s=plan.update_s)

    made: dict[tuple[str, Geometry], ExpectedEcho] = {}
    cases = np.full((len(winds_m_s), CASES, 4), np.nan)
    for n in range(CASES if len(covered) else 0):
        step, echoes = covered[(2 * n + 1) * len(covered) // (2 * CASES)], []
        for track in compress(tracks, is_usable[:, step]):
            angles_deg = float(track.elevation_deg[step]), float(track.azimuth_deg[step])
            key = track.satellite.name, Geometry(height_m, *angles_deg, view.antenna, view.shore)
            made[key] = made.get(key) or ExpectedEcho(track.satellite, key[1], instrument)
            echoes.append(made[key])
        from_deg = station.wind.direction_deg
        from_deg = _DIRECTION_STEP_DEG * n % 360 if from_deg is None else from_deg
        fetch_m = fetches_m(station, np.array([from_deg]))
        reach_m = FETCH_M if fetch_m is None else min(float(fetch_m[0]), FETCH_M)
        for row, wind_m_s in zip(cases, winds_m_s, strict=True):
            sea = ExpectedSea(wind_m_s, from_deg, reach_m, station.site.water_depth_m or math.inf)
            row[n] = _estimated(plan, echoes, sea)

    sigmas_m_s, sigmas_deg, resolved_hz, has_slopes = cases.transpose(2, 0, 1)
    return OutlookReport(
        which=which,
        azimuth_deg=view.antenna.azimuth_deg % 360,
        tilt_deg=view.antenna.tilt_deg,
        beamwidth_deg=view.antenna.beamwidth_deg,
        height_above_sea_m=height_m,
        covered_share=float(np.mean(counts > 0)),
        wave_direction_share=float(np.mean(counts > 1)),
        wind_m_s=np.array(winds_m_s),
        wind_sigma_m_s=_medians(sigmas_m_s),
        wind_direction_sigma_deg=_medians(sigmas_deg),
        wind_direction_share=np.isfinite(sigmas_deg).mean(axis=1),
        slopes_share=np.mean(has_slopes == 1, axis=1),
        resolved_to_hz=_medians(resolved_hz),
    )


def _estimated(plan: Plan, echoes: Sequence[ExpectedEcho], sea: ExpectedSea) -> Floats:
    """The sigmas of speed and direction, how far waves are resolved, and whether slopes count."""
    dopplers = [each for echo in echoes for each in echo.dopplers(sea, MEAN_S)]
    if not dopplers:
        return np.full(4, np.nan)
    fits = [fit for echo in echoes if (fit := echo.slope_fit(sea)).is_telling]
    seen = Echoes(0, MEAN_S, {}, dopplers, [], fits * math.ceil(MEAN_S / 2 / plan.update_s))
    observer = EchoObserver(plan, Tide())
    average = observer.average([seen])
    velocity_m_s = average.motion.velocity_m_s
    fitted = average.motion.moments(average.slope_variance)

    heard = (each for each in echoes if each.satellite.name in seen.satellites)
    gauges = [(each.geometry, each.satellite.signal) for each in heard]
    waves = waves_of(sea.gauged(gauges, fitted, plan.station.sea.over_s), velocity_m_s)
    height = WaveHeight.of(waves, velocity_m_s.value, 0, MEAN_S)
    blank = StationResult(
        time=None,
        start_s=0,
        duration_s=MEAN_S,
        wind_m_s=None,
        wind_sigma_m_s=None,
        satellites=seen.satellites,
        flags=[],
    )
    wind = SeaWind(plan.station, observer, shipped_relation()).update(blank, seen, height)
    sigmas = wind.wind_sigma_m_s, wind.wind_direction_compass_sigma_deg
    return np.array([*sigmas, waves.resolved_to_hz, bool(fits)], float)


def _medians(cases: Floats) -> Floats:
    """Of those in each row that are known."""
    known = (row[np.isfinite(row)] for row in cases)
    return np.array([np.median(each) if len(each) else np.nan for each in known])
