"""Samples for a stage on the same host go through shared memory, at half the cost of a socket.

The source puts a block in a buffer and sends only its place. The place is free again when the
stage drops its last view of the block. Blocks are laid end to end, so that the stage can mostly
use several as one without copying them. What does not fit goes through the socket as usual.
"""

import mmap
import os
import time
import weakref

import numpy as np

from dsp.arrays import copy_rows
from dsp.samples import Samples
from receiver.core.control import SharedSamples
from receiver.runtime.transport import QUEUE_MESSAGES

_PLACES, _BUFFER_BYTES = 64, 512 << 20
"""Only the pages that are used take memory."""
_RUN_BLOCKS = 10
"""The source goes back to the start of the buffer once there is room there for so many."""
_LEAST_BYTES = 1 << 16
_FREE, _HELD = 0, -1
"""Between the two, a place is marked with its block's stop sample."""
_WAIT_S = 0.002


def new_shared_buffer() -> int | None:
    """A descriptor, where the system has such things."""
    if not hasattr(os, "memfd_create"):
        return None
    descriptor = os.memfd_create("seaglint")
    os.ftruncate(descriptor, mmap.PAGESIZE + _BUFFER_BYTES)
    return descriptor


class SharedBuffer:
    """One process's view of the memory that the source writes and one stage reads."""

    def __init__(self, descriptor: int) -> None:
        self._memory = mmap.mmap(descriptor, 0)
        header = np.frombuffer(self._memory, np.int64, 3 * _PLACES)
        self._marks, self._starts, self._stops = header.reshape(3, _PLACES)
        self._next_offset = 0

    def recover(self, is_reader: bool) -> None:
        """Free what a process that died has left behind."""
        self._marks[is_reader | (self._marks != _HELD)] = _FREE

    def put(self, samples: Samples) -> Samples | SharedSamples:
        """Waits, as a socket would, while the other end has a full queue."""
        data = samples.data
        if data.nbytes < _LEAST_BYTES:
            return samples
        while np.count_nonzero(self._marks > _FREE) >= QUEUE_MESSAGES:
            time.sleep(_WAIT_S)
        place, offset = int(np.argmax(self._marks == _FREE)), self._room_for(data.nbytes)
        if self._marks[place] != _FREE or offset + data.nbytes > _BUFFER_BYTES:
            return samples
        rows, columns = data.shape
        reference = SharedSamples(samples.first_sample, place, rows, columns, data.itemsize, offset)
        copy_rows(data, self._view(reference).reshape(data.shape))
        self._next_offset = offset + data.nbytes
        self._starts[place], self._stops[place] = offset, self._next_offset
        self._marks[place] = samples.stop_sample
        return reference

    def take(self, reference: SharedSamples) -> Samples | None:
        """None if the place was freed after a restart."""
        if self._marks[reference.place] != reference.first_sample + reference.rows:
            return None
        self._marks[reference.place] = _HELD
        flat = self._view(reference)  # every later view keeps this one alive
        weakref.finalize(flat, self._marks.__setitem__, reference.place, _FREE)
        return Samples(reference.first_sample, flat.reshape(reference.rows, reference.columns))

    def _room_for(self, size: int) -> int:
        """After the last block if that is free, and else after all that are in use."""
        is_used = self._marks != _FREE
        starts, stops = self._starts[is_used].tolist(), self._stops[is_used].tolist()
        is_start_clear = min(starts, default=_BUFFER_BYTES) >= _RUN_BLOCKS * size
        offset = 0 if is_start_clear else self._next_offset
        is_taken = any(a < offset + size and offset < b for a, b in zip(starts, stops, strict=True))
        return max(stops) if is_taken else offset

    def _view(self, reference: SharedSamples) -> np.ndarray:
        offset, count = mmap.PAGESIZE + reference.offset_bytes, reference.rows * reference.columns
        return np.frombuffer(self._memory, f"i{reference.item_bytes}", count, offset)
