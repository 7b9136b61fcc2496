"""Directional wave spectra in bands of frequency, and the moments that the echo sees of them."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.sea import elfouhaily
from dsp.sea.elfouhaily import GRAVITY_M_S2
from dsp.sea.motion import SeaMoments

LOG_STEP = 0.018
EDGES_HZ = 0.025 * np.exp(LOG_STEP * np.arange(236))
"""To 1.7 Hz, the shortest wave that mirrors L band from overhead."""
FREQUENCIES_HZ = np.sqrt(EDGES_HZ[1:] * EDGES_HZ[:-1])
BUOY_TOP_HZ = 0.495
"""A buoy's hull follows no shorter wave."""

_ANGULAR_RAD_S = 2 * np.pi * FREQUENCIES_HZ


def wavenumber_rad_m(frequency_hz: Floats, depth_m: float = math.inf) -> Floats:
    """Solves ω² = g·k·tanh(k·d), elementwise."""
    deep = (2 * np.pi * frequency_hz) ** 2 / GRAVITY_M_S2
    if depth_m == math.inf:
        return deep
    k = deep / np.sqrt(np.tanh(deep * depth_m))
    for _ in range(3):  # Newton's method, from within 5%
        tanh = np.tanh(k * depth_m)
        k = k - (k * tanh - deep) / (tanh + k * depth_m * (1 - tanh**2))
    return k


@lru_cache(maxsize=8)
def band_wavenumbers_rad_m(depth_m: float) -> Floats:
    return wavenumber_rad_m(FREQUENCIES_HZ, depth_m)


def share_below(frequency_hz: float) -> Floats:
    """Of each band, (bands,)."""
    return np.clip(np.log(frequency_hz / EDGES_HZ[:-1]) / LOG_STEP, 0, 1)


@dataclass(frozen=True)
class Spectrum:
    """Each array is (bands,), in m². θ is the bearing that waves come from."""

    variance_m2: Floats
    first_m2: Complexes
    """The variance times the mean of exp(iθ)."""
    second_m2: Complexes
    """The variance times the mean of exp(2iθ)."""

    def __add__(self, other: "Spectrum") -> "Spectrum":
        return Spectrum(
            self.variance_m2 + other.variance_m2,
            self.first_m2 + other.first_m2,
            self.second_m2 + other.second_m2,
        )

    def __mul__(self, factors: Floats | float) -> "Spectrum":
        return Spectrum(
            self.variance_m2 * factors, self.first_m2 * factors, self.second_m2 * factors
        )

    @classmethod
    def spread(
        cls, variance_m2: Floats, bearing_deg: float, first: Floats | float, second: Floats | float
    ) -> "Spectrum":
        """Even about one bearing, from which cos θ and cos 2θ average `first` and `second`."""
        turn = np.exp(1j * math.radians(bearing_deg))
        return cls(variance_m2, variance_m2 * first * turn, variance_m2 * second * turn**2)

    @property
    def significant_height_m(self) -> float:
        return 4 * math.sqrt(self.variance_m2.sum())

    def moments(self, cutoff_rad_m: float, depth_m: float = math.inf) -> SeaMoments:
        """Of the waves up to a wavenumber: Σ = Σk²·S·k̂k̂ᵀ, σw² = Σω²·S and m = Σω·k·S·k̂."""
        kept = share_below(math.sqrt(GRAVITY_M_S2 * cutoff_rad_m) / (2 * math.pi))
        k = band_wavenumbers_rad_m(depth_m)
        total, uneven = float(self.variance_m2 @ (kept * k**2)), self.second_m2 @ (kept * k**2)
        slopes = [[total + uneven.real, uneven.imag], [uneven.imag, total - uneven.real]]
        crossed = self.first_m2 @ (kept * k * _ANGULAR_RAD_S)
        return SeaMoments(
            np.array(slopes) / 2,
            float(self.variance_m2 @ (kept * _ANGULAR_RAD_S**2)),
            np.array([crossed.real, crossed.imag]),
        )


def wind_sea(wind_m_s: float, direction_deg: float, fetch_m: float = math.inf) -> Spectrum:
    """Elfouhaily's, spread as (1 + Δ·cos 2θ)/π over the half circle about the wind."""
    k = band_wavenumbers_rad_m(math.inf)
    curvature, contrast = elfouhaily.curvature(k, wind_m_s, fetch_m)
    variance_m2 = curvature / k**2 * 2 * LOG_STEP
    return Spectrum.spread(variance_m2, direction_deg, 2 / np.pi * (1 + contrast / 3), contrast / 2)


def jonswap_variances_m2(peak_hz: Floats | float, overshoot: float) -> Floats:
    """g²(2π)⁻⁴f⁻⁵·exp(−1.25(fp/f)⁴)·γ^r in each band, which Phillips's α multiplies.

    Returns (bands,), after the shape of `peak_hz`.
    """
    ratio = FREQUENCIES_HZ / np.asarray(peak_hz)[..., None]
    bump = np.exp(-(((ratio - 1) / np.where(ratio < 1, 0.07, 0.09)) ** 2) / 2)
    saturated_m2 = GRAVITY_M_S2**2 / _ANGULAR_RAD_S**4 * LOG_STEP
    return saturated_m2 * np.exp(-np.minimum(1.25 / ratio**4, 100)) * overshoot**bump
