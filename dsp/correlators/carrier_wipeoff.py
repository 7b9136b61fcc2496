"""Wiping the carrier off the samples, and summing them cumulatively.

The wipe is at a frequency from a fixed grid, so that satellites near it can share it. The sums are
int32 and wrap around freely. Their differences are still exact, so no result depends on where the
summing began.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Integers
from dsp.jit import inner_kernel
from dsp.signals.tuning import Tuning
from dsp.vectors import ZERO, loader, shuffler, store

MAX_WIPE_SPACING_HZ = 4e3
CARRIER_AMPLITUDE = 31
GROUP = 8
"""Samples that are wiped and summed as one vector, with I and Q in alternate lanes."""
_LANES = range(2 * GROUP)

_load_real, _load = loader(GROUP), loader(2 * GROUP)
_twice = shuffler(lane // 2 for lane in _LANES)
_i_twice = shuffler(lane & ~1 for lane in _LANES)
_q_twice = shuffler(lane | 1 for lane in _LANES)
_one_later, _two_later, _four_later = (
    shuffler(max(lane - 2 * samples, ZERO) for lane in _LANES) for samples in (1, 2, 4)
)
_all_as_last = shuffler(_LANES[lane % 2 - 2] for lane in _LANES)


class Wipe(NamedTuple):
    """A carrier of a whole number of `cycles` in `length` samples, a power of two."""

    cycles: int
    length: int
    for_i: Integers
    """(2 × length,). What a sample's I gives to the wiped I and Q, in turn."""
    for_q: Integers
    gain: complex
    """Of the rounded tables, at their own frequency."""


class RunningSum(NamedTuple):
    ring: Integers
    """Pair n & mask sums the wiped samples up to and with n. Its start is repeated past its end."""
    mask: int
    next_sample: Integers
    """The first that is not yet summed, as an array of one."""


def wipe_cycles(tuning: Tuning, cycles_per_sample: float) -> int:
    """Identifies the wipe nearest to a carrier."""
    return round(cycles_per_sample * _table_length(tuning))


@lru_cache(maxsize=64)
def make_wipe(tuning: Tuning, cycles: int) -> Wipe:
    """Tables of 31·exp(−2πj·cycles·n/length), rounded to integers."""
    length = _table_length(tuning)
    exact = np.exp(-2j * np.pi * (cycles * np.arange(length) % length) / length)
    rounded = np.round(CARRIER_AMPLITUDE * exact)
    for_i, for_q = (each.view(float).astype(np.int16) for each in (rounded, 1j * rounded))
    return Wipe(cycles, length, for_i, for_q, complex(np.mean(rounded * exact.conj())))


def _table_length(tuning: Tuning) -> int:
    return 1 << math.ceil(math.log2(tuning.sample_rate_hz / MAX_WIPE_SPACING_HZ))


def make_running_sum(kept_samples: float, read_together: int) -> RunningSum:
    size = 1 << math.ceil(math.log2(kept_samples))
    space = np.empty(2 * (size + read_together) + 16, np.int32)
    skipped = -space.ctypes.data % 64 // space.itemsize  # a group is then one line of cache
    ring = space[skipped : skipped + 2 * (size + read_together)]
    return RunningSum(ring, size - 1, np.array([np.iinfo(np.int64).min]))


@inner_kernel
def extend(
    sums: RunningSum, wipe: Wipe, data: Integers, data_first_sample: int, first: int, stop: int
) -> None:
    """Make the ring valid from sample `first` up to `stop`: S[n] = S[n − 1] + data[n]·wipe[n].

    `data` is contiguous (samples, 1 or 2), and is read in whole groups.
    """
    values, ring, mask = data.reshape(-1), sums.ring, sums.mask
    sample = max(sums.next_sample[0], first - first % GROUP)
    total = _all_as_last(_load(ring, 2 * ((sample - GROUP) & mask)))
    while sample < stop:
        source, entry = sample - data_first_sample, 2 * (sample & (wipe.length - 1))
        if data.shape[1] == 1:
            wiped = _twice(_load_real(values, source)) * _load(wipe.for_i, entry)
        else:
            both = _load(values, 2 * source)
            wiped = _i_twice(both) * _load(wipe.for_i, entry)
            wiped += _q_twice(both) * _load(wipe.for_q, entry)
        wiped += _one_later(wiped)
        wiped += _two_later(wiped)
        wiped += _four_later(wiped)
        store(ring, 2 * (sample & mask), total + wiped)
        total += _all_as_last(wiped)
        sample += GROUP
    sums.next_sample[0] = sample
    for index in range(2 * (mask + 1), len(ring), 2 * GROUP):
        store(ring, index, _load(ring, index - 2 * (mask + 1)))
