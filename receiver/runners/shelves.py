"""Samples for a stage on the same host go through shared memory, at half the cost of a socket.

The source puts a block on a shelf and sends only its place. The place is free again when the
stage drops its last view of the block. What does not fit goes through the socket as usual.
"""

import mmap
import os
import time
import weakref

import numpy as np

from dsp.samples import Samples
from receiver.control import Shelved
from receiver.runners.sockets import QUEUE_MESSAGES

_PLACES, _PLACE_BYTES = 64, 8 << 20
"""Only the pages that are used take memory."""
_LEAST_BYTES = 1 << 16
_FREE, _HELD = 0, -1
"""Between the two, a place is marked with its block's stop sample."""
_WAIT_S = 0.002


def new_shelf() -> int | None:
    """A descriptor, where the system has such things."""
    if not hasattr(os, "memfd_create"):
        return None
    descriptor = os.memfd_create("seaglint")
    os.ftruncate(descriptor, mmap.PAGESIZE + _PLACES * _PLACE_BYTES)
    return descriptor


class Shelf:
    def __init__(self, descriptor: int) -> None:
        self._memory = mmap.mmap(descriptor, 0)
        self._marks = np.frombuffer(self._memory, np.int64, _PLACES)

    def recover(self, is_taker: bool) -> None:
        """Free what a process that died has left behind."""
        self._marks[is_taker | (self._marks != _HELD)] = _FREE

    def put(self, samples: Samples) -> Samples | Shelved:
        """Waits, as a socket would, while the other end has a full queue."""
        data = samples.data
        if not _LEAST_BYTES <= data.nbytes <= _PLACE_BYTES:
            return samples
        while np.count_nonzero(self._marks > _FREE) >= QUEUE_MESSAGES:
            time.sleep(_WAIT_S)
        free = np.flatnonzero(self._marks == _FREE)
        if not len(free):
            return samples
        rows, columns = data.shape
        shelved = Shelved(samples.first_sample, int(free[0]), rows, columns, data.itemsize)
        self._view(shelved).reshape(data.shape)[:] = data
        self._marks[shelved.place] = samples.stop_sample
        return shelved

    def take(self, shelved: Shelved) -> Samples | None:
        """None if the place was freed after a restart."""
        if self._marks[shelved.place] != shelved.first_sample + shelved.rows:
            return None
        self._marks[shelved.place] = _HELD
        flat = self._view(shelved)  # every later view keeps this one alive
        weakref.finalize(flat, self._marks.__setitem__, shelved.place, _FREE)
        return Samples(shelved.first_sample, flat.reshape(shelved.rows, shelved.columns))

    def _view(self, shelved: Shelved) -> np.ndarray:
        offset, count = mmap.PAGESIZE + shelved.place * _PLACE_BYTES, shelved.rows * shelved.columns
        return np.frombuffer(self._memory, f"i{shelved.item_bytes}", count, offset)
