"""The wind from all that the echoes say: velocity, waves, drift and slopes."""

import math
import tomllib
from collections import deque
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from dsp.arrays import Floats, wrapped_deg
from dsp.filtering.waves_and_slopes import (
    SlopeTrend,
    disagreement,
    since_jump,
    slope_law,
    slopes_wind_m_s,
    weighed_wind_m_s,
)
from dsp.filtering.wind_filter import axis_candidates
from dsp.measured import Measured
from dsp.retrieval.slopes import Slopes, mean_slopes
from dsp.retrieval.wind import WIND_RANGE_M_S
from dsp.sea_state.velocity import BEARINGS_DEG, Motion, group_variance, rough_velocity_variance
from dsp.sea_state.wave_wind import Coefficients, WaveWindRelation, level_of, wind_of
from receiver.core.flags import Flag
from receiver.core.results import StationResult, WindowResult
from receiver.estimation.echoes import Echoes, EchoObserver, SeaAverage
from receiver.estimation.quality import wind_flags
from receiver.estimation.station_waves import WaveHeight
from receiver.station.config import Station
from receiver.station.siting import fetches_m

RELATION_FILE = Path(__file__).with_name("wave_wind.toml")

_MOTION_MEMORY_S, _SLOPE_MEMORY_S, _HISTORY_S = 400.0, 120.0, 1200.0
_AGE_MEMORY_S, _AGE_SIGMA = 4 * 3600.0, 0.3
_VELOCITY_JUMP, _SLOPE_JUMP = 0.3, 0.2
"""In the logarithms of σw² and of the slope variance."""
_GUST_SHARES, _GUST_MEMORY_S = (0.06, 0.25), 120.0
"""The least and most of the wind that an anemometer's gusts are taken to be."""
_SHAPE_BOUND_FLAGS = {Flag.CALM, Flag.OUT_OF_RANGE}
"""On a window with motion they say that the shape's wind is at a bound, not that this one is."""
_DISAGREEMENT_SIGMAS = 3.0
_HIGHEST_LEARNT_M_S = 1.7
"""Of vertical velocity. The buoys saw more for only a few hours."""
_DIRECTION_WINDS_M_S, _DIRECTION_SIGMAS_DEG = (2, 4, 6, 9, 15), (45, 25, 16, 13, 13)
"""How far the wind is from the waves' drift, which in light wind is the swell's."""
_BEHIND_DEG, _OFFSHORE_VELOCITIES_M_S, _YOUNG_SLOPE_SIGMAS = 110.0, (0.16, 0.42), 0.8
"""An offshore wind raises this velocity over a few kilometres, and steeper waves than usual."""
_CURRENT_M_S = 0.3
_MAX_DIRECTION_SIGMA_DEG = 45.0
_APART_DEG = wrapped_deg(np.subtract.outer(BEARINGS_DEG, BEARINGS_DEG))
_Result = TypeVar("_Result", WindowResult, StationResult)


@cache
def shipped_relation() -> WaveWindRelation:
    table = tomllib.loads(RELATION_FILE.read_text("utf-8"))
    coefficients = Coefficients(**table.pop("coefficients"))
    table["swell_lines"] = map(tuple, table["swell_lines"])
    return WaveWindRelation(coefficients, **{name: tuple(each) for name, each in table.items()})


class _Update(NamedTuple):
    echoes: Echoes
    velocity_variance: Measured
    resolved_share: float
    slopes: Slopes | None


class SeaWind:
    def __init__(
        self, station: Station, observer: EchoObserver, relation: WaveWindRelation
    ) -> None:
        self._settings, self._observer, self._relation = station.wind, observer, relation
        self._trend = SlopeTrend()
        self._history: deque[_Update] = deque()
        self._waves_since_s = self._slopes_since_s = -math.inf
        """When each last jumped."""
        self._fetches_m = fetches_m(station, BEARINGS_DEG)
        seaward_deg = station.antenna.azimuth_deg if station.antenna else 0.0
        self._is_behind = np.abs(wrapped_deg(BEARINGS_DEG - seaward_deg)) > _BEHIND_DEG

    def for_window(
        self, results: list[WindowResult], echoes: Echoes, height: WaveHeight | None
    ) -> list[WindowResult]:
        """Each satellite's wind from its own velocity and slopes. The drift is from them all."""
        blank = []
        for each in results:
            is_unfollowed = Flag.NO_MOTION in echoes.flags[each.beacon_name]
            flags = each.flags + [Flag.NO_MOTION] * is_unfollowed
            blank.append(replace(each, wind_m_s=None, wind_sigma_m_s=None, flags=flags))
        if not echoes.dopplers:
            return [_from_slopes(each, echoes, {each.beacon_name}) for each in blank]
        average = self._observer.average([echoes])
        motion = average.motion

        def with_wind(result: WindowResult) -> WindowResult:
            if (velocity_m_s := motion.by_satellite.get(result.beacon_name)) is None:
                return _from_slopes(result, echoes, {result.beacon_name})
            fits = [each for each in echoes.slopes if each.satellite == result.beacon_name]
            axes = motion.harmonic(2), motion.harmonic(4)
            own = replace(
                average,
                motion=motion._replace(velocity_m_s=velocity_m_s),
                slopes=mean_slopes(fits, np.ones(1), *axes) if fits else None,
            )
            _, wind_m_s, flags = self._weighed(own, height, echoes.stop_s)
            wind_m_s = _with_gusts(wind_m_s, _GUST_SHARES[0], echoes.duration_s)
            flags += wind_flags(wind_m_s) + [Flag.MISFIT] * (result.beacon_name in motion.outliers)
            kept = [flag for flag in result.flags if flag not in _SHAPE_BOUND_FLAGS]
            flags = list(dict.fromkeys(kept + flags))
            return replace(
                result, wind_m_s=wind_m_s.value, wind_sigma_m_s=wind_m_s.sigma, flags=flags
            )

        return [with_wind(each) for each in blank]

    def update(
        self, result: StationResult, echoes: Echoes, height: WaveHeight | None
    ) -> StationResult:
        """`result` has no wind yet."""
        if not echoes.dopplers:
            used = list(dict.fromkeys(each.satellite for each in echoes.slopes))
            result = _from_slopes(replace(result, satellites=used), echoes, set(used))
            return replace(
                result,
                physical_wind_m_s=result.wind_m_s,
                physical_wind_sigma_m_s=result.wind_sigma_m_s,
            )
        elapsed_s = echoes.stop_s - self._history[-1].echoes.stop_s if self._history else 0.0
        self._remember(echoes)
        logs = {each.satellite: each.log_slopes for each in echoes.slopes}
        self._trend.update(logs, elapsed_s)
        history = [each.echoes for each in self._history]
        ages_s = echoes.stop_s - np.array([each.stop_s for each in history])
        slope_weights = np.exp(-ages_s / _SLOPE_MEMORY_S)
        slope_weights *= [each.start_s >= self._slopes_since_s for each in history]
        weights = np.exp(-ages_s / _MOTION_MEMORY_S)
        average = self._observer.average(history, weights, slope_weights)

        waves, wind_m_s, flags = self._weighed(average, height, echoes.stop_s, self._trend.change)
        wind_m_s = _with_gusts(wind_m_s, self._gust_share(wind_m_s.value), echoes.duration_s)
        motion = average.motion
        result = replace(
            result,
            wind_m_s=wind_m_s.value,
            wind_sigma_m_s=wind_m_s.sigma,
            physical_wind_m_s=wind_m_s.value,
            physical_wind_sigma_m_s=wind_m_s.sigma,
            satellites=[name for name in result.satellites if name not in motion.outliers],
            flags=result.flags + flags + wind_flags(wind_m_s),
            wave_wind_m_s=max(float(wind_of(waves.value)), WIND_RANGE_M_S[0]),
            wave_wind_sigma_m_s=waves.sigma * math.exp(waves.value),
            vertical_velocity_m_s=motion.velocity_m_s.value,
            slope_variance=average.slopes and average.slopes.variance,
            stokes_drift_m_s=motion.stokes_drift_m_s,
        )
        return self._with_direction(result, average, wind_m_s.value)

    def _remember(self, echoes: Echoes) -> None:
        """What came before a jump is left out of the averages."""
        fits, history = echoes.slopes, self._history
        slopes = mean_slopes(fits, np.ones(len(fits)), 0, 0) if fits else None
        variance = rough_velocity_variance(echoes.dopplers)
        history.append(_Update(echoes, variance, echoes.resolved_share, slopes))
        while history[0].echoes.stop_s < echoes.stop_s - _HISTORY_S:
            history.popleft()

        share = max(float(np.mean([each.resolved_share for each in history])), 0.15)
        scatter = [
            (variance.sigma / variance.value) ** 2 + group_variance(share, seen.duration_s)
            for seen, variance, _, _ in history
        ]
        logs = [math.log(each.velocity_variance.value) for each in history]
        if count := since_jump(logs, scatter, _VELOCITY_JUMP):
            self._history = deque(list(history)[-count:])
            self._trend, self._waves_since_s = SlopeTrend(), self._history[0].echoes.start_s
            return
        sloped = self._steady_slopes()
        logs = [math.log(slopes.variance) for _, slopes in sloped]
        scatter = [slopes.noise_share**2 + (_SLOPE_JUMP / 3) ** 2 for _, slopes in sloped]
        if count := since_jump(logs, scatter, _SLOPE_JUMP):
            self._slopes_since_s = sloped[-count][0].start_s

    def _steady_slopes(self) -> list[tuple[Echoes, Slopes]]:
        """The updates since the slopes last jumped."""
        recent = (each for each in self._history if each.echoes.start_s >= self._slopes_since_s)
        return [(each.echoes, each.slopes) for each in recent if each.slopes]

    def _age(self, height: WaveHeight, now_s: float) -> Measured | None:
        if height_m := height.height_m:
            value = self._relation.coefficients.age(height.velocity_m_s, height_m.value)
            age = Measured(value, height_m.sigma / height_m.value)
        elif height.long_waves:
            age = self._relation.age_of_long_waves(height.velocity_m_s, height.long_waves)
        else:
            return None
        staleness = _AGE_SIGMA**2 * max(now_s - height.stop_s, 0) / _AGE_MEMORY_S
        return Measured(age.value, math.sqrt(age.sigma**2 + staleness))

    def _weighed(
        self,
        average: SeaAverage,
        height: WaveHeight | None,
        now_s: float,
        slope_change: float = 0.0,
    ) -> tuple[Measured, Measured, list[str]]:
        """The level that the waves suggest, the wind, and any flag."""
        if height and height.start_s < self._waves_since_s:
            height = None
        age = self._age(height, now_s) if height else None
        velocity_m_s, sigma_m_s = average.velocity_m_s
        is_young = bool(height and height.is_young)
        level, higher = (
            self._level(velocity_m_s + n, age, is_young, average.motion) for n in (0, sigma_m_s)
        )
        waves = Measured(level.value, math.hypot(level.sigma, higher.value - level.value))
        flags: list[str] = [Flag.EXTRAPOLATED] * (velocity_m_s > _HIGHEST_LEARNT_M_S)
        slopes = average.slopes and average.slopes.measured
        excess = disagreement(waves, slopes) if slopes else 0.0
        flags += [Flag.DISAGREEMENT] * (abs(excess) > _DISAGREEMENT_SIGMAS)
        if height is None or height.is_young is None:
            is_young = bool(excess > _YOUNG_SLOPE_SIGMAS)
        flags += [Flag.OFFSHORE] * (is_young and self._may_be_offshore(average.motion))
        return waves, weighed_wind_m_s(waves, slopes, slope_change), flags

    def _may_be_offshore(self, motion: Motion) -> bool:
        """A gale over a short fetch raises the sea of a breeze. Only its direction betrays it."""
        least_m_s, most_m_s = _OFFSHORE_VELOCITIES_M_S
        is_small = least_m_s < motion.velocity_m_s.value < most_m_s
        is_from_behind = motion.bearing_weights @ self._is_behind > 0.6
        return bool(self._fetches_m is None and is_small and is_from_behind)

    def _level(
        self, velocity_m_s: float, age: Measured | None, is_young: bool, motion: Motion
    ) -> Measured:
        level = self._relation.level(velocity_m_s, age)
        if self._fetches_m is None:
            return level
        chances = _blurred(motion.bearing_weights, _DIRECTION_SIGMAS_DEG[-1])
        knows_age = age is not None and age.sigma < _AGE_SIGMA / 2
        return self._relation.with_fetch(level, self._fetches_m, chances, knows_age, is_young)

    def _gust_share(self, wind_m_s: float) -> float:
        """From how much more the slopes come and go than their noise explains."""
        sloped = [slopes for _, slopes in self._steady_slopes()]
        if len(sloped) < 4:
            return _GUST_SHARES[0]
        logs = np.log([each.variance for each in sloped])
        noise = float(np.mean([each.noise_share**2 for each in sloped]))
        excess = float(np.var(logs, ddof=1)) - noise * (1 + math.sqrt(2 / len(logs)))
        lull, gust = (slope_law().at(level_of(max(wind_m_s, 1) * n)) for n in (0.9, 1.1))
        return float(
            np.clip(math.sqrt(max(excess, 0)) * 0.2 / math.log(gust / lull), *_GUST_SHARES)
        )

    def _with_direction(
        self, result: StationResult, average: SeaAverage, wind_m_s: float
    ) -> StationResult:
        if (told_deg := self._settings.direction_deg) is not None:
            told_deg %= 360
            return replace(
                result, wind_direction_deg=told_deg, wind_direction_candidates_deg=[told_deg]
            )
        # A current adds Σ·U to m, and no centroid can tell the two apart.
        current_rad = average.slope_variance * _CURRENT_M_S / average.motion.stokes_drift_m_s
        own_deg = float(np.interp(wind_m_s, _DIRECTION_WINDS_M_S, _DIRECTION_SIGMAS_DEG))
        chances = _blurred(
            average.motion.bearing_weights, math.hypot(own_deg, math.degrees(current_rad))
        )

        half = len(chances) // 2
        candidates, axis_sigma_deg = axis_candidates(
            BEARINGS_DEG[:half], chances[:half] + chances[half:]
        )
        candidates.sort(key=lambda each: -np.interp(each, BEARINGS_DEG, chances, period=360))
        candidates = [
            each for first in _one_of_each_axis(candidates) for each in (first, (first + 180) % 360)
        ]
        result = replace(
            result,
            wind_direction_candidates_deg=candidates,
            wind_direction_sigma_deg=axis_sigma_deg,
        )
        mean_deg = float(np.angle(chances @ np.exp(1j * np.radians(BEARINGS_DEG)), deg=True)) % 360
        sigma_deg = math.sqrt(chances @ wrapped_deg(BEARINGS_DEG - mean_deg) ** 2)
        if sigma_deg > _MAX_DIRECTION_SIGMA_DEG:
            return result
        return replace(
            result, wind_direction_deg=mean_deg, wind_direction_compass_sigma_deg=sigma_deg
        )


def _from_slopes(result: _Result, echoes: Echoes, satellites: set[str]) -> _Result:
    """For echoes whose Doppler cannot be followed. They are already flagged for that."""
    if not (fits := [each for each in echoes.slopes if each.satellite in satellites]):
        return result
    wind_m_s = slopes_wind_m_s(mean_slopes(fits, np.ones(len(fits)), 0, 0).measured)
    flags = list(dict.fromkeys(result.flags + wind_flags(wind_m_s)))
    return replace(result, wind_m_s=wind_m_s.value, wind_sigma_m_s=wind_m_s.sigma, flags=flags)


def _one_of_each_axis(bearings_deg: list[float]) -> list[float]:
    """The first of each opposite pair."""
    axes_deg = [round(each % 180, 6) for each in bearings_deg]
    return [each for n, each in enumerate(bearings_deg) if axes_deg.index(axes_deg[n]) == n]


def _blurred(chances: Floats, sigma_deg: float) -> Floats:
    blurred = np.exp(-((_APART_DEG / sigma_deg) ** 2) / 2) @ chances
    return blurred / blurred.sum()


def _with_gusts(mean: Measured, gust_share: float, duration_s: float) -> Measured:
    """An anemometer's mean over the same seconds holds gusts that no average of the sea follows."""
    wind_m_s, sigma_m_s = mean
    wind_m_s = float(np.clip(wind_m_s, *WIND_RANGE_M_S))
    gusts_m_s = gust_share * wind_m_s / math.sqrt(1 + duration_s / _GUST_MEMORY_S)
    return Measured(wind_m_s, math.hypot(sigma_m_s, gusts_m_s))
