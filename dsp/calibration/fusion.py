"""The fused model: a correction to the physical wind, in logarithms.

One regression on the physical wind alone, in speed and direction, serves any satellite. Others add
the observables, which depend on geometry and so belong to one satellite. What they add is averaged
over the satellites.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dsp.arrays import Booleans, Floats, Records
from dsp.calibration.budget import Budget
from dsp.calibration.regression import Regression
from dsp.calibration.samples import OBSERVABLES, blocks, window_means, window_shares_s

GROUPS = (OBSERVABLES, ("ra", "coherence_time_s"), ("emr", "edr", "ra"), ("coherence_time_s",))
"""The first whose observables are all known is used."""
OUTLIER_SIGMAS = 4.5
STALLED_M_S = 0.2
"""A reference below this is taken for cups that have stuck."""
_INDEPENDENT_S = 2700.0
"""Errors are correlated: this much time is worth one observation."""
_NEIGHBOURS_S = 1800.0
_FLOOR_M_S = 1.0
"""Added before the logarithm, since errors do not vanish with the wind."""
_RA_KNEE = 0.01
"""RA is noisy about zero in light wind, so its logarithm turns linear here."""
_WIND_PRIORS = (0.3, 0.4, 0.15, 0.15)
_PRIORS = {"emr": 0.2, "edr": 0.2, "ra": 0.15, "coherence_time_s": 3.0}
"""Coherence time saturates in high seas, where a small change in it means much."""
_RANGE_MARGIN = 0.05
_EXTRAPOLATION_SIGMA = 0.3
"""Per unit of logarithm beyond the range."""
_LEAST_OUTLIER_SCALE, _FIRST_OUTLIER_SCALE = 0.02, 0.1

Key = tuple[str, tuple[str, ...]]
"""A satellite, and a group of observables."""
WIND_ALONE: Key = ("", ())


class Fused(NamedTuple):
    wind_m_s: Floats
    sigma_m_s: Floats
    extrapolated: Booleans


@dataclass(frozen=True, eq=False)
class Fusion:
    regressions: Mapping[Key, Regression] = field(default_factory=dict)
    bare: Budget = field(default_factory=Budget)
    """Errors without the observables."""
    full: Budget = field(default_factory=Budget)

    def plus(self, samples: Records) -> "Fusion":
        """After learning from samples that have a physical and a reference wind."""
        regressions, target = dict(self.regressions), _target(samples)
        for key in [WIND_ALONE, *_keys(samples)]:
            rows, features = _features(samples, key)
            if rows.any():
                seconds = window_shares_s(samples) if key == WIND_ALONE else samples["duration_s"]
                before = regressions.get(key) or Regression.empty(prior_sigmas(key[1]))
                regressions[key] = before.plus(
                    features, target[rows], seconds[rows] / _INDEPENDENT_S
                )
        return replace(self, regressions=regressions)

    def faded(self, kept: float) -> "Fusion":
        regressions = {key: each.faded(kept) for key, each in self.regressions.items()}
        return Fusion(
            {key: each for key, each in regressions.items() if each.weight > 1e-9},
            self.bare.faded(kept),
            self.full.faded(kept),
        )

    def adjustments(self, samples: Records) -> Floats:
        """What each window's observables add to the logarithm. NaN where they cannot be used."""
        corrections = np.full(len(samples), np.nan)
        for key in _keys(samples):
            if self._is_well_known(key):
                rows, features = _features(samples, key)
                predicted = self.regressions[key].predict(features)
                corrections[rows] = np.where(
                    np.isnan(corrections[rows]), predicted, corrections[rows]
                )
        return window_means(samples, corrections - self._correction(samples))

    def predict(
        self,
        samples: Records,
        adjustments: Floats,
        reference_scatter: float | None = None,
    ) -> Fused:
        """`reference_scatter` is the anemometer's own, as a share of the wind; else estimated."""
        physical_m_s, physical_sigma_m_s = samples["physical_m_s"], samples["physical_sigma_m_s"]
        level = _level(physical_m_s) + self._correction(samples) + np.nan_to_num(adjustments)
        wind_m_s = np.maximum(10 * np.exp(level) - _FLOOR_M_S, 0)
        physical_variance = _level_variance(physical_m_s, physical_sigma_m_s)
        bare, full = (
            each.own_variance(physical_variance, reference_scatter)
            for each in (self.bare, self.full)
        )
        beyond: Floats = np.zeros(len(level))
        if known := self.regressions.get(WIND_ALONE):
            levels = _level(physical_m_s)
            beyond = abs(levels - np.clip(levels, known.low[0], known.high[0]))
        variance = np.where(np.isnan(adjustments), bare, full)
        sigma = np.sqrt(variance + (_EXTRAPOLATION_SIGMA * beyond) ** 2)
        return Fused(wind_m_s, sigma * (wind_m_s + _FLOOR_M_S), beyond > _RANGE_MARGIN)

    def residuals(self, samples: Records, with_observables: bool = True) -> Floats:
        """The reference less our estimate, in logarithms."""
        bare = _target(samples) - self._correction(samples)
        return bare - np.nan_to_num(self.adjustments(samples)) if with_observables else bare

    def errors_on(self, samples: Records, is_counted: Booleans) -> tuple[Budget, Budget]:
        """Bare and full. Samples that are not counted only serve as neighbours."""
        bare, full = (
            _budget(samples, self.residuals(samples, each), is_counted) for each in (False, True)
        )
        return bare, full

    def _correction(self, samples: Records) -> Floats:
        known = self.regressions.get(WIND_ALONE)
        return known.predict(_wind_features(samples)) if known else 0 * samples["physical_m_s"]

    def _is_well_known(self, key: Key) -> bool:
        """A group that was seldom seen would undo what the others have learnt."""
        if key not in self.regressions:
            return False
        return self.regressions[key].weight >= min(0.5 * self.regressions[WIND_ALONE].weight, 100)


def fit_fusion(samples: Records) -> tuple[Fusion, Booleans]:
    """The model, with its errors on held-out blocks; and which samples are outliers."""
    is_outlier = samples["reference_m_s"] < STALLED_M_S
    usable = np.isfinite(_target(samples)) & ~is_outlier
    if not usable.any():
        return Fusion(), is_outlier
    is_outlier[usable] = _outliers(samples[usable])
    kept = samples[usable & ~is_outlier]
    bare = full = Budget()
    for block in blocks(kept):
        errors = Fusion().plus(kept[~block]).errors_on(kept[block], block[block])
        bare, full = bare + errors[0], full + errors[1]
    return replace(Fusion().plus(kept), bare=bare, full=full), is_outlier


def prior_sigmas(observables: tuple[str, ...]) -> Floats:
    return np.array([*_WIND_PRIORS, *(_PRIORS[name] for name in observables)])


def _outliers(samples: Records) -> Booleans:
    """Starts from the median ratio, which a stuck or spiking anemometer cannot drag."""
    residuals = _target(samples)
    # A short stretch understates the scatter.
    least = _FIRST_OUTLIER_SCALE / (1 + window_shares_s(samples).sum() / _INDEPENDENT_S) ** 0.5
    for step in range(4):
        sizes = abs(residuals - np.median(residuals))
        scale = max(1.4826 * float(np.median(sizes)), least, _LEAST_OUTLIER_SCALE)
        is_outlier = sizes > OUTLIER_SIGMAS * scale
        if step < 3:
            residuals = Fusion().plus(samples[~is_outlier]).residuals(samples)
    return is_outlier


def _budget(samples: Records, residuals: Floats, is_counted: Booleans) -> Budget:
    _, first = np.unique(samples["time_s"], return_index=True)
    windows, residuals = samples[first], residuals[first]
    weights = is_counted[first] * windows["duration_s"] / _INDEPENDENT_S
    physical_variance = _level_variance(windows["physical_m_s"], windows["physical_sigma_m_s"])
    step_weights = weights[1:] * (np.diff(windows["time_s"]) < _NEIGHBOURS_S)
    products = np.diff(residuals) * np.diff(_level(windows["reference_m_s"])) / 2
    return Budget(
        float(weights.sum()),
        float(weights @ residuals**2),
        float(weights @ physical_variance),
        float(step_weights.sum()),
        float(step_weights @ products),
    )


def _keys(samples: Records) -> Iterator[Key]:
    return ((str(name), group) for name in np.unique(samples["satellite"]) for group in GROUPS)


def _features(samples: Records, key: Key) -> tuple[Booleans, Floats]:
    """Which samples a regression applies to, and their features."""
    satellite, observables = key
    rows = samples["satellite"] == satellite if satellite else np.ones(len(samples), bool)
    columns = [_wind_features(samples[rows])]
    for name in observables:
        values = samples[name][rows]
        positive = np.where(values > 0, values, np.nan)
        columns.append(np.arcsinh(values / _RA_KNEE) if name == "ra" else np.log(positive))
    features = np.column_stack(columns)
    known = np.isfinite(features).all(axis=1)
    rows[rows.copy()] = known
    return rows, features[known]


def _wind_features(samples: Records) -> Floats:
    """A sea whose slopes are more uneven than the model's reads differently along and across."""
    level = _level(samples["physical_m_s"])
    return np.column_stack([level, level**2, np.nan_to_num(samples["along_beam"])])


def _target(samples: Records) -> Floats:
    return _level(samples["reference_m_s"]) - _level(samples["physical_m_s"])


def _level(wind_m_s: Floats) -> Floats:
    return np.log((wind_m_s + _FLOOR_M_S) / 10)


def _level_variance(wind_m_s: Floats, sigma_m_s: Floats) -> Floats:
    return (sigma_m_s / (wind_m_s + _FLOOR_M_S)) ** 2
