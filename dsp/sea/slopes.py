"""The slopes of the sea as L band sees them (Katzberg and others, 2006)."""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats

L1_WAVELENGTH_M = 0.1903
CUTOFF_EXPONENT = 0.3
"""The slope variance grows as this power of the wavenumber of the shortest waves that count."""
_SAME_BAND = 0.02
_LIGHT_M_S, _EXTREME_M_S = 3.49, 46.0
_EXTREME_FACTOR = 0.411  # joins the curve at 46 m/s; 0.441 is a misprint in Wang and others, 2019


class SlopeVariances(NamedTuple):
    upwind: float
    crosswind: float


def effective_wind(wind_m_s: float) -> float:
    """Katzberg's f(U), in m/s, in which both variances are linear.

    It is U up to 3.49 m/s, 6·ln U − 4 up to 46 m/s, and 0.411·U above.
    """
    if wind_m_s <= _LIGHT_M_S:
        return wind_m_s
    return 6 * math.log(wind_m_s) - 4 if wind_m_s <= _EXTREME_M_S else _EXTREME_FACTOR * wind_m_s


def wind_from_effective(effective: float) -> float:
    if effective <= _LIGHT_M_S:
        return effective
    if effective <= effective_wind(_EXTREME_M_S):
        return math.exp((effective + 4) / 6)
    return effective / _EXTREME_FACTOR


def cox_munk_variances(wind_m_s: float, share: float = 1.0) -> SlopeVariances:
    """Of a clean sea in sunlight (Cox and Munk, 1954), which sees ripples that L band does not."""
    return SlopeVariances(share * 0.00316 * wind_m_s, share * (0.003 + 0.00192 * wind_m_s))


def katzberg_variances(effective: float, wavelength_m: float = L1_WAVELENGTH_M) -> SlopeVariances:
    """0.45 of Cox and Munk's at L1, where it was fitted. The effective wind is f(U) in m/s."""
    return cox_munk_variances(effective, share=0.45 * band_slopes(wavelength_m))


def band_cutoff(wavelength_m: float) -> float:
    """The wavenumber of the shortest waves that mirror a signal, over L1's. B1I counts as L1."""
    ratio = L1_WAVELENGTH_M / wavelength_m
    return 1.0 if abs(ratio - 1) < _SAME_BAND else ratio


def band_slopes(wavelength_m: float) -> float:
    """The slope variance that a signal sees, over L1's."""
    return math.pow(band_cutoff(wavelength_m), CUTOFF_EXPONENT)


def slope_density(
    slope_x: Floats, slope_y: Floats, variances: SlopeVariances, wind_angle_rad: float
) -> Floats:
    """The Gaussian density of slopes, for a wind along an axis turned from x towards y.

    P = exp(−(su²/σu² + sc²/σc²)/2) / (2π·σu·σc), of the upwind and crosswind slopes. The slopes are
    tangents, of any one shape, which is returned.
    """
    cosine, sine = math.cos(wind_angle_rad), math.sin(wind_angle_rad)
    upwind, crosswind = slope_x * cosine + slope_y * sine, slope_y * cosine - slope_x * sine
    exponent = upwind**2 / variances.upwind + crosswind**2 / variances.crosswind
    return np.exp(-exponent / 2) / (2 * math.pi * math.sqrt(variances.upwind * variances.crosswind))
