"""How the samples of a channel use their range."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Integers

_COARSE_LEVELS, _MAX_BARS = 16, 64


class Levels(NamedTuple):
    rms: float
    """Of one I or Q, about its mean."""
    dc: list[float]
    """Of I, then Q."""
    distinct_values: int
    clipped_share: float | None
    """At the lowest or highest value. None for 4 bits or fewer, where that is by design."""
    histogram_values: Floats
    histogram_shares: Floats


def measure_levels(data: Integers) -> Levels:
    lowest = int(data.min())
    counts = np.bincount(data.ravel().astype(np.intp) - lowest)
    used = np.flatnonzero(counts)
    shares, values = counts[used] / data.size, (used + lowest).astype(float)
    # The ends of what was seen, since a 12-bit converter clips well inside its 16-bit word.
    clipped_share = float(shares[0] + shares[-1]) if len(used) > _COARSE_LEVELS else None
    if len(used) > _MAX_BARS:
        step = int(np.gcd.reduce(used))
        # Rare spikes go into the end bars, or else all the rest would share one.
        low, high = used[np.searchsorted(shares.cumsum(), [1e-4, 1 - 1e-4])].tolist()
        width = -(-(high - low + 1) // (_MAX_BARS * step)) * step  # as many levels in every bar
        shares = np.bincount((used.clip(low, high) - low) // width, shares).astype(float)
        values = lowest + low + width * np.arange(len(shares)) + (width - step) / 2
    rms = float(np.sqrt(np.mean([column.var() for column in data.T])))
    return Levels(
        rms, [float(each.mean()) for each in data.T], len(used), clipped_share, values, shares
    )
