"""Synchronisation to symbols or a secondary code, and the sign that they put on each epoch."""

import numpy as np

from dsp.arrays import Floats, Integers

_MEMORY_EPOCHS = 3000
_POLARITY_EPOCHS = 21
"""A Costas loop may slip half a cycle, so even a pilot's sign is decided anew over so many."""
_WRONG_SHARE, _FEWEST_WRONG = 0.3, 3
"""Of the changes of sign. With more, whole periods of the code have gone missing."""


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
        if length == 1:
            self.start = 0
            return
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


class PilotSync:
    """Finds the place in a known secondary code from where the sign changes between its chips.

    It has the methods of `SymbolSync`, but holds back at most one period of the primary code.
    """

    def __init__(self, overlay: tuple[int, ...], code_epochs: int, first_slice: int) -> None:
        """Epoch 0 has `first_slice`."""
        self.start: int | None = None
        """Epochs whose number leaves this remainder begin the code; None until that is clear."""
        self._overlay = np.array(overlay, np.int8)
        self._code_epochs, self._first_slice = code_epochs, first_slice
        secondary = self._overlay[::code_epochs]
        self._expected = secondary * np.roll(secondary, 1)
        self._spectrum = np.fft.rfft(self._expected).conj()
        self._votes, self._count = np.zeros(len(secondary)), 0.0

    def observe(self, first_epoch: int, in_phase: Floats) -> None:
        first_period, periods = self._periods(first_epoch, len(in_phase))
        is_negative = np.signbit(np.bincount(periods, in_phase))
        seen = np.where(is_negative[1:] == is_negative[:-1], 1, -1)
        length = len(self._votes)
        places = (first_period + 1 + np.arange(len(seen))) % length
        forgetting = np.exp(-len(in_phase) / _MEMORY_EPOCHS)
        if self.start is not None:
            start_period = (self.start + self._first_slice) // self._code_epochs
            wrong = np.sum(seen != self._expected[(places - start_period) % length])
            if wrong >= max(_FEWEST_WRONG, _WRONG_SHARE * len(seen)):
                self.start, forgetting = None, 0.0
        self._votes = forgetting * self._votes + np.bincount(places, seen, length)
        self._count = forgetting * self._count + len(seen)

        agreement = np.fft.irfft(np.fft.rfft(self._votes) * self._spectrum, length)
        unexplained = np.maximum(self._count - agreement, 0) / 2
        best, second = np.argpartition(unexplained, 1)[:2]
        if unexplained[second] - unexplained[best] > 3 + 2 * np.sqrt(unexplained[best]):
            self.start = (int(best) * self._code_epochs - self._first_slice) % len(self._overlay)

    def unfinished(self, stop_epoch: int) -> int:
        return (stop_epoch + self._first_slice) % self._code_epochs

    def next_start(self, epoch: int) -> int | None:
        return None if self.start is None else (self.start - epoch) % len(self._overlay)

    def signs(self, first_epoch: int, in_phase: Floats) -> Integers:
        """Returns (epochs,), of ±1: the secondary code once in sync, and decided before."""
        count = len(in_phase)
        if self.start is None:
            _, periods = self._periods(first_epoch, count)
            return np.where(np.bincount(periods, in_phase)[periods] < 0, -1, 1).astype(np.int8)
        overlay = self._overlay[(first_epoch - self.start + np.arange(count)) % len(self._overlay)]
        around = np.convolve(in_phase * overlay, np.ones(_POLARITY_EPOCHS))[_POLARITY_EPOCHS // 2 :]
        return np.where(around[:count] < 0, -overlay, overlay)

    def _periods(self, first_epoch: int, count: int) -> tuple[int, Integers]:
        """The first epoch's period of the primary code, and each epoch's counted from that."""
        first_period, first_slice = divmod(first_epoch + self._first_slice, self._code_epochs)
        return first_period, (first_slice + np.arange(count)) // self._code_epochs
