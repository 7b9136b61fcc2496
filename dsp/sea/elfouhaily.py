"""The unified spectrum of wind waves (Elfouhaily, Chapron, Katsaros and Vandemark, 1997)."""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.sea.slopes import SlopeVariances

GRAVITY_M_S2 = 9.81
_SLOWEST_RAD_M, _SLOWEST_M_S = 370.0, 0.23
"""The wavenumber and speed of the ripples at which gravity and surface tension balance."""
_LOG_STEP = 0.03


def friction_velocity_m_s(wind_m_s: Floats | float) -> Floats:
    """u* = U·√C, with Wu's drag C = (0.8 + 0.065·U)/1000, held to 0.0025 in a storm."""
    return wind_m_s * np.sqrt(np.minimum(0.8 + 0.065 * wind_m_s, 2.5) * 1e-3)


def inverse_wave_age(wind_m_s: float, fetch_m: float) -> float:
    """Wind over the speed of the dominant waves: 0.84 when fully developed, and 5 at most."""
    growth = math.tanh((GRAVITY_M_S2 * fetch_m / wind_m_s**2 / 22_000) ** 0.4)
    return min(0.84 * growth**-0.75, 5.0)


def l_band_cutoff_rad_m(wavelength_m: float, elevation_deg: float) -> float:
    """Shorter waves are too small to act as mirrors: k·cos(incidence)/3."""
    return 2 * math.pi / wavelength_m * math.sin(math.radians(elevation_deg)) / 3


def slope_variances(wind_m_s: float, fetch_m: float, cutoff_rad_m: float) -> SlopeVariances:
    """½·∫ B·(1 ± Δ/2) d(ln k) up to the cut-off, where B = k³·S is the curvature spectrum."""
    _, saturation, contrast = _spectrum(wind_m_s, fetch_m, cutoff_rad_m)
    half, excess = saturation.sum() * _LOG_STEP / 2, saturation @ contrast * _LOG_STEP / 4
    return SlopeVariances(float(half + excess), float(half - excess))


def significant_height_m(wind_m_s: float, fetch_m: float) -> float:
    """4·√(∫ S dk)."""
    wavenumbers, saturation, _ = _spectrum(wind_m_s, fetch_m, 10 * _SLOWEST_RAD_M)
    return 4 * math.sqrt(saturation @ wavenumbers**-2 * _LOG_STEP)


def _spectrum(wind_m_s: float, fetch_m: float, top_rad_m: float) -> tuple[Floats, Floats, Floats]:
    """Wavenumbers even in their logarithm, and `curvature` at those."""
    peak_rad_m = GRAVITY_M_S2 * (inverse_wave_age(wind_m_s, fetch_m) / wind_m_s) ** 2
    k = top_rad_m * np.exp(
        -np.arange(_LOG_STEP / 2, math.log(5 * top_rad_m / peak_rad_m), _LOG_STEP)
    )
    return k, *curvature(k, wind_m_s, fetch_m)


def curvature(k: Floats, wind_m_s: float, fetch_m: float) -> tuple[Floats, Floats]:
    """k³·S and the upwind-crosswind ratio Δ, elementwise by wavenumber in rad/m."""
    inverse_age = inverse_wave_age(wind_m_s, fetch_m)
    peak_rad_m, peak_m_s = GRAVITY_M_S2 * (inverse_age / wind_m_s) ** 2, wind_m_s / inverse_age
    speed_m_s = np.sqrt(GRAVITY_M_S2 / k * (1 + (k / _SLOWEST_RAD_M) ** 2))

    from_peak = np.sqrt(k / peak_rad_m) - 1
    overshoot, width = 1.7 + 6 * math.log10(max(inverse_age, 1)), 0.08 * (1 + 4 / inverse_age**3)
    jonswap = np.exp(-1.25 * (peak_rad_m / k) ** 2) * overshoot ** np.exp(
        -((from_peak / width) ** 2) / 2
    )
    stress = float(friction_velocity_m_s(wind_m_s)) / _SLOWEST_M_S
    ripple_level = 0.01 * max(0, 1 + (3 if stress > 1 else 1) * math.log(stress))
    long = 0.006 * inverse_age**0.55 * peak_m_s * np.exp(-inverse_age / math.sqrt(10) * from_peak)
    short = ripple_level * _SLOWEST_M_S * np.exp(-((k / _SLOWEST_RAD_M - 1) ** 2) / 4)
    contrast = np.tanh(
        math.log(2) / 4
        + 4 * (speed_m_s / peak_m_s) ** 2.5
        + 0.13 * stress * (_SLOWEST_M_S / speed_m_s) ** 2.5
    )
    return jonswap * (long + short) / (2 * speed_m_s), contrast
