"""Numbered samples of one channel."""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided

from dsp.arrays import Complexes, Integers, copy_rows


@dataclass(frozen=True)
class Samples:
    """Consecutive samples, the first of which has index `first_sample` in the stream.

    `data` is int8 or int16 counts: (samples, 1) if real, and (samples, 2) for I + jQ. It may be a
    view of interleaved channels, so kernels take their samples from a `SampleBuffer`.
    """

    first_sample: int
    data: Integers

    @property
    def stop_sample(self) -> int:
        return self.first_sample + len(self.data)

    def between(self, first_sample: int, stop_sample: int) -> "Samples":
        """A view of the samples that lie in the given range."""
        first_sample = max(first_sample, self.first_sample)
        stop_sample = max(stop_sample, first_sample)
        rows = slice(first_sample - self.first_sample, stop_sample - self.first_sample)
        return Samples(first_sample, self.data[rows])

    def as_complex(self) -> Complexes:
        """Returns complex64 (samples,), in counts."""
        values = np.zeros((len(self.data), 2), np.float32)
        values[:, : self.data.shape[1]] = self.data
        return values.view(np.complex64)[:, 0]


class SampleBuffer:
    """Holds blocks of any size, and serves ranges that take no notice of their boundaries."""

    def __init__(self) -> None:
        self.stop_sample = 0
        self._blocks: deque[Samples] = deque()
        self._joined: Integers = np.zeros((0, 1), np.int8)

    def append(self, block: Samples) -> None:
        if block.first_sample < self.stop_sample:
            raise ValueError(f"sample {block.first_sample} arrived twice or out of order")
        if not self._blocks:
            self._joined = np.zeros((0, block.data.shape[1]), block.data.dtype)
        self._blocks.append(block)
        self.stop_sample = block.stop_sample

    def read(self, first_sample: int, stop_sample: int) -> Samples:
        """The range, with zeros where nothing came. It is valid until the next read or discard."""
        count = stop_sample - first_sample
        parts = [
            block.between(first_sample, stop_sample)
            for block in self._blocks
            if block.first_sample < stop_sample and first_sample < block.stop_sample
        ]
        if sum(len(part.data) for part in parts) == count > 0 and _lie_together(parts):
            data = parts[0].data
            return Samples(first_sample, as_strided(data, (count, data.shape[1])))
        if len(self._joined) < count:
            # Reused, because faulting in fresh pages costs more than the copy does.
            self._joined = np.empty((2 * count, self._joined.shape[1]), self._joined.dtype)
        joined, filled = self._joined[:count], 0
        for part in parts:
            offset = part.first_sample - first_sample
            joined[filled:offset] = 0
            filled = offset + len(part.data)
            copy_rows(part.data, joined[offset:filled])
        joined[filled:] = 0
        return Samples(first_sample, joined)

    def discard_before(self, sample: int) -> None:
        while len(self._blocks) > 1 and self._blocks[0].stop_sample <= sample:
            self._blocks.popleft()


def _lie_together(parts: list[Samples]) -> bool:
    """Whether each begins in memory where the last ends, so that they can be used uncopied."""
    arrays = [part.data for part in parts]
    return all(each.flags.c_contiguous and each.flags.writeable for each in arrays) and all(
        one.ctypes.data + one.nbytes == other.ctypes.data for one, other in pairwise(arrays)
    )
