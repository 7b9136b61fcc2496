"""Symbol synchronisation, and the sign that data and overlay put on each epoch."""

import numpy as np

from dsp.arrays import Floats, Integers

_MEMORY_EPOCHS = 3000


class SymbolSync:
    """Learns where symbols start from where the prompt's sign changes.

    Inside a symbol the changes are those of the overlay code. The right start is the one that
    leaves the fewest changes unexplained.
    """

    def __init__(self, overlay: tuple[int, ...]) -> None:
        self.start: int | None = None
        """Epochs whose number leaves this remainder begin a symbol; None until that is clear."""
        self._overlay = np.array(overlay, np.int8)
        length = len(overlay)
        expected = self._overlay * np.roll(self._overlay, 1)
        expected[0] = 0  # between symbols the data decides
        self._expected = np.array([np.roll(expected, start) for start in range(length)])
        self._changed, self._kept = np.zeros(length), np.zeros(length)

    def observe(self, first_epoch: int, in_phase: Floats) -> None:
        """`in_phase` is (epochs,): the real part of the prompt, from epoch `first_epoch` on."""
        length = len(self._overlay)
        position = (first_epoch + 1 + np.arange(len(in_phase) - 1)) % length
        changed = np.signbit(in_phase[1:]) != np.signbit(in_phase[:-1])
        forgetting = np.exp(-len(in_phase) / _MEMORY_EPOCHS)
        self._changed = forgetting * self._changed + np.bincount(position, changed, length)
        self._kept = forgetting * self._kept + np.bincount(position, ~changed, length)

        unexplained = (self._expected > 0) @ self._changed + (self._expected < 0) @ self._kept
        best, second = np.argsort(unexplained)[:2]
        noise = np.sqrt(2 * unexplained[best] / (length - 1))
        if unexplained[second] - unexplained[best] > 3 + 4 * noise:
            self.start = int(best)

    def unfinished(self, stop_epoch: int) -> int:
        """How many of the epochs before `stop_epoch` belong to a symbol that goes on past it."""
        return 0 if self.start is None else (stop_epoch - self.start) % len(self._overlay)

    def next_start(self, epoch: int) -> int | None:
        """How many epochs after this one the next symbol begins."""
        return None if self.start is None else (self.start - epoch) % len(self._overlay)

    def signs(self, first_epoch: int, in_phase: Floats) -> Integers:
        """Returns (epochs,), of ±1: decided by whole symbols once in sync, and singly before."""
        if self.start is None:
            return np.where(in_phase < 0, -1, 1).astype(np.int8)
        number = (first_epoch - self.start) % len(self._overlay) + np.arange(len(in_phase))
        symbol, position = np.divmod(number, len(self._overlay))
        overlay = self._overlay[position]
        data = np.where(np.bincount(symbol, in_phase * overlay) < 0, -1, 1)
        return (data[symbol] * overlay).astype(np.int8)
