"""From the options of `ddm` to its maps, or its wind model."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dsp.geometry.bistatic import Bistatic, State, reflect
from dsp.orbital.examples import EXAMPLES, example
from dsp.sea.slope_models import SLOPE_MODELS
from dsp.signals import SIGNALS, Signal, beacons_of
from receiver.cli.options import check_page, make_request
from receiver.core.errors import InputError, suggestion
from receiver.station.config import load_station
from receiver.station.config.station import signal_name
from receiver.station.siting import antenna_of, shore_of
from receiver.tasks.maps import fitting
from receiver.tasks.maps.map import DelayDopplerMap
from receiver.tasks.maps.map_file import is_map_file, read_maps
from receiver.tasks.maps.modelled import (
    MapScene,
    is_ashore,
    maps_from_model,
    regular_axes,
    site_sighting,
)
from receiver.tasks.maps.products import ProductSettings, with_products
from receiver.tasks.maps.wind_model import Observable, WindModel, load_wind_model

_RANGES = {  # argument: option, least, most
    "looks": ("--looks", 1, 1e6),
    "coherent_ms": ("--coherent-ms", 1, 20),
    "delays": ("--delays", 8, 1024),
    "delay_step_chips": ("--delay-step", 0.01, 1),
    "doppler_span_hz": ("--doppler-span", 0, 50_000),
    "doppler_step_hz": ("--doppler-step", 1, 5000),
    "winds_m_s": ("--wind", 0.5, 70),
    "count": ("--count", 1, 1e5),
    "cn0_dbhz": ("--cn0", 0, 100),
    "seed": ("--seed", 0, 2**63),
    "true_rain_mm_h": ("--true-rain", 0, 300),
    "rain_mm_h": ("--rain", 0, 300),
    "min_snr_db": ("--min-snr", -100, 100),
    "max_incidence_deg": ("--max-incidence", 0, 90),
    "max_latitude_deg": ("--max-latitude", 0, 90),
    "min_coast_km": ("--min-coast", 0, 5000),
}
_LIMITS = "rain_mm_h", "min_snr_db", "max_incidence_deg", "max_latitude_deg", "min_coast_km"
_OF_AXES = "looks coherent_ms delays delay_step_chips doppler_span_hz doppler_step_hz"
_OF_MODEL = "example receiver transmitter winds_m_s count cn0_dbhz true_rain_mm_h seed no_noise"
_GEOMETRY_OPTIONS = {"example", "receiver", "transmitter"}
_OF_RECORDING = "reflected trajectory orbits start_s excerpt_s sample_format rate_hz start_time"
_OPTIONS = {name: each[0] for name, each in _RANGES.items()} | {
    "reflected": "a second file",
    "start_s": "--start",
    "excerpt_s": "--duration",
    "sample_format": "--format",
    "rate_hz": "--rate",
}


class Job:
    """All that can be refused without reading INPUT is refused on making one."""

    def __init__(self, given: dict[str, Any]) -> None:
        self._given = dict(given)
        if not given["start_s"]:
            del self._given["start_s"]
        self._check()
        self._request = make_request(given)
        self._station = load_station(self._request.station, self._request.settings)
        self._settings = self._product_settings()

    def maps(self) -> Generator[DelayDopplerMap, None, None]:
        self._refuse("short_form reference", "goes with --fit")
        source = self._given.get("source")
        if source is None:
            self._refuse(_OF_RECORDING, "is for a recording, and none is given")
            maps = self._modelled()
        elif is_map_file(source):
            self._refuse(f"{_OF_AXES} {_OF_MODEL} {_OF_RECORDING}", "cannot change earlier maps")
            maps = read_maps(source)
        else:
            self._refuse(_OF_MODEL, "is for the model, which takes no INPUT")
            maps = self._recorded()
        return (with_products(each, self._settings) for each in maps)

    def fit(self) -> WindModel:
        unused = f"{_OF_AXES} {_OF_MODEL} {_OF_RECORDING} picture wind_model"
        self._refuse(unused, "does not go with --fit")
        source, reference = self._given.get("source"), self._station.reference
        observable: Observable = "sigma0_short_db" if "short_form" in self._given else "sigma0_db"
        if source is None:
            raise InputError("--fit needs an INPUT: maps, or a table of σ⁰ and wind")
        if source.suffix.lower() == ".nc" or is_map_file(source):
            cases = fitting.cases_of_maps(source, self._settings, reference, observable)
        else:
            self._refuse(f"reference land_mask {' '.join(_LIMITS)}", "is for maps, not a table")
            cases = fitting.cases_of_table(source, reference, observable)
        return fitting.fit_wind_model(cases, observable)

    def _check(self) -> None:
        for name, (option, least, most) in _RANGES.items():
            for value in np.ravel(self._given.get(name, [])):
                if not least <= value <= most:
                    raise InputError(f"{option} {value} is outside {least:g} to {most:g}")
        out, source = self._given["out"], self._given.get("source")
        suffix = ".json" if "fit" in self._given else ".nc"
        if out.suffix.lower() != suffix:
            raise InputError(
                f"the first argument is the file to write: {out} should end in {suffix}"
            )
        if source and out.resolve() == source.resolve():
            raise InputError(f"{out} cannot be both OUT and INPUT")
        check_page(self._given.get("picture"))

    def _refuse(self, names: str, reason: str) -> None:
        for name in names.split():
            if name in self._given:
                option = _OPTIONS.get(name, "--" + name.replace("_", "-"))
                raise InputError(f"{option} {reason}")

    def _product_settings(self) -> ProductSettings:
        chosen = {name: self._given[name] for name in _LIMITS if name in self._given}
        if "wind_model" in self._given:
            chosen["wind_model"] = load_wind_model(self._given["wind_model"])
        if "land_mask" in self._given:
            from receiver.tasks.maps.land import read_land_mask  # xarray is slow to import

            chosen["land_mask"] = read_land_mask(self._given["land_mask"])
        chosen["slopes"] = _one_of("--slopes", self._given["slopes"], SLOPE_MODELS)
        return ProductSettings(wind_direction_deg=self._station.wind.direction_deg, **chosen)

    def _modelled(self) -> Iterator[DelayDopplerMap]:
        get, signals = self._given.get, self._given.get("signals", [])
        if len(signals) > 1:
            raise InputError("the model takes one --signal")
        axes = regular_axes(
            get("delays", 128),
            get("delay_step_chips", 0.125),
            get("doppler_span_hz", 8000),
            get("doppler_step_hz", 500),
            get("coherent_ms", 1) / 1000,
        )
        scene = MapScene(
            *self._sighting(SIGNALS[signal_name(signals[0])] if signals else None),
            axes,
            slopes=self._settings.slopes,
            wind_direction_deg=self._settings.wind_direction_deg or 0.0,
            rain_mm_h=get("true_rain_mm_h", self._settings.rain_mm_h),
            reference_cn0_dbhz=get("cn0_dbhz", MapScene.reference_cn0_dbhz),
            looks=get("looks", MapScene.looks),
        )
        if antenna := antenna_of(self._station):
            scene = replace(scene, antenna=antenna)
        if self._is_of_the_site():
            scene = replace(scene, shore=shore_of(self._station))
        rng = None if get("no_noise") else np.random.default_rng(get("seed", 0))
        return maps_from_model(scene, get("winds_m_s", [7.0]), rng, get("count", 1))

    def _sighting(self, signal: Signal | None) -> tuple[Bistatic, str]:
        if self._is_of_the_site():
            return site_sighting(self._station, signal)
        return self._geometry(), beacons_of(signal or SIGNALS["L1CA"])[0].name

    def _is_of_the_site(self) -> bool:
        return is_ashore(self._station) and not self._given.keys() & _GEOMETRY_OPTIONS

    def _geometry(self) -> Bistatic:
        given = self._given.keys() & _GEOMETRY_OPTIONS
        if given == {"receiver", "transmitter"}:
            return reflect(
                *(_state(name, self._given[name]) for name in ("transmitter", "receiver"))
            )
        if given - {"example"}:
            raise InputError("give either --example, or both --receiver and --transmitter")
        return example(_one_of("--example", self._given.get("example", "tds1-10"), EXAMPLES))

    def _recorded(self) -> Iterator[DelayDopplerMap]:
        from receiver.tasks.maps.recorded import map_settings, maps_from_recording

        axes = {name: self._given[name] for name in _OF_AXES.split() if name in self._given}
        settings = (map_settings(**axes) if axes else {}) | dict(self._request.settings)
        if "trajectory" in self._given:
            settings["platform.trajectory"] = self._given["trajectory"]
        paths: list[Path] = [self._given[k] for k in ("source", "reflected") if k in self._given]
        request = replace(self._request, settings=settings)
        return maps_from_recording(request, paths, processes="single_process" not in self._given)


def _one_of(option: str, word: str, choices: tuple[str, ...]) -> Any:
    if word.lower() not in choices:
        raise InputError(f"{option} {word!r} is unknown; {suggestion(word, choices)}")
    return word.lower()


def _state(name: str, text: str) -> State:
    try:
        numbers = [float(each) for each in text.replace("−", "-").replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != 6 or not all(abs(each) < 1e10 for each in numbers):
        raise InputError(f"--{name} needs six numbers, X,Y,Z,VX,VY,VZ, and got {text!r}")
    if math.hypot(*numbers[:3]) < 6e6:
        raise InputError(f"--{name} is inside the Earth: give Earth-fixed X, Y and Z in metres")
    return State(np.array(numbers[:3]), np.array(numbers[3:]))
