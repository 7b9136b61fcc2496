"""A scenario file: a scene, what befalls it, and the limits within which a receiver passes."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

import hw_configs
from receiver.core.errors import InputError, blaming, suggestion
from receiver.core.flags import Flag
from receiver.sources.simulation.scene import SceneSettings, Speed
from receiver.station.config import station as keys
from receiver.station.config.loading import read_table, resolved_path, validated
from receiver.station.values import Count, Number, Section, one_or_many

SCENARIO_VERSION = 1
DEFAULT_STATION = "yangjiang"
MAX_EVENTS = 1000
_SHIPPED = Path(hw_configs.__file__).parent / "scenarios"
_WIND_POINTS_PER_S = 10


def _flag_name(text: str) -> str:
    if text not in list(Flag):
        raise ValueError(f"{text!r} is not a flag; {suggestion(text, map(str, Flag))}")
    return text


Flags = Annotated[
    tuple[Annotated[str, AfterValidator(_flag_name)], ...], BeforeValidator(one_or_many)
]
Seconds = Annotated[Number, Field(ge=0, le=864_000)]
Depth = Annotated[Number, Field(ge=0, le=200)]


class Event(Section):
    """Something that happens during a scenario, and the flags that it must or must not raise."""

    noun: ClassVar[str]
    name: str | None = Field(None, min_length=1, max_length=80)
    """What the verdict calls it, in place of its kind."""
    at_s: Seconds
    duration_s: Seconds = 0.0
    must_flag: Flags = ()
    must_not_flag: Flags = ()

    @field_validator("name")
    @classmethod
    def _is_one_line(cls, name: str | None) -> str | None:
        if name and not name.isprintable():
            raise ValueError("it should be one line of plain text")
        return name

    @property
    def end_s(self) -> float:
        return self.at_s + self.duration_s

    def __str__(self) -> str:
        return f"{self.name or self.noun} at {self.at_s:g} s"


class WindStep(Event):
    noun = "wind step"
    wind_m_s: Speed


class ClockStep(Event):
    noun = "clock step"
    change_ppm: Number = Field(ge=-100, le=100)


class Fade(Event):
    noun = "fade"
    duration_s: Seconds = Field(gt=0)
    direct_db: Depth = 0.0
    echo_db: Depth = 0.0

    @model_validator(mode="after")
    def _lowers_something(self) -> Self:
        if not (self.direct_db or self.echo_db):
            raise ValueError("give direct_db or echo_db, by which that signal falls")
        return self


class Gap(Event):
    noun = "gap"
    duration_s: Seconds = Field(gt=0)


class Jammer(Event):
    noun = "jammer"
    duration_s: Seconds = Field(gt=0)
    over_noise_db: Number = Field(ge=-60, le=30)
    offset_hz: Number = Field(100e3, ge=-125e6, le=125e6)


class Limits(Section):
    """`[limits]`: what the receiver must achieve to pass."""

    max_wind_error_m_s: Number | None = Field(None, gt=0)
    min_availability: Number | None = Field(None, gt=0, le=1)
    max_reacquire_s: Number | None = Field(None, gt=0)
    max_dropped_s: Seconds | None = None
    must_not_flag: Flags = ()
    max_wave_height_error_m: Number | None = Field(None, gt=0)
    max_peak_period_error_s: Number | None = Field(None, gt=0)
    max_wave_direction_error_deg: Number | None = Field(None, gt=0, lt=180)
    max_sea_level_error_m: Number | None = Field(None, gt=0)

    settling_s: Seconds = 0.0
    flag_margin_s: Seconds = 1.0
    max_underflows: Count = Field(0, ge=0)

    @property
    def sea_errors(self) -> dict[str, float]:
        """Those that are set, by the field of a sea result."""
        limits = {
            "wave_height_m": self.max_wave_height_error_m,
            "peak_period_s": self.max_peak_period_error_s,
            "wave_direction_deg": self.max_wave_direction_error_deg,
            "sea_level_m": self.max_sea_level_error_m,
        }
        return {name: limit for name, limit in limits.items() if limit}

    @property
    def judges_receiver(self) -> bool:
        bounds = (
            self.max_wind_error_m_s,
            self.min_availability,
            self.max_reacquire_s,
            self.sea_errors,
        )
        return any(bounds) or self.max_dropped_s is not None or bool(self.must_not_flag)


class _AntennaKeys(Section):
    """Any of them may be left to the station, which checks their ranges."""

    azimuth_deg: Number | None = None
    tilt_deg: Number | None = None
    beamwidth_deg: Number | None = None
    gain_dbi: Number | None = None
    pattern: Path | None = None


class StationKeys(Section):
    """All that a scenario may say of the station: nothing of radios, outputs or commands."""

    site: keys.Site = keys.Site()
    antenna: _AntennaKeys = _AntennaKeys()
    satellites: tuple[keys.ListedSatellite, ...] = ()
    sea: keys.Sea = keys.Sea()
    frontend: keys.FrontEnd = keys.FrontEnd()
    acquisition: keys.Acquisition = keys.Acquisition()
    processing: keys.Processing = keys.Processing()
    wind: keys.Wind = keys.Wind()


class Scenario(Section):
    """A whole scenario file."""

    version: Count = Field(ge=1)
    station: StationKeys = StationKeys()
    scene: SceneSettings = SceneSettings()
    wind_steps: tuple[WindStep, ...] = ()
    clock_steps: tuple[ClockStep, ...] = ()
    fades: tuple[Fade, ...] = ()
    gaps: tuple[Gap, ...] = ()
    jammers: tuple[Jammer, ...] = ()
    limits: Limits = Limits()

    @field_validator("version")
    @classmethod
    def _is_not_from_the_future(cls, version: int) -> int:
        if version > SCENARIO_VERSION:
            raise ValueError(f"it needs a newer seaglint; this one reads {SCENARIO_VERSION}")
        return version

    @model_validator(mode="after")
    def _events_fit(self) -> Self:
        if len(self.events) > MAX_EVENTS:
            raise ValueError(f"there are over {MAX_EVENTS} events")
        for event in self.events:
            if event.end_s >= self.scene.duration_s:
                raise ValueError(f"the {event} must end before scene.duration_s")
            if both := set(event.must_flag) & set(event.must_not_flag):
                raise ValueError(f"the {event} both must and must not flag {min(both)}")
        for kind in (Gap, WindStep):
            for one, two in pairwise(each for each in self.events if isinstance(each, kind)):
                if two.at_s <= one.end_s:
                    raise ValueError(f"the {one} runs into the {two}")
        return self

    @property
    def events(self) -> list[Event]:
        kinds = self.wind_steps, self.clock_steps, self.fades, self.gaps, self.jammers
        return sorted((each for kind in kinds for each in kind), key=lambda event: event.at_s)

    @property
    def played_s(self) -> float:
        """A gap's samples are cut out, and take no time."""
        return self.scene.duration_s - sum(gap.duration_s for gap in self.gaps)

    def stepped_scene(self) -> SceneSettings:
        """With the steps worked into its wind."""
        scene = self.scene
        if not self.wind_steps:
            return scene
        if scene.sea:
            raise InputError("wind_steps cannot change a measured sea; leave out one or the other")
        times_s = np.linspace(0, scene.duration_s, int(_WIND_POINTS_PER_S * scene.duration_s) + 2)
        knots_s = np.linspace(0, scene.duration_s, len(scene.speeds_m_s))
        speeds_m_s = np.interp(times_s, knots_s, scene.speeds_m_s)
        for step in sorted(self.wind_steps, key=lambda step: step.at_s):
            ends_m_s = np.interp(step.at_s, times_s, speeds_m_s), step.wind_m_s
            later = times_s > step.at_s
            speeds_m_s[later] = np.interp(times_s[later], (step.at_s, step.end_s), ends_m_s)
        return scene.model_copy(update={"wind_m_s": tuple(speeds_m_s.tolist())})

    def station_settings(self, has_own_station: bool) -> dict[str, Any]:
        """As dotted overrides. A station that the user names keeps its own front end."""
        sections = self.station.model_dump(exclude_unset=True)
        listed = (
            {"satellites": list(sections.pop("satellites"))} if "satellites" in sections else {}
        )
        return listed | {
            f"{section}.{key}": value
            for section, table in sections.items()
            for key, value in table.items()
            if not (has_own_station and section == "frontend")
        }


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def is_scenario(path: Path) -> bool:
    """As opposed to a recording."""
    return path.suffix.lower() == ".toml" or _is_shipped(path)


def load_scenario(path: Path, scene_keys: Mapping[str, Any] | None = None) -> Scenario:
    """A file, or a shipped one by its name. `scene_keys` were typed, and beat its own."""
    if _is_shipped(path):
        path = _SHIPPED / f"{path.name.lower()}.toml"
    elif not (path.suffix or path.exists()):
        raise InputError(f"there is no scenario {path}; {suggestion(path.name, shipped_names())}")
    table = read_table(path)
    if isinstance(scene := table.setdefault("scene", {}), dict):
        _resolve(scene, path, "sea", "tide")
        scene |= scene_keys or {}
    if isinstance(station := table.get("station"), dict):
        _resolve(station.get("site"), path, "land")
        _resolve(station.get("antenna"), path, "pattern")
    scenario = validated(Scenario, table, str(path))
    flags = [each.must_flag + each.must_not_flag for each in scenario.events]
    if not (scenario.limits.judges_receiver or any(flags)):
        raise InputError(
            f"{path} has no limits, so no receiver could fail it; add some under [limits], such "
            "as min_availability = 0.9"
        )
    return scenario


def _resolve(table: Any, scenario: Path, *file_keys: str) -> None:
    """Files are named from the scenario's folder."""
    for key in file_keys if isinstance(table, dict) else ():
        if isinstance(table.get(key), str):
            table[key] = resolved_path(scenario.parent, Path(table[key]))


def _is_shipped(path: Path) -> bool:
    with blaming(f"cannot read {path}"):
        return str(path).lower() in shipped_names() and not path.is_file()
