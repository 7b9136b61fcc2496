"""An ideal code's autocorrelation through a band with sharp edges, in closed form.

The code's triangle is half the second difference of |delay|, and filtering that gives sine
integrals. `band_per_chip` is the two-sided bandwidth over the chip rate.
"""

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.signals.table import Signal

_SECOND_DIFFERENCE = np.array([1, -2, 1])


def ideal_correlation(
    signal: Signal, delay_chips: Floats, bandwidth_hz: float | None = None
) -> Floats:
    """Of a code with no sidelobes, elementwise. None is an unlimited band."""
    offsets, weights = _triangles(signal)
    apart_chips = np.add.outer(delay_chips, offsets)
    if bandwidth_hz is None:
        return np.maximum(1 - np.abs(apart_chips), 0) @ weights
    return band_limited_triangle(apart_chips, bandwidth_hz / signal.chip_rate_hz) @ weights


def ideal_slope(signal: Signal, delay_chips: Floats, bandwidth_hz: float) -> Floats:
    """The derivative of `ideal_correlation`, per chip."""
    offsets, weights = _triangles(signal)
    apart_chips = np.add.outer(delay_chips, offsets)
    return band_limited_slope(apart_chips, bandwidth_hz / signal.chip_rate_hz) @ weights


def _triangles(signal: Signal) -> tuple[list[int], list[float]]:
    """Where they lie, and their heights. BOC(1,1) has one more on each side."""
    return ([-1, 0, 1], [-0.5, 1, -0.5]) if signal.is_boc else ([0], [1])


def band_limited_triangle(delay_chips: Floats, band_per_chip: float) -> Floats:
    """The second difference of (x·Si x + cos x)/(π²·band), at x = π·band·delay, elementwise.

    Its peak is the share of the code's power that the band holds.
    """
    phase = _phase(delay_chips, band_per_chip)
    filtered = phase * scipy.special.sici(phase)[0] + np.cos(phase)
    return filtered @ _SECOND_DIFFERENCE / (np.pi**2 * band_per_chip)


def band_limited_slope(delay_chips: Floats, band_per_chip: float) -> Floats:
    """The derivative of `band_limited_triangle`, per chip."""
    return scipy.special.sici(_phase(delay_chips, band_per_chip))[0] @ _SECOND_DIFFERENCE / np.pi


def _phase(delay_chips: Floats, band_per_chip: float) -> Floats:
    """Of the band's edge: a chip before each delay, at it, and a chip after."""
    return np.pi * band_per_chip * np.add.outer(delay_chips, [-1, 0, 1])
