"""What `demo` simulates, and its results beside the truth."""

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dsp.sea.spectrum import BUOY_TOP_HZ, FREQUENCIES_HZ, share_below
from dsp.simulation.sea import Sea
from receiver.cli.result_tables import Table
from receiver.cli.terminal import console, say
from receiver.core.results import LockResult, Result, SeaResult, StationResult, WindowResult
from receiver.display.reporting.phrases import compass_point, span
from receiver.display.truth import Truth
from receiver.sources.simulation.satellites import signals_in_band
from receiver.sources.simulation.sources import SimulatedSource, SimulatedWaveforms
from receiver.station.config import Station, load_station
from receiver.station.plan import Plan
from receiver.tasks.jobs import Request

Simulated = SimulatedSource | SimulatedWaveforms

_NAME = "Simulated sea"
_LISTED_S, _LISTED_WINDS_M_S = 48.0, (2.5, 4.0, 7.0, 12.0)
_LISTED_SETTINGS = {
    "site.name": _NAME,
    "processing.window_s": 8,
    "processing.doppler_span_hz": 1000,
    "wind.direction_deg": 128,
}
"""For a station that lists its satellites. All of its signal goes through samples."""

_PASSING_S, _PRELUDE_S, _MOST_SAMPLED_S = 1200.0, 20.0, 60.0
_PASSING_SETTINGS = {
    "site.name": f"{_NAME}, from waveforms",
    "processing.window_s": 150,
    "processing.update_s": 30,
    "sea.every_s": 150,
    "sea.over_s": 300,
}
"""For one that takes whichever satellites pass."""
_WIND_M_S, _WIND_DEG = (7.0, 11.0), (20.0, 50.0)
_SWELL = {"swell_height_m": 1.5, "swell_period_s": 10.0, "swell_direction_deg": 130.0}

_TRUTH_TIMES = 49
_COLUMNS = (  # heading, field, its sigma, width, decimals
    ("speed m/s", "wind_m_s", "wind_sigma_m_s", 9, 1),
    ("from °", "wind_direction_deg", "wind_direction_compass_sigma_deg", 6, 0),
    ("height m", "wave_height_m", "wave_height_sigma_m", 9, 2),
    ("period s", "peak_period_s", "peak_period_sigma_s", 8, 1),
    ("from °", "wave_direction_deg", "wave_direction_sigma_deg", 6, 0),
)
_OF_WIND = 2
"""So many of the columns are the wind's, and the rest the waves'."""


def simulations(
    name: str | None, typed: Mapping[str, Any], duration_s: float | None
) -> list[Simulated]:
    """One of samples. If they would take too long, it is brief, and one of waveforms follows."""
    if name is None:  # settings that the pier cannot use are meant for Yangjiang
        pier = load_station("pier", typed)
        hears_gps = _picks_satellites(pier) and "L1CA" in signals_in_band(pier)
        name = "pier" if hears_gps else "yangjiang"
    station = load_station(name, typed)
    if not _picks_satellites(station):
        duration_s = _LISTED_S if duration_s is None else duration_s
        scene = {"duration_s": duration_s, "wind_m_s": _LISTED_WINDS_M_S, "seed": 1}
        return [Request(name, _LISTED_SETTINGS | dict(typed)).simulation(scene)]

    duration_s = _PASSING_S if duration_s is None else duration_s
    sampled_s = _PRELUDE_S if duration_s > _MOST_SAMPLED_S else duration_s
    own = dict(typed) | {"sky.orbits": station.sky.orbits or load_station("pier").sky.orbits}
    one_window = {"site.name": _NAME, "processing.window_s": max(1.0, sampled_s)}
    sampled = Request(name, _PASSING_SETTINGS | one_window | own).simulation(_scene(sampled_s))
    if sampled_s == duration_s:
        return [sampled]
    whole = Request(name, _PASSING_SETTINGS | own).simulation(_scene(duration_s))
    return [sampled, SimulatedWaveforms(station=whole.station, settings=whole.settings)]


def _picks_satellites(station: Station) -> bool:
    return not (station.satellites or station.platform.trajectory)


def _scene(duration_s: float) -> dict[str, Any]:
    """A shorter one is the start of the usual one."""
    share = min(max(0.0, duration_s / _PASSING_S), 1)
    winds_m_s, winds_deg = ((a, a + share * (b - a)) for a, b in (_WIND_M_S, _WIND_DEG))
    wind = {"wind_m_s": winds_m_s, "wind_direction_deg": winds_deg, "slopes": "elfouhaily"}
    return {"duration_s": duration_s, "fetch_m": 150e3, "seed": 1} | wind | _SWELL


def introduction(sources: Sequence[Simulated]) -> str:
    station, scene = sources[-1].station, sources[-1].settings
    told = station.wind.direction_deg is not None
    if not _picks_satellites(station):
        return (
            f"Simulated sea: {scene.duration_s:g} s of two channels at "
            f"{sources[0].stream().sample_rate_hz / 1e6:g} MS/s. The receiver gets the samples, "
            f"the station's geometry{', and the direction of the wind' * told}. To be quick it "
            f"uses short windows of {station.processing.window_s:g} s; the usual 250 s are more "
            "precise. The first run also compiles the kernels."
        )
    assert scene.wind_direction_deg
    return (
        f"Everything here is simulated. An antenna {station.site.height_above_sea_m:g} m above the "
        "sea hears navigation satellites echo off the water. A wind from the "
        f"{compass_point(scene.wind_direction_deg[0])} is rising and veering, and a swell rolls in "
        f"from the {compass_point(scene.swell_direction_deg)}. The receiver is told "
        f"{'the direction of the wind, and nothing else' if told else 'nothing'} of wind or waves. "
        "Each figure has its standard deviation (±), and beside it the true value."
    )


def _truth(sea: Sea, plan: Plan) -> Truth:
    """The waves are those that a buoy would see."""
    times_s = np.linspace(0, plan.stream.duration_s, _TRUTH_TIMES)
    series: dict[str, list[float]] = {}
    for time_s in times_s.tolist():
        waves = sea.spectrum(time_s) * share_below(BUOY_TOP_HZ)
        peak = np.argmax(waves.variance_m2 / FREQUENCIES_HZ)  # a band's width grows with frequency
        for name, value in {
            "wind_m_s": sea.speed_m_s(time_s),
            "wind_direction_deg": sea.direction_deg(time_s),
            "wave_height_m": waves.significant_height_m,
            "peak_period_s": 1 / FREQUENCIES_HZ[peak],
            "wave_direction_deg": math.degrees(cmath.phase(waves.first_m2[peak])) % 360,
            "sea_level_m": sea.tide_m(time_s),
        }.items():
            series.setdefault(name, []).append(float(value))
    zero_s = plan.stream.start_time.timestamp() if plan.stream.start_time else 0.0
    at_s = (zero_s + times_s).tolist()
    return Truth(fingerprint=plan.stream.fingerprint, at_s=at_s, series=series)


class DemoTable(Table):
    """A row for each sea result and the wind at its end; or, of listed satellites, the usual."""

    def __init__(self, plan: Plan, source: Simulated, is_last: bool) -> None:
        sea = source.truth
        super().__init__(plan, sea.wind.mean_speed_m_s)
        self.true_sea, self._swell, self._is_last = _truth(sea, plan), sea.swell, is_last
        self._is_sampled = isinstance(source, SimulatedSource)
        self._is_brief = _picks_satellites(plan.station)
        self._locked: set[str] = set()
        self._sea: SeaResult | None = None

    def extra_fields(self, result: Result) -> dict[str, Any]:
        fields: dict[str, Any] = {"simulated_as": "samples" if self._is_sampled else "waveforms"}
        if isinstance(result, WindowResult | StationResult):
            fields["true_wind_m_s"] = self.truth(result)
        if isinstance(result, StationResult | SeaResult):
            middle_s = self.true_sea.at_s[0] + result.start_s + result.duration_s / 2
            for name in self.true_sea.series:
                if hasattr(result, name):
                    fields.setdefault(f"true_{name}", self.true_sea.at(name, middle_s))
        return fields

    def begin(self) -> None:
        stream = self._plan.stream
        if not self._is_brief:
            return
        if self._is_sampled:
            say(f"From radio samples: the first {stream.duration_s:g} s", "bold")
            say(
                f"Two channels at {stream.sample_rate_hz / 1e6:g} MS/s go through the whole "
                "receiver, which finds the satellites, tracks them and correlates their echoes. "
                "The first run also compiles the kernels."
            )
        else:
            say(f"From simulated waveforms: all {span(stream.duration_s)}", "bold")
            say(
                "Waves need minutes, and so many samples would be slow. So this part has none: the "
                "simulator gives what the correlators would, and the receiver does the rest. The "
                f"waves are of the last {span(self._plan.station.sea.over_s)}."
            )
        say()

    def add(self, result: Result) -> None:
        if not self._is_brief:
            super().add(result)
        elif isinstance(result, LockResult) and result.locked:
            self._locked.add(result.satellite)
        elif isinstance(result, StationResult):
            self._station = result
        elif isinstance(result, SeaResult):
            self._sea = result
            self._brief_row()

    def finish(self, elapsed_s: float) -> None:
        if not self._is_brief:
            super().finish(elapsed_s)
            return
        if self._station and not self._sea:
            self._brief_row()
        say()
        if self._is_last:
            self._say_systems()
        self._explain_flags()
        used = " ".join(self._station.satellites) if self._station else ""
        tracked = f"Tracked {len(self._locked)} satellites. " * self._is_sampled
        kept = f" {self._where_kept()}" * self._is_last
        say(f"{tracked}Echoes at the end: {used or 'none'}. This took {elapsed_s:.0f} s.{kept}")

    def _brief_row(self) -> None:
        wind, sea = self._station, self._sea
        if not self._heading:
            self._heading = _joined("time", [(each[0], "true") for each in _COLUMNS])
            wind_width = len(_joined("", [("", "")] * _OF_WIND))
            titles = f"{'':7}{' wind ':-^{wind_width - 7}}  "
            titles += f"{' waves ':-^{len(self._heading) - len(titles)}}"
            console().print(f"{titles}\n{self._heading}", style="bold", soft_wrap=True)
        cells = []
        for n, (_, name, sigma_name, _, decimals) in enumerate(_COLUMNS):
            result = wind if n < _OF_WIND else sea
            value, sigma = (getattr(result, each, None) for each in (name, sigma_name))
            text = "–" if value is None else f"{value:.{decimals}f}"
            true = f"{self.extra_fields(result)[f'true_{name}']:.{decimals}f}" if result else "–"
            cells.append((text + (f"±{sigma:.{decimals}f}" if sigma else ""), true))
        stop_s = round(max(each.start_s + each.duration_s for each in (wind, sea) if each))
        self._flags |= dict.fromkeys(wind.flags if wind else ())
        self._wave_flags |= dict.fromkeys(sea.flags if sea else ())
        console().print(_joined(f"{stop_s // 60}:{stop_s % 60:02}", cells), soft_wrap=True)
        if flags := [flag for each in (wind, sea) if each for flag in each.flags]:
            say(f"{'':7}flags: {' '.join(dict.fromkeys(flags))}", "yellow")

    def _say_systems(self) -> None:
        sea, swell = self._sea, self._swell
        if not (sea and swell and sea.swell_height_m and sea.wind_sea_height_m):
            return
        true = self.extra_fields(sea)
        wind_sea_m = math.sqrt(max(true["true_wave_height_m"] ** 2 - swell.median_height_m**2, 0))
        say(
            "At the end the waves part into a swell of "
            f"{_system(sea.swell_height_m, sea.swell_period_s, sea.swell_direction_deg)} (true: "
            f"{_system(swell.median_height_m, swell.period_s, swell.direction_deg)}) and the "
            "wind's own sea of "
            f"{_system(sea.wind_sea_height_m, None, sea.wind_sea_direction_deg)} (true: "
            f"{_system(wind_sea_m, None, self._true_wind_deg(sea))})."
        )

    def _true_wind_deg(self, sea: SeaResult) -> float:
        middle_s = self.true_sea.at_s[0] + sea.start_s + sea.duration_s / 2
        return self.true_sea.at("wind_direction_deg", middle_s)


def _joined(time: str, cells: Iterable[tuple[str, str]]) -> str:
    """Each cell is a measurement and its truth. The whole fits 80 columns."""
    return f"{time:>5}" + "".join(
        f"  {text:>{width}} {true:>4}"
        for (text, true), (*_, width, _) in zip(cells, _COLUMNS, strict=False)
    )


def _system(height_m: float, period_s: float | None, from_deg: float | None) -> str:
    period = "" if period_s is None else f" and {period_s:.1f} s"
    return f"{height_m:.1f} m{period}" + ("" if from_deg is None else f" from {from_deg:.0f}°")
