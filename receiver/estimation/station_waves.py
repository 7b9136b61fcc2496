"""The station's waves and sea level: every so often, from all the echoes of the last while."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from dsp.geometry.coastal import specular_excess_m
from dsp.measured import Measured
from dsp.sea_state.wave_gauges import FREQUENCIES_HZ, velocity_spectrum
from dsp.sea_state.waves import LongWaves, Waves, waves_of
from receiver.core.flags import Flag, SeaFlag, WaveFlag
from receiver.core.results import SeaResult, WindowResult
from receiver.estimation.echoes import Echoes, EchoObserver
from receiver.estimation.tide import level_repeats
from receiver.estimation.window import measured_fields
from receiver.station.plan import Plan

_FIRST_LOOK_S, _LAST_LOOK_S = 20.0, 600.0
"""The wind needs a height before one is due: first after this long, and at least this often."""
_SLACK_S = 0.05
"""An update may end a sample before the moment."""
_LEAST_TAIL_SHARE = 0.1
"""Of the step between results: a recording that ends sooner after one gets no other."""
_DELAY_MODEL_ERROR_M, _CABLE_SIGMA_M = 0.08, 1.0
"""In the echo's path: from a sea that is not the model's, under a satellite overhead; and from a
cable that is not as stated."""


class WaveHeight(NamedTuple):
    """With the velocity and the span that it belongs to."""

    height_m: Measured | None
    """None unless it was resolved."""
    long_waves: LongWaves | None
    is_young: bool | None
    velocity_m_s: float
    start_s: float
    stop_s: float

    @classmethod
    def of(cls, waves: Waves, velocity_m_s: float, start_s: float, stop_s: float) -> "WaveHeight":
        height_m = waves.whole.height_m if waves.is_resolved else None
        return cls(height_m, waves.long_waves, waves.is_young, velocity_m_s, start_s, stop_s)


class StationWaves:
    def __init__(self, plan: Plan, observer: EchoObserver) -> None:
        self._station, self._observer = plan.station, observer
        self._is_on_utc = plan.stream.windows_on_utc
        self._history: deque[Echoes] = deque()
        self._levels: deque[WindowResult] = deque()
        self._stop_time: datetime | None = None
        self._first_s = self._reported_s = self._looked_s = math.nan
        self.height: WaveHeight | None = None

    def see_windows(self, results: Iterable[WindowResult]) -> None:
        has_level = (each for each in results if each.sea_level_m is not None)
        self._levels += (each for each in has_level if Flag.MISFIT not in each.flags)

    def update(self, echoes: Echoes, stop_time: datetime | None) -> SeaResult | None:
        """A result, if one falls due with this update."""
        if not self._history:
            self._first_s = self._reported_s = self._looked_s = echoes.start_s
        self._history.append(echoes)
        self._stop_time, sea = stop_time, self._station.sea
        oldest_s = echoes.stop_s - sea.over_s - _SLACK_S
        while len(self._history) > 1 and self._history[0].start_s < oldest_s:
            self._history.popleft()
        while self._levels and self._levels[0].start_s + self._levels[0].duration_s / 2 < oldest_s:
            self._levels.popleft()

        origin_s = self._first_s
        if self._is_on_utc and stop_time:
            origin_s = echoes.stop_s - stop_time.timestamp()
        before, now = (
            (s - origin_s + _SLACK_S) // sea.every_s for s in (self._reported_s, echoes.stop_s)
        )
        if now > before:
            return self._result()
        waited_s = min(max(self._looked_s - self._first_s, _FIRST_LOOK_S), _LAST_LOOK_S)
        if (
            self._station.wind.method == "sea"
            and echoes.stop_s - self._looked_s > waited_s - _SLACK_S
        ):
            self._measured()
        return None

    def finish(self) -> SeaResult | None:
        """For the end of a run, unless nothing much has been seen since the last result."""
        unreported = [each for each in self._history if each.stop_s > self._reported_s]
        seconds = sum(each.duration_s for each in unreported)
        is_first = self._reported_s == self._first_s
        least_s = 0 if is_first else _LEAST_TAIL_SHARE * self._station.sea.every_s
        return self._result() if seconds > least_s else None

    def _result(self) -> SeaResult:
        start_s, self._reported_s = self._history[0].start_s, self._history[-1].stop_s
        duration_s = round(self._reported_s - start_s, 6)
        level_m, datum_m = _sea_level_m(self._levels), self._station.site.sea_above_datum_m
        return SeaResult(
            time=self._stop_time and self._stop_time - timedelta(seconds=duration_s),
            start_s=start_s,
            duration_s=duration_s,
            **self._measured(),
            **measured_fields("sea_level", "_m", level_m),
            sea_level_datum_m=level_m.value + datum_m if level_m and datum_m is not None else None,
        )

    def _measured(self) -> dict[str, Any]:
        """A result's fields of the waves. It also renews `height`."""
        self._looked_s = self._history[-1].stop_s
        if not (history := [each for each in self._history if each.dopplers]):
            return {"flags": [WaveFlag.NO_MOTION]}
        average = self._observer.average(history)
        motion, velocity_m_s = average.motion, average.velocity_m_s
        flags = [WaveFlag.SHORT] * (average.duration_s < 0.45 * self._station.sea.over_s)
        found = measured_fields("vertical_velocity", "_m_s", velocity_m_s)
        found["satellites"] = sorted(motion.by_satellite.keys() - set(motion.outliers))
        gauges = [g for each in history for g in each.gauges if g.satellite not in motion.outliers]
        depth_m = self._station.site.water_depth_m or math.inf
        gauged = velocity_spectrum(gauges, motion.moments(average.slope_variance), depth_m)
        if gauged is None:
            return found | {"flags": [*flags, WaveFlag.NO_SPECTRUM]}
        waves = waves_of(gauged, motion.velocity_m_s)
        span_s = history[0].start_s, history[-1].stop_s
        self.height = WaveHeight.of(waves, velocity_m_s.value, *span_s)
        return found | _wave_fields(waves) | {"flags": flags + _wave_flags(waves)}


def _wave_flags(waves: Waves) -> list[WaveFlag]:
    if not waves.is_resolved:
        return [WaveFlag.UNRESOLVED]
    if waves.whole.peak_period_s is None:
        return [WaveFlag.PEAK_UNRESOLVED]
    return [WaveFlag.NO_DIRECTION] * (waves.whole.direction_deg is None)


def _wave_fields(waves: Waves) -> dict[str, Any]:
    found: dict[str, Any] = {"frequency_hz": FREQUENCIES_HZ, "resolved_to_hz": waves.resolved_to_hz}
    if not waves.is_resolved:
        is_measured = waves.resolved_to_hz > FREQUENCIES_HZ
        return found | {"spectrum_m2_hz": np.where(is_measured, waves.spectrum_m2_hz, np.nan)}
    found |= {"spectrum_m2_hz": waves.spectrum_m2_hz}
    found |= measured_fields("wave_height", "_m", waves.whole.height_m)
    found |= measured_fields("mean_period", "_s", waves.mean_period_s)
    found |= measured_fields("peak_period", "_s", waves.whole.peak_period_s)
    found |= measured_fields("wave_direction", "_deg", waves.whole.direction_deg)
    if waves.separation_hz > waves.resolved_to_hz:
        return found
    for name, system in ("swell", waves.swell), ("wind_sea", waves.wind_sea):
        found |= measured_fields(f"{name}_height", "_m", system.height_m)
        found[f"{name}_period_s"] = system.peak_period_s and system.peak_period_s.value
        found[f"{name}_direction_deg"] = system.direction_deg and system.direction_deg.value
    return found | {"separation_hz": waves.separation_hz}


def _sea_level_m(windows: Sequence[WindowResult]) -> Measured | None:
    """A weighted mean. Its sigma holds an unknown cable's delay, where it rests on no leak.

    Low satellites cannot part that delay from the level, since the model's error looks like both.
    """
    if not windows:
        return None
    levels_m, sigmas_m, elevations_deg = np.array(
        [(each.sea_level_m, each.sea_level_sigma_m, each.elevation_deg) for each in windows]
    ).T
    per_path = 1 / specular_excess_m(1.0, elevations_deg)
    cable = _CABLE_SIGMA_M * per_path * [SeaFlag.NO_LEAK in each.sea_flags for each in windows]
    model = _DELAY_MODEL_ERROR_M * per_path / np.sin(np.radians(elevations_deg)) ** 2
    sigmas_m = sigmas_m * np.sqrt(level_repeats(windows))
    weights = 1 / (sigmas_m**2 + len(windows) * model**2)
    weights /= weights.sum()
    variance = weights**2 @ sigmas_m**2 + (weights @ model) ** 2 + (weights @ cable) ** 2
    return Measured(float(weights @ levels_m), math.sqrt(variance))
