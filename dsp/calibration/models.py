"""Fitting, predicting and scoring: a curve for each observable, and the fused model.

`samples` is (samples,) of `SAMPLE`. Every other array has a value for each.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Booleans, Floats, Records
from dsp.calibration.forms import SHAPE, Form
from dsp.calibration.fusion import Fusion, fit_fusion
from dsp.calibration.matching import OBSERVABLES, blocks, own_observables, window_means

MODELS = (*OBSERVABLES, "physical", "fused")
_MIN_POINTS = 4
_COHERENCE_EXPONENTS = [n / 4 for n in range(-12, 9) if n]


@dataclass(frozen=True)
class Curve:
    """wind = slope · observable^exponent + intercept"""

    slope: float
    intercept_m_s: float
    exponent: float

    def wind_m_s(self, values: Floats) -> Floats:
        return self.slope * values**self.exponent + self.intercept_m_s


Curves = Mapping[tuple[str, str], Curve]
"""By satellite and observable."""


@dataclass(frozen=True)
class Models:
    curves: Curves
    fusion: Fusion
    outliers: int = 0
    reference_scatter: float | None = None


class Prediction(NamedTuple):
    wind_m_s: dict[str, Floats]
    """For each model and each sample: the mean over its window's satellites, or NaN."""
    fused_sigma_m_s: Floats
    extrapolated: Booleans


class Score(NamedTuple):
    windows: int
    r2: float | None
    """One less the squared error over the reference's variance: below 0 is worse than its mean."""
    rmse_m_s: float | None


def observables_of(samples: Records) -> tuple[str, ...]:
    """Ours, and then the user's own."""
    return OBSERVABLES + own_observables(samples)


def models_of(samples: Records) -> tuple[str, ...]:
    """`MODELS`, with the user's own observables after ours."""
    return tuple(dict.fromkeys(observables_of(samples) + MODELS))


def fit_models(
    samples: Records, reference_scatter: float | None = None, form: Form = SHAPE
) -> Models:
    fusion, is_outlier = fit_fusion(samples, form)
    outliers = len(np.unique(samples["time_s"][is_outlier]))
    return Models(_fit_curves(samples[~is_outlier]), fusion, outliers, reference_scatter)


def predict(models: Models, samples: Records) -> Prediction:
    """The samples' reference is not looked at."""
    physical_m_s, fusion = samples["physical_m_s"], models.fusion
    fused = fusion.predict(samples, fusion.adjustments(samples), models.reference_scatter)
    winds = {name: _curve_winds(models.curves, name, samples) for name in observables_of(samples)}
    winds |= {"physical": physical_m_s, "fused": fused.wind_m_s}
    return Prediction(winds, fused.sigma_m_s, fused.extrapolated)


def predict_held_out(
    samples: Records, reference_scatter: float | None = None, form: Form = SHAPE
) -> Prediction:
    """Each block of time, by models that were fitted to the other blocks."""
    count = len(samples)
    whole = Prediction(
        {name: np.empty(count) for name in models_of(samples)},
        np.empty(count),
        np.empty(count, bool),
    )
    for block in blocks(samples):
        part = predict(fit_models(samples[~block], reference_scatter, form), samples[block])
        for name in models_of(samples):
            whole.wind_m_s[name][block] = part.wind_m_s[name]
        whole.fused_sigma_m_s[block] = part.fused_sigma_m_s
        whole.extrapolated[block] = part.extrapolated
    return whole


def score(samples: Records, wind_m_s: Floats) -> Score:
    """Against the samples' reference, outliers too, counting each window once."""
    first = np.unique(samples["time_s"], return_index=True)[1]
    # Satellites that were heard for different parts of a window have different references.
    references_m_s = np.where(np.isfinite(wind_m_s), samples["reference_m_s"], np.nan)
    wind_m_s = window_means(samples, wind_m_s)
    first = first[np.isfinite(wind_m_s[first])]
    if not len(first):
        return Score(0, None, None)
    reference_m_s = window_means(samples, references_m_s)[first]
    squared, spread = float(np.mean((wind_m_s[first] - reference_m_s) ** 2)), reference_m_s.var()
    return Score(len(first), float(1 - squared / spread) if spread > 1e-9 else None, squared**0.5)


def fit_curve(observable: str, values: Floats, wind_m_s: Floats) -> Curve | None:
    """A line (Eq. 11–14 of Wang and others, 2019), or a power law for the coherence time.

    The fit is by least squares, to the `values` that are not NaN.
    """
    known = np.isfinite(values)
    values, wind_m_s = values[known], wind_m_s[known]
    if len(values) < _MIN_POINTS or not np.ptp(values):
        return None
    exponents = _COHERENCE_EXPONENTS if observable == "coherence_time_s" else [1.0]
    curves = (_line(values, wind_m_s, exponent) for exponent in exponents)
    return min(curves, key=lambda curve: float(np.sum((curve.wind_m_s(values) - wind_m_s) ** 2)))


def _line(values: Floats, wind_m_s: Floats, exponent: float) -> Curve:
    powers = values**exponent
    slope = np.mean((powers - powers.mean()) * wind_m_s) / powers.var()
    return Curve(float(slope), float(wind_m_s.mean() - slope * powers.mean()), exponent)


def _fit_curves(samples: Records) -> Curves:
    curves = {}
    for satellite in np.unique(samples["satellite"]):
        own = samples[samples["satellite"] == satellite]
        for name in observables_of(samples):
            if curve := fit_curve(name, own[name], own["reference_m_s"]):
                curves[str(satellite), name] = curve
    return curves


def _curve_winds(curves: Curves, observable: str, samples: Records) -> Floats:
    winds = np.full(len(samples), np.nan)
    for (satellite, name), curve in curves.items():
        if name == observable:
            rows = samples["satellite"] == satellite
            winds[rows] = curve.wind_m_s(samples[name][rows])
    return window_means(samples, winds)
