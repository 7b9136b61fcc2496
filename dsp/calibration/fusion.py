"""The fused model: a correction to the physical wind, in logarithms, with its error budget.

One regression on what the station reports serves any satellite. Others add the observables, which
depend on geometry and so belong to one satellite. What they add is averaged over the satellites.

`samples` is always (samples,) of `SAMPLE`, and arrays returned have a value for each. The logarithm
of a wind is its `Form.level`.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from dsp.arrays import Booleans, Floats, Records
from dsp.calibration.forms import SHAPE, Form
from dsp.calibration.matching import (
    OBSERVABLES,
    OWN,
    blocks,
    own_observables,
    window_means,
    window_shares_s,
)

GROUPS = (OBSERVABLES, ("ra", "coherence_time_s"), ("emr", "edr", "ra"), ("coherence_time_s",))
"""The first whose observables are all known is used."""
OUTLIER_SIGMAS = 4.5
STALLED_M_S = 0.2
"""A reference below this is taken for cups that have stuck."""
_NEIGHBOURS_S = 1800.0
_RA_KNEE = 0.01
"""RA is noisy about zero in light wind, so its logarithm turns linear here."""
_OWN_PRIOR, _MAX_OWN = 0.05, 1e30
"""An own observable has no known scale, so the prior of its slope is per standard deviation."""
_OWN_SETS = 4
_RANGE_MARGIN = 0.05
_EXTRAPOLATION_SIGMA = 0.3
"""Per unit of logarithm beyond the range."""
_LEAST_OUTLIER_SCALE, _FIRST_OUTLIER_SCALE = 0.02, 0.1
_PRIOR_SCATTER = 0.15
"""Of the target about the fit. It counts as one observation."""

# The error budget.
_LEAST_OWN_SHARE = 0.1
"""Of the variance. A difference of two estimates cannot show that ours is smaller still."""
_UNSEEN_WEIGHT = 6.0
"""A short record has not met every sea: with this many observations its variance is doubled."""
_PRIOR_VARIANCE = 0.2**2
_HONEST_WEIGHT = 8.0
"""An honest physical sigma is worth this many observations."""

Key = tuple[str, tuple[str, ...]]
"""A satellite, and a group of observables."""
WIND_ALONE: Key = ("", ())


@dataclass(frozen=True, eq=False)
class Regression:
    """Ridge regression from running sums: β = (XᵀWX + diag(s²/prior²))⁻¹·XᵀW·y.

    X is 1 and the centred features, y the target, W the weights, and s its scatter about the fit.
    """

    prior_sigmas: Floats
    """(1 + features,). Of the intercept, at the data's centre, and of each slope, about zero.

    NaN for a feature of unknown scale.
    """
    sums: Floats
    """(2 + features, 2 + features). Σ w·v·vᵀ, where v is 1, the features, and the target."""
    low: Floats
    high: Floats
    """(features,), like `low`. The range of each feature that was seen."""

    @classmethod
    def empty(cls, prior_sigmas: Floats) -> Self:
        size = len(prior_sigmas)
        nothing = np.full(size - 1, np.inf)
        return cls(prior_sigmas, np.zeros((size + 1, size + 1)), nothing, -nothing)

    @property
    def weight(self) -> float:
        """The number of independent observations."""
        return float(self.sums[0, 0])

    def plus(self, features: Floats, target: Floats, weights: Floats) -> Self:
        """With more data. `features` is (n, features). `target` and `weights` are (n,)."""
        rows = np.column_stack([np.ones(len(target)), features, target])
        return replace(
            self,
            sums=self.sums + (rows.T * weights) @ rows,
            low=np.minimum(self.low, features.min(axis=0)),
            high=np.maximum(self.high, features.max(axis=0)),
        )

    def faded(self, kept: float) -> Self:
        return replace(self, sums=kept * self.sums)

    def predict(self, features: Floats) -> Floats:
        """`features` is (n, features), and is held to the range that was seen. Returns (n,)."""
        centred = np.clip(features, self.low, self.high) - self._centre
        return np.asarray(self.coefficients[0] + centred @ self.coefficients[1:])

    @property
    def _centre(self) -> Floats:
        return self.sums[0, 1:-1] / self.weight

    @cached_property
    def coefficients(self) -> Floats:
        """β: the intercept, then the slopes. Returns (1 + features,)."""
        shift = np.eye(len(self.sums))
        shift[1:-1, 0] = -self._centre
        sums = shift @ self.sums @ shift.T
        normal, cross, variance = sums[:-1, :-1], sums[:-1, -1], _PRIOR_SCATTER**2
        # With a floor, since rounding is all that centring leaves of a constant.
        spreads = normal.diagonal() + 1e-12 * self.sums.diagonal()[:-1] + 1e-100
        by_spread = _OWN_PRIOR * np.sqrt(self.weight / spreads)
        priors = np.where(np.isnan(self.prior_sigmas), by_spread, self.prior_sigmas)
        for _ in range(4):  # how far to shrink depends on the scatter, and the reverse
            solution = np.linalg.solve(normal + np.diag(variance / priors**2), cross)
            squares = sums[-1, -1] - 2 * solution @ cross + solution @ normal @ solution
            variance = (max(squares, 0) + _PRIOR_SCATTER**2) / (self.weight + 1)
        return solution


@dataclass(frozen=True)
class ErrorBudget:
    """Weighted sums, in the logarithm of wind."""

    weight: float = 0.0
    squares: float = 0.0
    """Of the reference less our estimate."""
    physical_variance: float = 0.0
    step_weight: float = 0.0
    step_products: float = 0.0
    """Half the change in that difference times the change in the reference, window to window.

    A jump of the reference that we did not share is its own; ours do not enter the product.
    """

    def __add__(self, other: "ErrorBudget") -> "ErrorBudget":
        return ErrorBudget(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def faded(self, kept: float) -> "ErrorBudget":
        return ErrorBudget(*(kept * each for each in astuple(self)))

    @property
    def total_variance(self) -> float:
        """Of the reference about our estimate. Wide until it is known."""
        return (self.squares + _PRIOR_VARIANCE) / (self.weight + 1)

    @property
    def reference_scatter(self) -> float:
        return (max(self.step_products, 0) / self.step_weight) ** 0.5 if self.step_weight else 0.0

    def own_variance(self, physical_variance: Floats, reference_scatter: float | None) -> Floats:
        """Of our estimate about the true wind: the total less the reference's own.

        With few data it is that of the physical wind. Returns the shape of `physical_variance`.
        """
        if not self.weight:
            return physical_variance
        scatter = self.reference_scatter if reference_scatter is None else reference_scatter
        total = self.squares / self.weight
        own = max(total - scatter**2, _LEAST_OWN_SHARE * total)
        own *= 1 + _UNSEEN_WEIGHT / max(self.weight, _UNSEEN_WEIGHT / 2)
        # A physical wind that is far less sure than usual, as after a start, stays so.
        unusual = np.maximum(physical_variance - 2 * self.physical_variance / self.weight, 0)
        return (self.weight * (own + unusual) + physical_variance) / (self.weight + 1)

    def scaled_variance(self, physical_variance: Floats, less_variance: float) -> Floats:
        """An honest physical variance, times the share of it that held-out errors have shown.

        So it still grows with swell, in gusts and after a start. Returns its shape.
        """
        if not self.physical_variance:
            return physical_variance
        squares = max(self.squares - self.weight * less_variance, _LEAST_OWN_SHARE * self.squares)
        shown = self.weight * squares / self.physical_variance
        return physical_variance * (shown + _HONEST_WEIGHT) / (self.weight + _HONEST_WEIGHT)


class Fused(NamedTuple):
    wind_m_s: Floats
    sigma_m_s: Floats
    extrapolated: Booleans


@dataclass(frozen=True, eq=False)
class Fusion:
    form: Form = SHAPE
    regressions: Mapping[Key, Regression] = field(default_factory=dict)
    bare: ErrorBudget = field(default_factory=ErrorBudget)
    """Errors without the observables."""
    full: ErrorBudget = field(default_factory=ErrorBudget)

    def plus(self, samples: Records) -> "Fusion":
        """After learning from samples that have a physical and a reference wind."""
        regressions, target = dict(self.regressions), _target(self.form, samples)
        for key in [WIND_ALONE, *_keys(samples)]:
            rows, features = _features(self.form, samples, key)
            if rows.any():
                seconds = window_shares_s(samples) if key == WIND_ALONE else samples["duration_s"]
                before = regressions.get(key) or Regression.empty(self.form.prior_sigmas(key[1]))
                regressions[key] = before.plus(
                    features, target[rows], seconds[rows] / self.form.independent_s
                )
        return replace(self, regressions=regressions)

    def faded(self, kept: float) -> "Fusion":
        regressions = {key: each.faded(kept) for key, each in self.regressions.items()}
        return Fusion(
            self.form,
            {key: each for key, each in regressions.items() if each.weight > 1e-9},
            self.bare.faded(kept),
            self.full.faded(kept),
        )

    def adjustments(self, samples: Records) -> Floats:
        """What each window's observables add to the logarithm. NaN where they cannot be used."""
        corrections = np.full(len(samples), np.nan)
        for key in _keys(samples):
            if self._is_well_known(key):
                rows, features = _features(self.form, samples, key)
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
        """The physical wind's logarithm, plus its correction and `adjustments`, as a wind.

        `reference_scatter` is the anemometer's own, as a share of the wind, and is left out of
        sigma. If it is not given it is estimated, unless the physical sigma is honest.
        """
        form = self.form
        levels, physical_variance = form.level(samples["physical_m_s"]), _variance(form, samples)
        wind_m_s = form.wind_m_s(levels + self._correction(samples) + np.nan_to_num(adjustments))
        bare, full = (
            each.scaled_variance(physical_variance, (reference_scatter or 0) ** 2)
            if form.has_honest_sigma
            else each.own_variance(physical_variance, reference_scatter)
            for each in (self.bare, self.full)
        )
        beyond: Floats = np.zeros(len(levels))
        if known := self.regressions.get(WIND_ALONE):
            beyond = abs(levels - np.clip(levels, known.low[0], known.high[0]))
        variance = np.where(np.isnan(adjustments), bare, full)
        sigma = np.sqrt(variance + (_EXTRAPOLATION_SIGMA * beyond) ** 2)
        return Fused(wind_m_s, sigma * form.m_s_per_level(wind_m_s), beyond > _RANGE_MARGIN)

    def residuals(self, samples: Records, with_observables: bool = True) -> Floats:
        """The reference less our estimate, in logarithms."""
        bare = _target(self.form, samples) - self._correction(samples)
        return bare - np.nan_to_num(self.adjustments(samples)) if with_observables else bare

    def errors_on(self, samples: Records, is_counted: Booleans) -> tuple[ErrorBudget, ErrorBudget]:
        """Bare and full. Samples that are not counted only serve as neighbours."""
        bare, full = (
            _budget(self.form, samples, self.residuals(samples, each), is_counted)
            for each in (False, True)
        )
        return bare, full

    def _correction(self, samples: Records) -> Floats:
        if known := self.regressions.get(WIND_ALONE):
            return known.predict(np.column_stack(self.form.features(self.form, samples)))
        return 0 * samples["physical_m_s"]

    def _is_well_known(self, key: Key) -> bool:
        """A group that was seldom seen would undo what the others have learnt."""
        if key not in self.regressions:
            return False
        return self.regressions[key].weight >= min(0.5 * self.regressions[WIND_ALONE].weight, 100)


def fit_fusion(samples: Records, form: Form) -> tuple[Fusion, Booleans]:
    """The model, with its errors on held-out blocks; and which samples are outliers."""
    is_outlier = samples["reference_m_s"] < STALLED_M_S
    usable = np.isfinite(_target(form, samples)) & ~is_outlier
    if not usable.any():
        return Fusion(form), is_outlier
    is_outlier[usable] = _outliers(form, samples[usable])
    kept = samples[usable & ~is_outlier]
    bare = full = ErrorBudget()
    for block in blocks(kept):
        errors = Fusion(form).plus(kept[~block]).errors_on(kept[block], block[block])
        bare, full = bare + errors[0], full + errors[1]
    return replace(Fusion(form).plus(kept), bare=bare, full=full), is_outlier


def _outliers(form: Form, samples: Records) -> Booleans:
    """Starts from the median ratio, which a stuck or spiking anemometer cannot drag."""
    residuals = _target(form, samples)
    # A short stretch understates the scatter.
    least = _FIRST_OUTLIER_SCALE / (1 + window_shares_s(samples).sum() / form.independent_s) ** 0.5
    for step in range(4):
        sizes = abs(residuals - np.median(residuals))
        scale = max(1.4826 * float(np.median(sizes)), least, _LEAST_OUTLIER_SCALE)
        is_outlier = sizes > OUTLIER_SIGMAS * scale
        if step < 3:
            residuals = Fusion(form).plus(samples[~is_outlier]).residuals(samples)
    return is_outlier


def _budget(form: Form, samples: Records, residuals: Floats, is_counted: Booleans) -> ErrorBudget:
    _, first = np.unique(samples["time_s"], return_index=True)
    windows, residuals = samples[first], residuals[first]
    weights = is_counted[first] * windows["duration_s"] / form.independent_s
    step_weights = weights[1:] * (np.diff(windows["time_s"]) < _NEIGHBOURS_S)
    products = np.diff(residuals) * np.diff(form.level(windows["reference_m_s"])) / 2
    return ErrorBudget(
        float(weights.sum()),
        float(weights @ residuals**2),
        float(weights @ _variance(form, windows)),
        float(step_weights.sum()),
        float(step_weights @ products),
    )


def _keys(samples: Records) -> Iterator[Key]:
    """Each of `GROUPS` with own observables that are known together, with each, and with none."""
    own = own_observables(samples)
    rows = zip(*(np.isfinite(samples[name]).tolist() for name in own), strict=True)
    usual = (tuple(compress(own, known)) for known, _ in Counter(rows).most_common(_OWN_SETS))
    added = sorted({*usual, *((name,) for name in own), ()}, key=lambda each: (-len(each), each))
    groups = [group + each for group in GROUPS for each in added]
    return ((str(name), group) for name in np.unique(samples["satellite"]) for group in groups)


def _features(form: Form, samples: Records, key: Key) -> tuple[Booleans, Floats]:
    """Which samples a regression applies to, and their features."""
    satellite, observables = key
    rows = samples["satellite"] == satellite if satellite else np.ones(len(samples), bool)
    columns = form.features(form, samples[rows])
    for name in observables:
        values = samples[name][rows]
        if name.startswith(OWN):  # it may have either sign
            columns.append(np.arcsinh(np.clip(values, -_MAX_OWN, _MAX_OWN)))
            continue
        positive = np.where(values > 0, values, np.nan)
        columns.append(np.arcsinh(values / _RA_KNEE) if name == "ra" else np.log(positive))
    features = np.column_stack(columns)
    known = np.isfinite(features).all(axis=1)
    rows[rows.copy()] = known
    return rows, features[known]


def _target(form: Form, samples: Records) -> Floats:
    return form.level(samples["reference_m_s"]) - form.level(samples["physical_m_s"])


def _variance(form: Form, samples: Records) -> Floats:
    """Of the physical wind's logarithm."""
    return (samples["physical_sigma_m_s"] / form.m_s_per_level(samples["physical_m_s"])) ** 2
