"""The models of Wang and others (2019): one curve from one observable to wind."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats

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


def fit_curve(observable: str, values: Floats, wind_m_s: Floats) -> Curve | None:
    """By least squares: a line (Eq. 11–14), or a power law for the coherence time."""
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
