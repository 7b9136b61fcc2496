"""Gathering reads of any length into blocks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Integers
from receiver.core.flags import Flag
from receiver.core.messages import Flagged
from receiver.sources.block import Block
from receiver.sources.narrowing import narrow
from receiver.sources.radios.feed import Read
from receiver.station.config.station import FrontEnd

MAX_CLIPPED_SHARE = 0.01
"""Gaussian noise is limited this often when its deviation is 8 dB below full scale."""
_CLIPPING_PROBES = 4096


def opened_channels(frontend: FrontEnd) -> list[int]:
    return sorted({frontend.direct_channel, frontend.reflected_channel})


def clipped_share(values: Integers, full_scale: int) -> float:
    """From a few thousand samples. An 8-bit converter behind 16 bits stops 1% short of the top."""
    probe = values[:: len(values) // _CLIPPING_PROBES | 1]
    limit = int(0.99 * full_scale)
    return np.count_nonzero((probe >= limit) | (probe <= -limit)) / probe.size


class Assembler:
    """Feeds write straight into the arrays that are handed on."""

    def __init__(self, frontend: FrontEnd, blank: NDArray[Any], block_samples: int) -> None:
        """`blank` is an array of no samples, which shows their type and their components."""
        self._frontend, self._channels = frontend, opened_channels(frontend)
        self._blank, self._block_samples = blank, block_samples
        self._first_sample = 0
        self.full_scale: int | None = None
        self.flags: set[str] = set()
        """For the block that is being filled."""
        self._renew()

    def spaces(self) -> Sequence[Integers]:
        return [array[self._filled :] for array in self._arrays]

    def add(self, read: Read, lost: int) -> Iterator[Block]:
        """Count in what was written to the spaces, after a gap of `lost`."""
        if lost and self._filled:
            after = [space[: read.samples] for space in self.spaces()]
            yield self.flush()
            for array, values in zip(self._arrays, after, strict=True):
                array[: read.samples] = values
        self._first_sample += lost
        self._filled += read.samples
        self.flags.update(read.flags)
        if self._filled == self._block_samples:
            yield self.flush()

    def flush(self) -> Block:
        """Whatever there is, which may be nothing."""
        first, stop = self._first_sample, self._first_sample + self._filled
        if not self._filled:
            return Block(first, self._blank, self._blank)
        taken = {}
        for channel, array in zip(self._channels, self._arrays, strict=True):
            # A short view would keep the whole array alive in a queue that counts its bytes.
            values = array if self._filled == len(array) else array[: self._filled].copy()
            taken[channel] = narrow(values, 0, self._frontend.conjugate, first)[0]
            if self.full_scale and clipped_share(values, self.full_scale) > MAX_CLIPPED_SHARE:
                self.flags.add(Flag.CLIPPED)
        flagged = [Flagged(flag, first, stop) for flag in sorted(self.flags)]
        self._first_sample, self.flags = stop, set()
        self._renew()
        direct, reflected = self._frontend.direct_channel, self._frontend.reflected_channel
        return Block(first, taken[direct], taken[reflected], flagged)

    def _renew(self) -> None:
        shape = self._block_samples, self._blank.shape[1]
        self._arrays = [np.empty(shape, self._blank.dtype) for _ in self._channels]
        self._filled = 0
