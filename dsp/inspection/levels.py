"""How samples use their range, and whether a reading of a file's bytes looks like noise."""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats, Integers

_COARSE_LEVELS, _MAX_BARS = 16, 64
_LANES = 8


class Levels(NamedTuple):
    rms: float
    """Of one I or Q, about its mean."""
    dc: list[float]
    """Of I, then Q."""
    distinct_values: int
    clipped_share: float | None
    """At the lowest or highest value. None for 4 bits or fewer, where that is by design."""
    histogram_values: Floats
    """(bars,), in counts, with the share of the values in each in `histogram_shares`."""
    histogram_shares: Floats


def measure_levels(data: Integers) -> Levels:
    """`data` is one channel, (samples, 1 or 2), in counts."""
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


def looks_like_noise(data: Integers) -> bool:
    """Whether a channel, (samples, 1 or 2), is alike in I and Q and from sample to sample."""
    values = data[: min(len(data), 1 << 15) // 4 * 4].astype(np.float32)
    if not len(values):
        return False
    spreads = values.reshape(-1, 4 * data.shape[1]).std(axis=0)
    sizes = np.abs(values)
    is_two_bit = sizes.max() == 3 and sizes.min() == 1
    if is_two_bit and np.mean(sizes == 3) > 0.47:  # a third, with the gain set right
        return False
    return bool(0 < spreads.max() < (1.3 if is_two_bit else 2) * spreads.min())


class ByteStatistics:
    """Which sample types a file may hold. `raw` is (bytes,), from a multiple of eight into it."""

    def __init__(self, raw: Integers) -> None:
        self._raw = raw[: len(raw) // _LANES * _LANES]
        lanes = self._raw.reshape(-1, _LANES)
        shares = np.array([np.bincount(lane, minlength=256) for lane in lanes.T]) / max(
            1, len(lanes)
        )
        self.distinct_values = int(shares.any(axis=0).sum())
        chance = 2 * np.sqrt(self.distinct_values / max(1, len(lanes)))
        self.period_bytes = next(
            period
            for period in (1, 2, 4, 8)
            if np.abs(shares - np.roll(shares, period, axis=0)).sum(axis=1).max() <= 0.1 + chance
        )
        """After how many bytes their histogram repeats."""

    @property
    def may_be_packed(self) -> bool:
        return self.distinct_values > 8

    def may_hold(self, element: np.dtype[Any]) -> bool:
        # The high and low bytes of a wide number never have the same histogram.
        if element.itemsize > self.period_bytes or not len(self._raw):
            return False
        if element.kind == "f":
            with np.errstate(all="ignore"):
                sizes = np.abs(self._raw.view(element)).astype(float)
            sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
            low, high = np.quantile(sizes, [0.3, 0.99]) if len(sizes) else (0, 0)
            return bool(1e-15 < low <= high < min(1e3 * low, 1e15))
        if element.itemsize == 1:  # even when clipped, the right sign convention is the narrower
            return self._spread(element) <= min(self._spread(np.dtype(each)) for each in "bB")
        return self._spread(element) < 0.5  # bytes in the wrong order are uniform, at 0.58

    def _spread(self, element: np.dtype[Any]) -> float:
        """The root mean square, as a share of full scale."""
        values = self._raw.view(element) / 2.0 ** (8 * element.itemsize - 1)
        return float(np.sqrt(np.mean((values - (element.kind == "u")) ** 2)))
