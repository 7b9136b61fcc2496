"""One wind from the waves, which lag it, and from the slopes, which do not.

Neither says the wind exactly, and neither's error shrinks with averaging: the waves' relation is a
buoy's average, and the law of slopes is unknown. So the two are weighed afresh each time, and
nothing is accumulated. Winds are levels, as in `dsp.sea_state.wave_wind`.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.measured import Measured
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.sea.spectrum import BUOY_TOP_HZ, share_below, wind_sea
from dsp.sea_state.wave_wind import CUTOFF_RAD_M, level_of, wind_of
from dsp.signals import signals_on_each

WAVE_LAG_S = 2700.0

_LEVELS = np.linspace(level_of(0.3), level_of(75), 240)
_ANY_WIND = Measured(float(level_of(10)), 0.5)
_LAW_FETCH_M = 150e3
_LAW_MARGIN, _SWELL_SLOPE_VARIANCE = 0.15, 0.0012
"""How far beyond the two laws the short waves may be, and what swell may add."""
_MEASURED_WINDS_M_S, _MEASURED_SHARES = (8, 18), (0.7, 1.0)
"""Buoys find this share of the slope that Elfouhaily's spectrum gives their waves."""
_FREEDOM = 6
"""Of Student's law for the slopes' error, so that an echo far from the model is outvoted."""
_LEAST_FRONT, _LARGEST_SHIFT, _SHIFT_ERROR = 0.25, 0.6, 0.5
"""A change of the slopes' logarithm well under the first may be only a turn of the wind."""
_TREND_MEMORY_S, _DRIFT_SIGMA = 60.0, 0.06
_JUMP_SIGMAS = 4.0


class SlopeLaw(NamedTuple):
    """Half way between Katzberg's and Elfouhaily's. Each is the total variance, by `_LEVELS`."""

    long: Floats
    """Of the waves that a buoy sees, which lag the wind."""
    short: Floats
    sigma: Floats
    """It is as unsure as the two laws are far apart."""

    def at(self, level: float) -> float:
        return float(np.interp(level, _LEVELS, self.long + self.short))


def weighed_wind_m_s(
    waves: Measured, slopes: Measured | None, slope_change: float = 0.0
) -> Measured:
    """The posterior's mean and sigma, from the waves' level and the total slope variance.

    `slope_change` is the logarithm of the slopes over their mean during the waves' lag. A change
    needs no law's level to be read, so it moves the wind ahead of the waves.
    """
    law, shift = slope_law(), _front_shift(waves.value, slope_change)
    sigma = math.hypot(waves.sigma, _SHIFT_ERROR * shift)
    costs = ((_LEVELS - waves.value - shift) / sigma) ** 2 / 2
    if slopes:
        costs += _slope_costs(slopes, np.interp(waves.value, _LEVELS, law.long))
    return _posterior_m_s(costs)


def slopes_wind_m_s(slopes: Measured) -> Measured:
    """With no word from the waves. Slopes level off, so a strong wind's sigma is wide."""
    costs = ((_LEVELS - _ANY_WIND.value) / _ANY_WIND.sigma) ** 2 / 2
    return _posterior_m_s(costs + _slope_costs(slopes, slope_law().long))


def _slope_costs(slopes: Measured, of_long_waves: Floats | float) -> Floats:
    """By `_LEVELS`."""
    law = slope_law()
    variances = law.sigma**2 + slopes.sigma**2
    misses = slopes.value - law.short - of_long_waves
    return ((_FREEDOM + 1) * np.log1p(misses**2 / variances / _FREEDOM) + np.log(variances)) / 2


def _posterior_m_s(costs: Floats) -> Measured:
    chances = np.exp(costs.min() - costs)
    chances /= chances.sum()
    wind_m_s = float(chances @ wind_of(_LEVELS))
    return Measured(wind_m_s, math.sqrt(chances @ (wind_of(_LEVELS) - wind_m_s) ** 2))


def _front_shift(waves_level: float, slope_change: float) -> float:
    law = slope_law()
    believed = slope_change**4 / (slope_change**4 + _LEAST_FRONT**4)
    short = np.interp(waves_level, _LEVELS, law.short)
    short += law.at(waves_level) * math.expm1(believed * slope_change)
    shift = np.interp(short, law.short, _LEVELS) - np.clip(waves_level, _LEVELS[0], _LEVELS[-1])
    return float(np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT))


@cache
def slope_law() -> SlopeLaw:
    winds_m_s = wind_of(_LEVELS).tolist()
    seas = [wind_sea(each, 0, _LAW_FETCH_M) for each in winds_m_s]
    whole, long = (
        np.array([np.trace((sea * kept).moments(CUTOFF_RAD_M).slope_covariance) for sea in seas])
        for kept in (1.0, share_below(BUOY_TOP_HZ))
    )
    katzberg = np.array([sum(katzberg_variances(effective_wind(each))) for each in winds_m_s])
    short = np.maximum.accumulate((whole + katzberg) / 2 - long)
    long = long * np.interp(winds_m_s, _MEASURED_WINDS_M_S, _MEASURED_SHARES)
    sigma = np.sqrt(
        (katzberg - whole) ** 2 / 8 + (_LAW_MARGIN * short) ** 2 + _SWELL_SLOPE_VARIANCE**2
    )
    return SlopeLaw(long, short + 1e-6 * _LEVELS, sigma)  # rising throughout, so it has an inverse


def disagreement(waves: Measured, slopes: Measured) -> float:
    """How many sigmas the slopes lie from those that the waves' wind would raise."""
    law = slope_law()
    lower, near, higher = (law.at(waves.value + n * waves.sigma) for n in (-1, 0, 1))
    measuring = slopes.sigma * math.sqrt(near / slopes.value)  # that error is a share of either
    spreads = np.interp(waves.value, _LEVELS, law.sigma), (higher - lower) / 2, measuring
    return (slopes.value - near) / math.hypot(*spreads)


class _OwnSlopes(NamedTuple):
    recent: Measured
    lagged: Measured
    inherited: float
    """The change that was under way when the satellite rose."""

    def after(self, elapsed_s: float) -> "_OwnSlopes":
        recent, lagged = (
            Measured(mean.value, mean.sigma * math.exp(min(elapsed_s / memory_s / 2, 10)))
            for mean, memory_s in ((self.recent, _TREND_MEMORY_S), (self.lagged, WAVE_LAG_S))
        )
        return _OwnSlopes(recent, lagged, self.inherited * math.exp(-elapsed_s / WAVE_LAG_S))


class SlopeTrend:
    """How far the slopes have moved from their mean over the waves' lag, in their logarithm.

    Each satellite is compared with itself, so that its own errors cancel.
    """

    def __init__(self) -> None:
        self.change = 0.0
        self._satellites: dict[str, _OwnSlopes] = {}

    def update(self, logs: Mapping[str, Measured], elapsed_s: float) -> None:
        """`logs` are one update's, by satellite."""
        aged = {name: each.after(elapsed_s) for name, each in self._satellites.items()}
        known = {name: each for name, each in aged.items() if each.recent.sigma < 1}
        for name, seen in logs.items():
            if own := known.get(name):
                known[name] = _OwnSlopes(
                    _merged(own.recent, seen), _merged(own.lagged, seen), own.inherited
                )
            else:
                known[name] = _OwnSlopes(seen, seen, self.change)
        self._satellites = known
        total = weights = 0.0
        signals = signals_on_each(list(known)).tolist()
        for (recent, lagged, inherited), count in zip(known.values(), signals, strict=True):
            weight = 1 / (recent.sigma**2 + lagged.sigma**2 + count * _DRIFT_SIGMA**2)
            total, weights = (
                total + weight * (recent.value - lagged.value + inherited),
                weights + weight,
            )
        self.change = total / (weights + _LEAST_FRONT**-2)


def _merged(one: Measured, two: Measured) -> Measured:
    share = one.sigma**2 / (one.sigma**2 + two.sigma**2)
    return Measured(one.value + share * (two.value - one.value), two.sigma * math.sqrt(share))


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
