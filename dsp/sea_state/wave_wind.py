"""The wind that a sea's waves suggest, by a relation learnt from buoys.

    U = a·σw^p·(f + (1 − f)/(1 + exp(n·(z − z₀)))) + d,  with z = ln(Hs/σw^q).

A wind sea's velocity grows in step with the wind, however strong. The bracket discounts a sea that
is too high for its velocity, which is swell.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.measured import Measured
from dsp.sea.spectrum import BUOY_TOP_HZ, share_below, wind_sea
from dsp.sea_state.waves import LONG_TOPS_HZ, LongWaves

WIND_OFFSET_M_S = 8.0
"""Errors are about as large at every wind in ln(U + this), which is called its level."""
CUTOFF_RAD_M = 5.7
"""Of the waves that mirror L band at 31°."""

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
_SWELL_VELOCITIES_M_S = (0.15, 1.7)
_USUAL_FETCH_M, _SHORT_FETCH_M = 150e3, 15e3
"""Real storms are too brief to use more than the first: Lake Superior's need next to no allowance.
It is whole below the second."""
_FETCH_TRUST, _FETCH_ERROR = 0.8, 0.35
"""Of the allowance. Waves that hardly grow with the wind make a small error a gale."""
_LARGEST_ALLOWANCE, _LARGEST_YOUNG_ALLOWANCE, _FOREIGN_WAVES_SIGMA = 0.7, 1.0, 0.2
"""Waves that would need more were raised somewhere else, and say little of the wind here."""
_WINDS_M_S = np.geomspace(2, 70, 16)


def level_of(wind_m_s: Any) -> Any:
    return np.log(np.maximum(wind_m_s, 0) + WIND_OFFSET_M_S)


def wind_of(level: Any) -> Any:
    return np.exp(level) - WIND_OFFSET_M_S


def swell_terms(velocity_m_s: Any, long_share: Any) -> Floats:
    """What a sea's age is regressed on, (4, …): σw, and the long waves' share of σw²."""
    log = np.log(np.clip(velocity_m_s, *_SWELL_VELOCITIES_M_S))
    return np.array([np.ones_like(log), log, long_share, long_share * log])


class Coefficients(NamedTuple):
    """a, p, f, n, z₀, q and d."""

    scale_m_s: float
    exponent: float
    swell_share: float
    sharpness: float
    swell_age: float
    height_exponent: float
    offset_m_s: float

    def age(self, velocity_m_s: Any, height_m: Any) -> Any:
        """z, elementwise."""
        return np.log(height_m) - self.height_exponent * np.log(velocity_m_s)

    def wind_m_s(self, velocity_m_s: Any, age: Any) -> Any:
        young = 1 / (1 + np.exp(np.minimum(self.sharpness * (age - self.swell_age), 50)))
        share = self.swell_share + (1 - self.swell_share) * young
        return self.scale_m_s * velocity_m_s**self.exponent * share + self.offset_m_s

    def level_sigma(self, velocity_m_s: Any, age: Any, errors: Sequence[float]) -> Any:
        """From `WaveWindRelation.errors`, elementwise."""
        wind_m_s = np.maximum(self.wind_m_s(velocity_m_s, age), 0)
        discount_m_s = self.wind_m_s(velocity_m_s, -np.inf) - wind_m_s
        variance = errors[0] ** 2 + (errors[1] * wind_m_s) ** 2 + (errors[2] * discount_m_s) ** 2
        return np.sqrt(variance) / (wind_m_s + WIND_OFFSET_M_S)


@dataclass(frozen=True)
class WaveWindRelation:
    coefficients: Coefficients
    errors: tuple[float, ...]
    """Against an anemometer, at sites that the fit did not see. These add in quadrature: so many
    m/s, a share of the wind, and a share of what was discounted for swell."""
    velocities_m_s: tuple[float, ...]
    """The next two are tabled at these, and constant beyond."""
    usual_ages: tuple[float, ...]
    age_sigmas: tuple[float, ...]
    swell_lines: tuple[Sequence[float], ...]
    """By `LONG_TOPS_HZ`: the weights of `swell_terms` that give the age, in sigmas over the usual
    one; and the share of its variance that they explain."""

    def usual_age(self, velocity_m_s: Any) -> tuple[Any, Any]:
        """And its sigma, elementwise."""
        tabled = self.velocities_m_s
        usual = np.interp(velocity_m_s, tabled, self.usual_ages)
        return usual, np.interp(velocity_m_s, tabled, self.age_sigmas)

    def age_of_long_waves(self, velocity_m_s: float, waves: LongWaves) -> Measured:
        """For a sea whose height is not resolved. A model of the rest would miss its swell."""
        *weights, explained = self.swell_lines[LONG_TOPS_HZ.index(waves.top_hz)]
        share, share_sigma = waves.velocity_share
        usual, sigma = self.usual_age(velocity_m_s)
        # The regression has shrunk towards the usual age, as `level` will again.
        value, higher = (
            usual + sigma * (weights @ swell_terms(velocity_m_s, each)) / explained
            for each in (share, share + share_sigma)
        )
        return Measured(value, math.hypot(sigma * math.sqrt(1 / explained - 1), higher - value))

    def level(self, velocity_m_s: float, age: Measured | None) -> Measured:
        """The wind's level. What is unknown of the age is averaged over, and adds to its sigma."""
        mean, sigma = self.usual_age(velocity_m_s)
        if age:
            trust = sigma**2 / (sigma**2 + age.sigma**2)
            mean, sigma = mean + trust * (age.value - mean), sigma * math.sqrt(1 - trust)
        ages = mean + sigma * _NODES
        levels = level_of(self.coefficients.wind_m_s(velocity_m_s, ages))
        errors = self.coefficients.level_sigma(velocity_m_s, ages, self.errors)
        level = float(_NODE_WEIGHTS @ levels)
        return Measured(level, math.sqrt(_NODE_WEIGHTS @ (errors**2 + (levels - level) ** 2)))

    def with_fetch(
        self,
        level: Measured,
        fetches_m: Floats,
        chances: Floats,
        knows_age: bool,
        is_young: bool = False,
    ) -> Measured:
        """The level raised to that of a wind which needs no more fetch, by Elfouhaily's growth.

        `fetches_m` and `chances` are by the bearing that the wind may come from.
        """
        steps = np.rint(8 * np.log(np.minimum(fetches_m / _USUAL_FETCH_M, 1))).astype(int)
        raised = {
            step: np.interp(level.value, *_fetch_allowance(self, step, knows_age))
            for step in set(steps.tolist())
        }
        needed = np.array([raised[step] for step in steps.tolist()])
        largest = _LARGEST_YOUNG_ALLOWANCE if is_young else _LARGEST_ALLOWANCE
        is_local = np.exp(-((needed / largest) ** 6))
        mean = _FETCH_TRUST * float(chances @ (is_local * needed))
        squares = is_local * (_FETCH_TRUST * needed - mean) ** 2
        squares += (1 - is_local) * (mean**2 + _FOREIGN_WAVES_SIGMA**2)
        variance = chances @ squares + (_FETCH_ERROR * mean) ** 2
        return Measured(level.value + mean, math.sqrt(level.sigma**2 + variance))


@lru_cache(maxsize=256)
def _fetch_allowance(
    relation: WaveWindRelation, step: int, knows_age: bool
) -> tuple[Floats, Floats]:
    """The relation's levels for winds over this fetch, and how far each is under its wind's."""

    def level(wind_m_s: float, fetch_m: float) -> float:
        waves = wind_sea(wind_m_s, 0, fetch_m)
        velocity_m_s = math.sqrt(waves.moments(CUTOFF_RAD_M).velocity_variance_m2_s2)
        height_m = (waves * share_below(BUOY_TOP_HZ)).significant_height_m + 1e-3
        age = Measured(relation.coefficients.age(velocity_m_s, height_m), 0.08)
        return relation.level(velocity_m_s, age if knows_age else None).value

    levels = np.array([level(each, _USUAL_FETCH_M * math.exp(step / 8)) for each in _WINDS_M_S])
    share = min(step / 8 / math.log(_SHORT_FETCH_M / _USUAL_FETCH_M), 1)
    return np.maximum.accumulate(levels), share * np.maximum(level_of(_WINDS_M_S) - levels, 0)
