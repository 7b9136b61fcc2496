"""A thread that takes samples to the disk, behind a queue that is bounded in bytes."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from dsp.arrays import Integers
from receiver.sources.blocks import Block

log = logging.getLogger("seaglint")

MAX_QUEUED_BYTES = 256 << 20


class Piece(NamedTuple):
    """Unbroken samples that belong to one record."""

    record: int
    first_sample: int
    time: datetime
    values: Integers
    """[sample, channel, I or Q]"""


def interleaved(block: Block, first_sample: int, stop_sample: int) -> Integers:
    """A copy of part of a block, in a file's order."""
    rows = slice(first_sample - block.first_sample, stop_sample - block.first_sample)
    dtype = np.result_type(block.direct, block.reflected)
    word = f"u{dtype.itemsize * block.direct.shape[1]}"  # I and Q move faster as one
    channels = (np.ascontiguousarray(each[rows], dtype) for each in (block.direct, block.reflected))
    words = np.concatenate([each.view(word) for each in channels], axis=1)
    return words.view(dtype).reshape(len(words), 2, -1)


class Spool:
    def __init__(self, write: Callable[[Piece], None], finish: Callable[[], None]) -> None:
        """Both are called in the thread. An error of `write` ends it, and is kept in `error`."""
        self.error: Exception | None = None
        self._write, self._finish = write, finish
        self._queue: SimpleQueue[Piece | None] = SimpleQueue()
        self._accepted_bytes = self._written_bytes = 0  # each is changed by one thread only
        self._is_behind = self._is_abandoned = False
        self._warned_record: int | None = None
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def offer(self, piece: Piece) -> None:
        """What does not fit is dropped until half of the queue is free, so that gaps are few."""
        queued_bytes = self._accepted_bytes - self._written_bytes
        room_bytes = MAX_QUEUED_BYTES // (2 if self._is_behind else 1) - queued_bytes
        if queued_bytes and piece.values.nbytes > room_bytes:
            if not self._is_behind:
                self._warn_of_gap(piece)
            self._is_behind = True
        elif not self.error:
            self._is_behind = False
            self._accepted_bytes += piece.values.nbytes
            self._queue.put(piece)

    def close(self, timeout_s: float | None = None) -> None:
        self._queue.put(None)
        self._thread.join(timeout_s)
        if self._thread.is_alive():
            self._is_abandoned = True
            log.warning("the disk is too slow, so the recording ends a little early")

    def _warn_of_gap(self, piece: Piece) -> None:
        if piece.record != self._warned_record:
            self._warned_record = piece.record
            log.warning("the disk cannot keep up, so this recording has gaps; pack it to 2 bits")

    def _run(self) -> None:
        try:
            while (piece := self._queue.get()) and not self._is_abandoned:
                self._write(piece)
                self._written_bytes += piece.values.nbytes
        except Exception as error:  # for the thread that offers to report
            self.error = error
        finally:
            self._finish()
