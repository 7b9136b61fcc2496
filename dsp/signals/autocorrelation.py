"""An ideal code's autocorrelation through a band with sharp edges, in closed form.

The code's triangle is half the second difference of |delay|, and filtering that gives sine
integrals. `band_per_chip` is the two-sided bandwidth over the chip rate.
"""

import numpy as np
import scipy

from dsp.arrays import Floats

_SECOND_DIFFERENCE = np.array([1, -2, 1])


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
