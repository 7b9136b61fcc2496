"""From a station and a scene's settings to what the simulators are told."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import OrbitBook
from dsp.navigation import broadcast_symbols
from dsp.signals import SATELLITES, SIGNALS, Satellite
from dsp.simulation.motion import FixedMotion, OrbitalMotion, SatelliteMotion
from dsp.simulation.scene import Transmitter
from dsp.simulation.sea import SWELL_MEMORY_S, Sea, Swell
from dsp.simulation.weather import Anemometer, GustyWind, Readings, Wind, gauss_markov
from dsp.timescales import gps_from_utc
from receiver.core.errors import InputError
from receiver.station.config import Station
from receiver.station.config.station import satellite_name
from receiver.station.config.values import Azimuth, Count, Number, Section, Time, one_or_many
from receiver.station.orbits import load_orbits
from receiver.station.siting import antenna_of, place_of, view_of

log = logging.getLogger("seaglint")

Level = Annotated[Number, Field(ge=0, le=80)]
Speed = Annotated[Number, Field(ge=0.5, le=70)]
Directions = Annotated[tuple[Number, ...], BeforeValidator(one_or_many), Field(min_length=1)]
Name = Annotated[str, AfterValidator(satellite_name)]


class SceneSettings(Section):
    """What the station file does not say. The defaults are the reference scene."""

    duration_s: Number = Field(20.0, ge=0.001, le=864_000)
    wind_m_s: Annotated[tuple[Speed, ...], BeforeValidator(one_or_many)] = Field(
        (8.0,), min_length=1
    )
    """Evenly spaced from start to end, and linear between."""
    wind_direction_deg: Directions | None = None
    """Likewise. By default the station's, or else 20° off the antenna's azimuth."""
    satellites: Annotated[tuple[Name, ...], BeforeValidator(one_or_many)] = ()
    """By default those that the station lists, or else those that it would pick."""
    direct_dbhz: Level | None = 44.0
    echo_dbhz: Level | None = 47.0
    leak_dbhz: Level | None = 47.0
    doppler_hz: Number = Field(20.0, ge=-50e3, le=50e3)
    clock_error_ppm: Number = Field(0.0, ge=-100, le=100)
    start_time: Time | None = None
    dated: bool = True
    """Whether the recording says when it starts."""
    seed: Count = Field(0, ge=0)
    sea_reach_chips: Number = Field(16.0, ge=2, le=40)
    """For a receiver that moves: the sea is left out beyond this delay."""

    slopes: Literal["katzberg", "elfouhaily"] = "katzberg"
    fetch_m: Number | None = Field(None, ge=100)
    wave_lag_s: Number = Field(0.0, ge=0)
    swell_height_m: Number = Field(0.0, ge=0, le=15)
    swell_period_s: Number = Field(9.0, ge=4, le=25)
    swell_direction_deg: Azimuth = 150.0
    swell_variation: Number = Field(0.0, ge=0, le=1)
    coherence_follows: Literal["wind", "waves"] = "wind"
    coherent_part: bool = False
    tide_amplitude_m: Number = Field(0.0, ge=0, le=10)
    tide_period_s: Number = Field(44_714.0, ge=60)
    gust_share: Number = Field(0.0, ge=0, le=0.3)
    azimuth_error_deg: Number = Field(0.0, ge=-45, le=45)
    tilt_error_deg: Number = Field(0.0, ge=-45, le=45)

    anemometer: bool = False
    """Whether its log is written beside a recording."""
    anemometer_lag_s: Number = Field(0.0, ge=-86_400, le=86_400)
    anemometer_noise_m_s: Number = Field(0.0, ge=0, le=10)
    anemometer_height_m: Number = Field(10.0, ge=1, le=200)


DISAGREEING_SEA: dict[str, Any] = {
    "slopes": "elfouhaily",
    "fetch_m": 150e3,  # the shelf off Guangdong, or the reach of one side of a typhoon
    "wave_lag_s": 3 * 3600,
    "swell_height_m": 0.7,  # out of the South China Sea
    "swell_period_s": 8,
    "swell_direction_deg": 150,
    "swell_variation": 0.35,
    "coherence_follows": "waves",
    "coherent_part": True,
    "tide_amplitude_m": 1.0,
    "gust_share": 0.08,  # turbulence over open water
    "azimuth_error_deg": 3,  # aimed with a hand compass and a spirit level
    "tilt_error_deg": 1.5,
    "anemometer": True,
    "anemometer_lag_s": 600,  # 10 km at a slant to weather that moves at 10 m/s
    "anemometer_noise_m_s": 0.2,
}
"""Scene keys for a sea off Yangjiang that is not the one the receiver assumes."""


def sea_of(station: Station, scene: SceneSettings) -> Sea:
    swell = None
    if scene.swell_height_m:
        swell = Swell(
            scene.swell_height_m,
            scene.swell_period_s,
            scene.swell_direction_deg,
            scene.swell_variation,
            gauss_markov(SWELL_MEMORY_S, scene.duration_s, _rng(scene, "swell")),
        )
    return Sea(
        _wind(station, scene, "sea"),
        tide_amplitude_m=scene.tide_amplitude_m,
        tide_period_s=scene.tide_period_s,
        has_elfouhaily_slopes=scene.slopes == "elfouhaily",
        fetch_m=scene.fetch_m or math.inf,
        wave_lag_s=scene.wave_lag_s,
        swell=swell,
        fades_with_waves=scene.coherence_follows == "waves",
        has_coherent_part=scene.coherent_part,
    )


def readings_of(station: Station, scene: SceneSettings) -> Readings:
    """The anemometer shares the sea's weather, but is too far away to share its gusts."""
    anemometer = Anemometer(
        scene.anemometer_lag_s, scene.anemometer_noise_m_s, scene.anemometer_height_m
    )
    return anemometer.read(_wind(station, scene, "mast"), _rng(scene, "anemometer"))


def _wind(station: Station, scene: SceneSettings, place: str) -> Wind:
    choices = (
        scene.wind_direction_deg,
        station.wind.direction_deg,
        (station.antenna.azimuth_deg if station.antenna else 0) + 20,
    )
    direction_deg = next(choice for choice in choices if choice is not None)
    wind = Wind(scene.wind_m_s, direction_deg, scene.duration_s)
    return GustyWind(wind, scene.gust_share, _rng(scene, place)) if scene.gust_share else wind


def _rng(scene: SceneSettings, purpose: str) -> np.random.Generator:
    """One for each purpose, so that turning one thing on changes no other's draws."""
    return np.random.default_rng([scene.seed, *purpose.encode()])


def transmitters_of(station: Station, scene: SceneSettings) -> tuple[Transmitter, ...]:
    if station.platform.trajectory:
        raise InputError("a receiver that moves can be simulated only as samples")
    height_m, antenna = station.site.height_above_sea_m, antenna_of(station)
    if not height_m or antenna is None:
        raise InputError("a simulation needs site.height_above_sea_m and an [antenna]")
    if scene.tide_amplitude_m >= height_m:
        raise InputError("tide_amplitude_m would put the antenna under water")
    antenna = replace(
        antenna,
        azimuth_deg=antenna.azimuth_deg + scene.azimuth_error_deg,
        tilt_deg=antenna.tilt_deg + scene.tilt_error_deg,
    )
    waves_matter = scene.coherence_follows == "waves" or scene.coherent_part
    if scene.fetch_m and scene.slopes == "katzberg" and not waves_matter:
        raise InputError("fetch_m changes nothing in Katzberg's sea; add slopes=elfouhaily")
    book = load_orbits(station.sky.orbits)
    names = scene.satellites or [each.id for each in station.satellites]
    names = names or _usable(station, scene, book)
    transmitters = tuple(
        Transmitter(
            SATELLITES[name],
            _motion(station, scene, book, SATELLITES[name], index),
            height_m,
            antenna,
            scene.direct_dbhz,
            scene.echo_dbhz,
            scene.leak_dbhz,
            station.frontend.cable_delay_m,
        )
        for index, name in enumerate(dict.fromkeys(names))
    )
    if max(each.geometry(0).specular_gain for each in transmitters) < 1e-6:
        raise InputError(f"to simulate {names[0]}, the station needs an [antenna] that faces it")
    return transmitters


def signals_in_band(station: Station) -> Sequence[str]:
    frontend = station.frontend
    return station.acquisition.signals or [
        name
        for name, signal in SIGNALS.items()
        if abs(signal.carrier_hz - (frontend.center_hz or 0)) < (frontend.sample_rate_hz or 0) / 2
    ]


def sendable(ephemeris: Ephemeris | None) -> Ephemeris | None:
    """None unless it fits a navigation message."""
    if ephemeris:
        try:
            broadcast_symbols(ephemeris, 0, 15_000)
        except ValueError as error:
            log.warning(f"{ephemeris.satellite} will send random symbols: {error}")
            return None
    return ephemeris


def _usable(station: Station, scene: SceneSettings, book: OrbitBook) -> list[str]:
    place, view, signals = place_of(station), view_of(station), signals_in_band(station)
    if not (book.satellites and place and view and scene.start_time):
        raise InputError(
            "a simulation needs [[satellites]]; or else --orbits, the site's position and "
            "--scene start_time=..."
        )
    times_gps_s = gps_from_utc(scene.start_time) + np.linspace(0, scene.duration_s, 50)
    names = []
    for name in book.satellites:
        orbit = book.orbit(name, times_gps_s[len(times_gps_s) // 2])
        if orbit and SATELLITES[name].signal.name in signals:
            look = place.look_at(orbit.position_m(times_gps_s))
            if view.is_usable(look.azimuth_deg, look.elevation_deg).any():
                names.append(name)
    if not names:
        raise InputError("no satellite is in the beam then; `seaglint plan` shows when one is")
    return names


def _motion(
    station: Station, scene: SceneSettings, book: OrbitBook, satellite: Satellite, index: int
) -> SatelliteMotion:
    name, place = satellite.name, place_of(station)
    listed = next((each for each in station.satellites if each.id == name), None)
    if listed and listed.elevation_deg:
        # The others are spread over ±3 kHz and the code period, as in a real sky.
        doppler_hz = scene.doppler_hz + (1370 * index + 3000) % 6000 - 3000
        return FixedMotion(
            listed.azimuth_deg or 0.0,
            listed.elevation_deg,
            doppler_hz / satellite.signal.carrier_hz,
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
