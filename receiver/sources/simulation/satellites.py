"""The satellites of a coastal scene: which there are, how they move, and when each is in view."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import OrbitBook
from dsp.geometry.sky import Place, SeaView
from dsp.navigation import broadcast_symbols
from dsp.signals import BEACONS, Beacon, beacons_on
from dsp.simulation.motion import FixedMotion, OrbitalMotion, RepeatedOrbit, SatelliteMotion
from dsp.simulation.scene import Transmitter
from dsp.timescales import gps_from_utc
from receiver.core.errors import InputError
from receiver.sources.simulation.scene import SceneSettings, highest_tide_m
from receiver.station.config import Station
from receiver.station.orbits import load_orbits
from receiver.station.orbits.loading import files_at
from receiver.station.signal_choice import SignalChoice
from receiver.station.siting import antenna_of, place_of, shore_of, view_of

log = logging.getLogger("seaglint")


PASS_STEP_S = 60.0
"""A satellite comes into view, and goes, at a multiple of this."""
_NONE_IN_VIEW = "no satellite is in the beam then; `seaglint plan` shows when one is"


class Pass(NamedTuple):
    transmitter: Transmitter
    start_s: float
    stop_s: float


def transmitters_of(station: Station, scene: SceneSettings) -> tuple[Transmitter, ...]:
    """Satellites that are there throughout."""
    transmitter, book = _transmitter_maker(station, scene), _orbits(station)
    names = scene.satellites or [each.id for each in station.satellites]
    names = names or _usable(station, scene, book)
    sent = [SignalChoice.of(station).beacons(name) for name in dict.fromkeys(names)]
    motions = [_motion(station, scene, book, each[0], index) for index, each in enumerate(sent)]
    transmitters = tuple(
        transmitter(beacon, motion)
        for beacons, motion in zip(sent, motions, strict=True)
        for beacon in beacons
    )
    if max(each.geometry(0).specular_gain for each in transmitters) < 1e-6:
        raise InputError(f"to simulate {names[0]}, the station needs an [antenna] that faces it")
    return transmitters


def passes_of(station: Station, scene: SceneSettings) -> list[Pass]:
    """Where no satellite is named, each comes and goes as the station would pick it."""
    if scene.satellites or station.satellites:
        return [Pass(each, 0.0, scene.duration_s) for each in transmitters_of(station, scene)]
    transmitter, book = _transmitter_maker(station, scene), _orbits(station)
    place, view, start_gps_s = _sky(station, scene, book)
    times_s = PASS_STEP_S * np.arange(-1, math.ceil(scene.duration_s / PASS_STEP_S) + 2)
    passes = []
    for name in _in_band(station, book):
        orbit = RepeatedOrbit(book, name)
        positions_m = orbit.position_m(start_gps_s + times_s)
        look, is_known = place.look_at(np.nan_to_num(positions_m)), np.isfinite(positions_m[0])
        is_in_view = view.is_usable(look.azimuth_deg, look.elevation_deg)[1:-2]
        is_in_view &= sliding_window_view(is_known, 4).all(axis=1)  # a spline needs room
        edges = np.flatnonzero(np.diff(is_in_view, prepend=False, append=False))
        for start_s, stop_s in (PASS_STEP_S * edges.reshape(-1, 2)).tolist():
            motion = OrbitalMotion(orbit, None, place, start_gps_s, stop_s, start_s)
            stop_s = min(stop_s, scene.duration_s)
            beacons = beacons_on(name, signals_in_band(station))
            passes += [Pass(transmitter(each, motion), start_s, stop_s) for each in beacons]
    if not passes:
        raise InputError(_NONE_IN_VIEW)
    return passes


def as_stated(transmitter: Transmitter, stated: Station | None) -> Transmitter:
    """With the height, cable and fixed angles of a station file that may be wrong."""
    if stated is None:
        return transmitter
    motion = transmitter.motion
    for listed in stated.satellites:
        if listed.id == transmitter.satellite.satellite.name and listed.elevation_deg:
            motion = FixedMotion(listed.azimuth_deg or 0.0, listed.elevation_deg, 0.0)
    return replace(
        transmitter,
        motion=motion,
        height_m=stated.site.height_above_sea_m or 0.0,
        cable_delay_m=stated.frontend.cable_delay_m,
    )


def _transmitter_maker(
    station: Station, scene: SceneSettings
) -> Callable[[Beacon, SatelliteMotion], Transmitter]:
    if station.platform.trajectory:
        raise InputError("a receiver that moves can be simulated only as samples")
    height_m, antenna = station.site.height_above_sea_m, antenna_of(station)
    if not height_m or antenna is None:
        raise InputError("a simulation needs site.height_above_sea_m and an [antenna]")
    if highest_tide_m(scene) >= height_m:
        key = "tide" if scene.tide else "tide_amplitude_m"
        raise InputError(f"{key} would put the antenna under water")
    antenna = replace(
        antenna,
        azimuth_deg=antenna.azimuth_deg + scene.azimuth_error_deg,
        tilt_deg=antenna.tilt_deg + scene.tilt_error_deg,
    )
    waves_matter = scene.coherence_follows != "wind" or scene.coherent_part
    if scene.fetch_m and scene.slopes == "katzberg" and not waves_matter:
        raise InputError("fetch_m changes nothing in Katzberg's sea; add slopes=elfouhaily")
    return partial(
        Transmitter,
        height_m=height_m,
        antenna=antenna,
        direct_dbhz=scene.direct_dbhz,
        echo_dbhz=scene.echo_dbhz,
        leak_dbhz=scene.leak_dbhz,
        cable_delay_m=station.frontend.cable_delay_m,
        shore=shore_of(station),
    )


def _orbits(station: Station) -> OrbitBook:
    """A campaign makes thousands of scenes of one sky, which is read once."""
    files = [file for path in station.sky.orbits for file in files_at(path) if file.exists()]
    return _unchanged_orbits(station.sky.orbits, tuple(each.stat().st_mtime_ns for each in files))


@lru_cache(maxsize=1)
def _unchanged_orbits(paths: tuple[Path, ...], _changed_ns: tuple[int, ...]) -> OrbitBook:
    return load_orbits(paths)


def signals_in_band(station: Station) -> Sequence[str]:
    return SignalChoice.of(station).signals


def sendable(ephemeris: Ephemeris | None) -> Ephemeris | None:
    """None unless it fits a navigation message that we know."""
    if ephemeris:
        if ephemeris.satellite not in BEACONS:
            return None
        try:
            broadcast_symbols(ephemeris, 0, 15_000)
        except ValueError as error:
            log.warning(f"{ephemeris.satellite} will send random symbols: {error}")
            return None
    return ephemeris


def _sky(station: Station, scene: SceneSettings, book: OrbitBook) -> tuple[Place, SeaView, float]:
    """All that picking satellites needs. The last is the scene's start in GPS seconds."""
    place, view = place_of(station), view_of(station)
    if not (book.satellites and place and view and scene.start_time):
        raise InputError(
            "a simulation needs [[satellites]]; or else --orbits, the site's position and "
            "--scene start_time=..."
        )
    return place, view, gps_from_utc(scene.start_time)


def _in_band(station: Station, book: OrbitBook) -> list[str]:
    signals = signals_in_band(station)
    return [name for name in book.satellites if beacons_on(name, signals)]


def _usable(station: Station, scene: SceneSettings, book: OrbitBook) -> list[str]:
    place, view, start_gps_s = _sky(station, scene, book)
    times_gps_s = start_gps_s + np.linspace(0, scene.duration_s, 50)
    names = []
    for name in _in_band(station, book):
        if orbit := book.orbit(name, times_gps_s[len(times_gps_s) // 2]):
            look = place.look_at(orbit.position_m(times_gps_s))
            if view.is_usable(look.azimuth_deg, look.elevation_deg).any():
                names.append(name)
    if not names:
        raise InputError(_NONE_IN_VIEW)
    return names


def _motion(
    station: Station, scene: SceneSettings, book: OrbitBook, beacon: Beacon, index: int
) -> SatelliteMotion:
    name, place = beacon.satellite.name, place_of(station)
    listed = next((each for each in station.satellites if each.id == name), None)
    if listed and listed.elevation_deg:
        # The others are spread over Doppler and the code period, as in a real sky.
        doppler_hz = (
            scene.doppler_hz
            + scene.doppler_spread_hz * ((1370 * index + 3000) % 6000 - 3000) / 3000
        )
        return FixedMotion(
            listed.azimuth_deg or 0.0,
            listed.elevation_deg,
            doppler_hz / beacon.signal.carrier_hz,
            code_offset_ms=(0.3 + 0.382 * index) % 1,
        )

    start_gps_s = gps_from_utc(scene.start_time) if scene.start_time else 0.0
    middle_gps_s = start_gps_s + scene.duration_s / 2
    orbit, ephemeris = book.orbit(name, middle_gps_s), book.ephemeris(name, middle_gps_s)
    if orbit is None or place is None:
        raise InputError(
            f"to simulate {name}, give its elevation_deg and azimuth_deg; or else the site's "
            "position, --scene start_time=... and --orbits that hold it then"
        )
    motion = OrbitalMotion(orbit, sendable(ephemeris), place, start_gps_s, scene.duration_s)
    if motion.lowest_elevation_deg < 1:
        raise InputError(f"{name} is not above the horizon for the whole of the scene")
    return motion
