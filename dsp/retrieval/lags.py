"""Which lags a site needs. Leak and tail lie at so many metres, however long a chip is."""

import math

from dsp.signals import DEFAULT_SIGNALS, Signal

USUAL_CHIPS = (-2.0, 4.0)
FITTED_STEP_CHIPS = 0.25
"""Finer lags than this repeat each other."""
FINEST_STEP_M = 7.3
"""A quarter of the shortest chip. The fits use no finer lags."""
LONGEST_TAIL_M = 586.0
"""Four chips of B1I."""
_TAIL_HEIGHTS = 5.0
"""Later than this many times the antenna's height, the echo is too faint to tell the slopes."""
_LONG_TAIL_CHIPS, _LONG_TAIL_STEP_CHIPS = 12.0, 0.4
"""So long an echo is of a fast code, of which a radio passes only the main lobe. Lags under half a
chip apart then hold all of it."""
_TIDE_M, _LEAK_EDGE_CHIPS, _EARLIEST_CHIPS = 10.0, 1.25, -32.0


def site_lags_chips(signal: Signal, height_m: float) -> tuple[float, float]:
    """The first and the last, in half chips from the specular delay.

    The default signals keep `USUAL_CHIPS` at any site, since their stores and calibrations do.
    """
    first, last = USUAL_CHIPS
    if signal.name in DEFAULT_SIGNALS:
        return first, last
    overhead_leak_chips = -(2 * height_m + _TIDE_M) / signal.chip_length_m
    first = min(first, overhead_leak_chips - _LEAK_EDGE_CHIPS) - signal.side_chips
    last = max(last, min(_TAIL_HEIGHTS * height_m, LONGEST_TAIL_M) / signal.chip_length_m)
    return max(math.floor(2 * first) / 2, _EARLIEST_CHIPS), round(2 * last) / 2


def lag_step_chips(signal: Signal, asked_chips: float, tail_chips: float = 0.0) -> float:
    """A chip of a BOC code is two of ours, so its steps may be twice as long."""
    if signal.is_boc:
        asked_chips = max(asked_chips, min(2 * asked_chips, FITTED_STEP_CHIPS))
    if tail_chips >= _LONG_TAIL_CHIPS:
        asked_chips = max(asked_chips, _LONG_TAIL_STEP_CHIPS)
    return max(asked_chips, FINEST_STEP_M / signal.chip_length_m)
