"""Significant wave height from the coherence time, after Soulat and others (2004)."""

import math

from dsp.sea_state.measured import Measured

_CLEARANCE_SIGMAS = 4.0
"""Nearer to the limit than this, the height's error is too lopsided for a sigma to describe."""


def wave_height_m(
    coherence_s: Measured,
    wavelength_m: float,
    elevation_deg: float,
    offset_s: float,
    slope_s_m: float,
) -> Measured | None:
    """Solves τ = √2·λ·(offset + slope·H) / (π·sin(el)·H), where τ is the 1/e time.

    The bracket is the surface's own correlation time. As H grows τ tends to a limit, near and
    below which there is no answer.
    """
    scale_m = math.sqrt(2) * wavelength_m / (math.pi * math.sin(math.radians(elevation_deg)))
    above_limit_s = coherence_s.value - scale_m * slope_s_m
    if above_limit_s <= _CLEARANCE_SIGMAS * coherence_s.sigma:
        return None
    height_m = scale_m * offset_s / above_limit_s
    return Measured(height_m, height_m * coherence_s.sigma / above_limit_s)
