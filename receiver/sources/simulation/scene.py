"""From a station and a scene's settings to what the simulators are told."""

import math
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from dsp.arrays import Floats
from dsp.sea.motion import level_vector
from dsp.simulation.measured_waves import MeasuredWaves
from dsp.simulation.sea import SWELL_MEMORY_S, Sea, Swell
from dsp.simulation.weather import Anemometer, GustyWind, Readings, Series, Wind, gauss_markov
from receiver.core.errors import InputError
from receiver.station.config import Station
from receiver.station.config.loading import resolved_path
from receiver.station.config.station import satellite_name
from receiver.station.reference.buoys import read_sea, read_tide
from receiver.station.siting import fetches_to_land_m
from receiver.station.values import Azimuth, Count, Number, Section, Time, one_or_many

Level = Annotated[Number, Field(ge=0, le=80)]
_SPEED_RANGE_M_S = (0.5, 70)
Speed = Annotated[Number, Field(ge=_SPEED_RANGE_M_S[0], le=_SPEED_RANGE_M_S[1])]
Speeds = Annotated[tuple[Speed, ...], BeforeValidator(one_or_many), Field(min_length=1)]
Directions = Annotated[tuple[Number, ...], BeforeValidator(one_or_many), Field(min_length=1)]
File = Annotated[Path, AfterValidator(partial(resolved_path, Path()))]
Name = Annotated[str, AfterValidator(satellite_name)]

_NEEDING = {"sea": "sea_site sea_time sea_anemometer_height_m", "tide": "tide_time"}
_REPLACING = {"sea": "slopes fetch_m wave_lag_s coherence_follows", "tide": "tide_amplitude_m"}
SAMPLES_ONLY_KEYS = ("sea_filter_hz", "sea_mirrored", "roof_db", "dme_db")
_LONGEST_GAP_S, _OVERHANG_S = 3 * 3600.0, 1800.0
"""A record may have holes this long, and a scene may pass its ends by this much."""
_RECORD_STEP_S = 60.0
_USUAL_FETCH_M = 150e3
"""With no limit a gale would raise waves of 15 m, which no real one has the time for."""


class SceneSettings(Section):
    """What the station file does not say. The defaults are the reference scene."""

    duration_s: Number = Field(20.0, ge=0.001, le=864_000)
    wind_m_s: Speeds | None = None
    """Evenly spaced from start to end, and linear between. By default a measured sea's, or 8."""
    wind_direction_deg: Directions | None = None
    """Likewise. By default the station's, or else 20° off the antenna's azimuth."""
    satellites: Annotated[tuple[Name, ...], BeforeValidator(one_or_many)] = ()
    """By default those that the station lists, or else those that it would pick."""
    direct_dbhz: Level | None = 44.0
    echo_dbhz: Level | None = 47.0
    leak_dbhz: Level | None = 47.0
    doppler_hz: Number = Field(20.0, ge=-50e3, le=50e3)
    doppler_spread_hz: Number = Field(3e3, ge=0, le=50e3)
    clock_error_ppm: Number = Field(0.0, ge=-100, le=100)
    sea_filter_hz: Number | None = Field(None, ge=1e6, le=250e6)
    """The width of a second filter, which the sea channel alone has."""
    sea_mirrored: bool = False
    """Whether Q is negated on the sea channel alone."""
    roof_db: Number | None = Field(None, ge=-60, le=-1)
    """Of a reflection into the upward antenna, relative to the direct signal."""
    roof_delay_m: Number = Field(30.0, ge=0, le=1000)
    roof_phase_deg: Number = Field(60.0, ge=-360, le=360)
    dme_db: Number | None = Field(None, ge=-10, le=60)
    """The peak of an aircraft beacon's pulses, over the noise in the whole band."""
    dme_pairs_hz: Number = Field(2700.0, ge=1, le=100e3)
    start_time: Time | None = None
    dated: bool = True
    """Whether the recording says when it starts."""
    seed: Count = Field(0, ge=0)
    sea_reach_chips: Number = Field(16.0, ge=2, le=40)
    """For a receiver that moves: the sea is left out beyond this delay."""

    sea: File | None = None
    """A buoy's spectra, or a table of height, period and wind."""
    sea_site: Annotated[str, BeforeValidator(str)] | None = None
    """Of a table that holds several."""
    sea_time: Time | None = None
    """In that record, of the scene's start. By default its first."""
    sea_anemometer_height_m: Number | None = Field(None, ge=1, le=200)
    tide: File | None = None
    """A tide gauge's record. Its mean is the level that the station assumes."""
    tide_time: Time | None = None

    slopes: Literal["katzberg", "elfouhaily"] = "katzberg"
    fetch_m: Number | None = Field(None, ge=100)
    wave_lag_s: Number = Field(0.0, ge=0)
    swell_height_m: Number = Field(0.0, ge=0, le=15)
    swell_period_s: Number = Field(9.0, ge=4, le=25)
    swell_direction_deg: Azimuth = 150.0
    swell_variation: Number = Field(0.0, ge=0, le=1)
    current_m_s: Number = Field(0.0, ge=0, le=5)
    current_towards_deg: Azimuth = 0.0
    coherence_follows: Literal["wind", "waves"] | None = None
    """An assumed law of fading, in place of a surface that moves."""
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

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key, others in _NEEDING.items():
            if getattr(self, key) is None and (names := self._changed(others)):
                raise ValueError(f"{names[0]} is of no use without {key}=PATH")
        if self.roof_db is None and (names := self._changed("roof_delay_m roof_phase_deg")):
            raise ValueError(f"{names[0]} is of no use without roof_db")
        if self.dme_db is None and self._changed("dme_pairs_hz"):
            raise ValueError("dme_pairs_hz is of no use without dme_db")
        if self.current_m_s and self.coherence_follows:
            raise ValueError(
                "current_m_s needs a surface that moves, and coherence_follows has none"
            )
        for key, others in _REPLACING.items():
            if getattr(self, key) and (names := self._changed(others)):
                raise ValueError(f"{names[0]} describes a made-up {key}, and {key}= a measured one")
        return self

    def _changed(self, keys: str) -> list[str]:
        defaults = type(self).model_fields
        return [key for key in keys.split() if getattr(self, key) != defaults[key].default]

    @property
    def speeds_m_s(self) -> tuple[float, ...]:
        """Of a scene with no measured sea."""
        return self.wind_m_s or (8.0,)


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
    wind = _wind(station, scene, "sea")
    fetch_m = math.inf if scene.coherence_follows else _USUAL_FETCH_M
    if (to_land_m := fetches_to_land_m(station, wind.direction_deg(np.zeros(1)))) is not None:
        fetch_m = float(to_land_m[0])
    return Sea(
        wind,
        tide_amplitude_m=scene.tide_amplitude_m,
        tide_period_s=scene.tide_period_s,
        has_elfouhaily_slopes=scene.slopes == "elfouhaily",
        fetch_m=scene.fetch_m or fetch_m,
        wave_lag_s=scene.wave_lag_s,
        swell=swell,
        fades_with_waves=scene.coherence_follows == "waves",
        has_coherent_part=scene.coherent_part,
        moves=scene.coherence_follows is None,
        measured=_measured_waves(scene),
        measured_tide_m=_measured_tide_m(scene),
        depth_m=station.site.water_depth_m or math.inf,
        current_m_s=tuple(scene.current_m_s * level_vector(scene.current_towards_deg)),
        seed=scene.seed,
    )


def highest_tide_m(scene: SceneSettings) -> float:
    tide_m = _measured_tide_m(scene)
    return float(tide_m(_times_s(scene)).max()) if tide_m else scene.tide_amplitude_m


def _measured_waves(scene: SceneSettings) -> MeasuredWaves | None:
    if scene.sea is None:
        return None
    records = read_sea(scene.sea, scene.sea_site, scene.sea_anemometer_height_m)
    start_s = _start_in(records.time_s, scene, "sea")
    if records.wind is not None and scene.wind_m_s is None:
        _start_in(records.wind.time_s, scene, "sea", start_s)
    return MeasuredWaves(records, start_s, scene.seed)


def _measured_tide_m(scene: SceneSettings) -> Series | None:
    if scene.tide is None:
        return None
    gauge = read_tide(scene.tide)
    unix_s = _start_in(gauge.time_s, scene, "tide") + _times_s(scene)
    levels_m = np.interp(unix_s, gauge.time_s, gauge.level_m - gauge.level_m.mean())
    return Series(levels_m, scene.duration_s)


def _start_in(
    times_s: Floats, scene: SceneSettings, key: str, wind_start_s: float | None = None
) -> float:
    """The Unix time at which the scene starts in a record, which must cover it."""
    time = getattr(scene, f"{key}_time")
    start_s = wind_start_s or (time.timestamp() if time else float(times_s[0]))
    first, stop = np.searchsorted(times_s, [start_s, start_s + scene.duration_s], "right")
    near_s = times_s[max(first - 1, 0) : stop + 1]
    overhang_s = max(near_s[0] - start_s, start_s + scene.duration_s - near_s[-1])
    is_inside = near_s[:-1] < start_s + scene.duration_s
    holes = np.flatnonzero(is_inside & (np.diff(near_s) > _LONGEST_GAP_S))
    if overhang_s > _OVERHANG_S:
        problem = f"runs from {_spelt(times_s[0])} to {_spelt(times_s[-1])}"
    elif len(holes):
        problem = f"has nothing from {_spelt(near_s[holes[0]])} to {_spelt(near_s[holes[0] + 1])}"
    else:
        return start_s
    raise InputError(
        f"{'the wind of ' if wind_start_s else ''}{getattr(scene, key)} {problem}, and so does not "
        f"cover {scene.duration_s:g} s from {_spelt(start_s)}; set {key}_time, or a shorter scene"
    )


def _spelt(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%MZ}"


def _times_s(scene: SceneSettings) -> Floats:
    return np.linspace(0, scene.duration_s, math.ceil(scene.duration_s / _RECORD_STEP_S) + 1)


def readings_of(station: Station, scene: SceneSettings) -> Readings:
    """The anemometer shares the sea's weather, but is too far away to share its gusts."""
    anemometer = Anemometer(
        scene.anemometer_lag_s, scene.anemometer_noise_m_s, scene.anemometer_height_m
    )
    return anemometer.read(_wind(station, scene, "mast"), _rng(scene, "anemometer"))


def _wind(station: Station, scene: SceneSettings, place: str) -> Wind:
    speeds_m_s: ArrayLike = scene.speeds_m_s
    directions_deg: ArrayLike | None = station.wind.direction_deg
    if waves := _measured_waves(scene):
        measured_m_s, directions_deg = waves.wind(_times_s(scene))
        speeds_m_s = scene.wind_m_s or np.clip(measured_m_s, *_SPEED_RANGE_M_S)
    elif directions_deg is None:
        directions_deg = (station.antenna.azimuth_deg if station.antenna else 0) + 20
    wind = Wind(speeds_m_s, scene.wind_direction_deg or directions_deg, scene.duration_s)
    return GustyWind(wind, scene.gust_share, _rng(scene, place)) if scene.gust_share else wind


def _rng(scene: SceneSettings, purpose: str) -> np.random.Generator:
    """One for each purpose, so that turning one thing on changes no other's draws."""
    return np.random.default_rng([scene.seed, *purpose.encode()])
