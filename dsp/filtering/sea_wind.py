"""A Kalman filter for the wind, from the waves that lag it and the slopes that do not.

Neither says the wind exactly, and neither's error shrinks with averaging: the waves' relation is a
buoy's average, and the law of slopes is unknown. So those errors are states too, which change over
hours. Winds are levels, as in `dsp.sea_state.wave_wind`.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.measured import Measured
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.sea.spectrum import BUOY_TOP_HZ, share_below, wind_sea
from dsp.sea_state.wave_wind import CUTOFF_RAD_M, level_of, wind_of

_LEVELS = np.linspace(level_of(0.5), level_of(70), 80)
_WALK_PER_ROOT_S = 0.065 / 60
"""A metre a second in an hour, at 8 m/s."""
_WAVE_LAG_S = 2700.0
_LAG_VARIANCE = _WALK_PER_ROOT_S**2 * _WAVE_LAG_S / 2
_FRONT_SIGMA = 0.3
_LAW_FETCH_M = 150e3
_LAW_MARGIN, _SWELL_SLOPE_VARIANCE = 0.15, 0.001
"""How far beyond the two laws the short waves may be, and what swell may add."""
_ITERATIONS = 3
_JUMP_SIGMAS = 4.0


class _State(IntEnum):
    WIND = 0
    WAVE_WIND = 1
    """The wind that the waves have caught up with."""
    WAVE_ERROR = 2
    LAW_ERROR = 3
    SHAPE_ERROR = 4
    """Of the slope's measurement. The three errors are in units of their own sigmas."""


_ERROR_MEMORIES_S = np.array([12 * 3600, 24 * 3600, 1800])


class Evidence(NamedTuple):
    value: float
    model_sigma: float
    """The error that averaging does not shrink."""
    noise_sigma: float


class SeaWindFilter:
    def __init__(self) -> None:
        self._mean: Floats = np.zeros(len(_State))
        self._covariance: Floats = np.eye(len(_State))
        self._covariance[:2, :2] = 1  # any wind, with waves that are near to it
        self._covariance[_State.WIND, _State.WIND] += _LAG_VARIANCE
        self._mean[:2] = level_of(8.0)

    @property
    def wind_m_s(self) -> Measured:
        level, variance = self._mean[_State.WIND], self._covariance[_State.WIND, _State.WIND]
        return Measured(float(wind_of(level)), math.exp(level) * math.sqrt(variance))

    def predict(self, elapsed_s: float) -> None:
        kept = np.exp(-elapsed_s / np.r_[np.inf, _WAVE_LAG_S, _ERROR_MEMORIES_S])
        step = np.diag(kept)
        step[_State.WAVE_WIND, _State.WIND] = followed = 1 - kept[_State.WAVE_WIND]
        noise = np.diag(1 - kept**2)
        # The wind's random walk, and the part of it that the waves have followed meanwhile.
        crossed = elapsed_s - _WAVE_LAG_S * followed
        own = crossed - _WAVE_LAG_S * followed**2 / 2
        noise[:2, :2] = _WALK_PER_ROOT_S**2 * np.array([[elapsed_s, crossed], [crossed, own]])
        self._mean, self._covariance = step @ self._mean, step @ self._covariance @ step.T + noise

    def allow_a_front(self) -> None:
        """The slopes have jumped, and so may the wind have."""
        self._covariance[_State.WIND, _State.WIND] += _FRONT_SIGMA**2

    def see_waves(self, level: Evidence) -> None:
        """`model_sigma` is against an anemometer, and so includes the waves' lag."""
        row = np.zeros(len(_State))
        row[_State.WAVE_WIND] = 1
        row[_State.WAVE_ERROR] = math.sqrt(max(level.model_sigma**2 - _LAG_VARIANCE, 1e-4))
        self._mean, self._covariance = self._updated(
            row, level.value - float(row @ self._mean), level.noise_sigma
        )

    def see_slopes(self, variance: Evidence, waves_level: float) -> None:
        """Of the total slope variance. The long waves' share of it goes by `waves_level`."""
        mean, covariance = self._mean, self._covariance
        for _ in range(_ITERATIONS):
            level = float(np.clip(mean[_State.WIND], _LEVELS[0], _LEVELS[-1]))
            law = slope_law(level, waves_level)
            row = np.zeros(len(_State))
            row[[_State.WIND, _State.LAW_ERROR]] = law.per_level, law.sigma
            row[_State.SHAPE_ERROR] = variance.model_sigma
            expected = law.variance + float(row @ self._mean) - law.per_level * level
            mean, covariance = self._updated(row, variance.value - expected, variance.noise_sigma)
        self._mean, self._covariance = mean, covariance

    def _updated(self, row: Floats, surprise: float, sigma: float) -> tuple[Floats, Floats]:
        shared = self._covariance @ row
        gain = shared / (row @ shared + sigma**2)
        return self._mean + gain * surprise, self._covariance - np.outer(gain, shared)


class SlopeLaw(NamedTuple):
    variance: float
    per_level: float
    """Its growth with the wind, while the long waves stay as they are."""
    sigma: float


def slope_law(level: float, waves_level: float) -> SlopeLaw:
    """Half way between Katzberg's and Elfouhaily's, and as unsure as they are far apart."""
    long, *short = _law_tables()
    variance, per_level, sigma = (float(np.interp(level, _LEVELS, each)) for each in short)
    return SlopeLaw(variance + float(np.interp(waves_level, _LEVELS, long)), per_level, sigma)


@cache
def _law_tables() -> tuple[Floats, Floats, Floats, Floats]:
    winds_m_s = wind_of(_LEVELS).tolist()
    seas = [wind_sea(each, 0, _LAW_FETCH_M) for each in winds_m_s]
    whole, long = (
        np.array([np.trace((sea * kept).moments(CUTOFF_RAD_M).slope_covariance) for sea in seas])
        for kept in (1.0, share_below(BUOY_TOP_HZ))
    )
    katzberg = np.array([sum(katzberg_variances(effective_wind(each))) for each in winds_m_s])
    short = np.maximum.accumulate((whole + katzberg) / 2 - long)
    sigma = np.sqrt(
        (katzberg - whole) ** 2 / 8 + (_LAW_MARGIN * short) ** 2 + _SWELL_SLOPE_VARIANCE**2
    )
    return long, short, np.gradient(short, _LEVELS), sigma


def disagreement(slopes: Evidence, waves: Evidence) -> float:
    """How many sigmas the slopes lie from those that the waves' wind would raise."""
    near, higher = (slope_law(each, each) for each in waves.value + np.r_[0, waves.model_sigma])
    spreads = near.sigma, higher.variance - near.variance, slopes.model_sigma, slopes.noise_sigma
    return (slopes.value - near.variance) / math.hypot(*spreads)


def since_jump(logs: Sequence[float], variances: Sequence[float], least: float) -> int | None:
    """How many of the latest values lie at a new level, if one differs by `least` beyond doubt."""
    weights = 1 / np.array(variances[::-1])
    totals, sums = np.cumsum(weights), np.cumsum(weights * np.array(logs[::-1]))
    if len(totals) < 2:
        return None
    later, earlier = totals[:-1], np.maximum(totals[-1] - totals[:-1], 1e-9)
    steps = np.abs(sums[:-1] / later - (sums[-1] - sums[:-1]) / earlier)
    sigmas = np.sqrt(1 / later + 1 / earlier)
    best = int(np.argmax(steps / sigmas))
    return best + 1 if steps[best] > least + _JUMP_SIGMAS * sigmas[best] else None
