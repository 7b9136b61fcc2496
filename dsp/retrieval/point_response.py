"""The instrument's response to a point: the direct signal's measured correlation."""

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats, Integers, power

_CORE_CHIPS = 1.5
"""The main lobe, and most of a filter's ringing, lie this near to the peak."""


def code_autocorrelation(code: Integers) -> Floats:
    """At whole chips, round the code's period. Returns (chips,), with a peak of 1.

    Of a BOC code it leaves out the subcarrier, whose side peaks belong to the main lobe.
    """
    stride, values = 1 + _side_chips(code), np.zeros(len(code))
    values[::stride] = np.fft.irfft(power(np.fft.rfft(code[::stride])), len(code) // stride)
    return values * stride / len(code)


def _side_chips(code: Integers) -> int:
    """1 if every other chip is the opposite of the one before."""
    return int(np.array_equal(code[::2], -code[1::2]))


def point_response(
    delay_chips: Floats, direct_mean: Complexes, code: Integers, reach_chips: float
) -> "scipy.interpolate.CubicSpline":
    """A complex spline in delay, in chips, out to ±`reach_chips`, with a peak of 1.

    `delay_chips` and the complex `direct_mean` are (direct lags,). `code` is (chips,), of ±1.

    A late echo puts its code sidelobes on the earliest lags, further from its peak than the direct
    signal was measured. There r(τ) = Σₖ R(k)·lobe(τ − k), with R the code's autocorrelation and
    lobe the measured main lobe.
    """
    measured = direct_mean / np.abs(direct_mean).max()
    step = delay_chips[1] - delay_chips[0]
    extra = int(np.ceil(reach_chips / step))
    grid = delay_chips[0] + step * np.arange(-extra, len(delay_chips) + extra)

    shifts = np.arange(np.floor(grid[0]) - 2, np.ceil(grid[-1]) + 3).astype(int)
    core = np.abs(delay_chips) <= _CORE_CHIPS + _side_chips(code)
    lobes = np.interp(grid[:, None] - shifts, delay_chips[core], measured[core], left=0, right=0)
    values = lobes @ code_autocorrelation(code)[shifts]
    values[extra:-extra] = measured
    return scipy.interpolate.CubicSpline(grid, values)
