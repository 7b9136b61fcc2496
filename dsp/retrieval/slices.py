"""Evening out the leak of a code that lasts several epochs.

Each slice has sidelobes of its own, about 30 dB down. So the leak does not stand still from epoch
to epoch: it would pass for noise, and outlive the removal of the mean in sums of part of a code.
"""

import math

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.signals import EPOCH_S, Signal

_MEMORY_S = 4.0
_LEAST_CODES = 8
"""With fewer, too much of the noise would go with the pattern."""


class SliceLeak:
    """Learns by how much each slice's leak differs from the whole code's, and takes that off."""

    def __init__(self, signal: Signal, lags: int) -> None:
        self._signal = signal
        self._totals = np.zeros((signal.code_epochs, lags), np.complex64)
        self._codes = 0.0

    def evened(self, waveforms: Complexes, slices: Integers, excess_path_m: Floats) -> Complexes:
        """`waveforms` is (epochs, lags), of consecutive epochs with their signs off."""
        count = self._signal.code_epochs
        turns = np.exp(-2j * np.pi * excess_path_m / self._signal.wavelength_m)
        turns = turns.astype(np.complex64)[:, None]
        whole, kept = len(slices) // count * count, math.exp(-len(slices) * EPOCH_S / _MEMORY_S)
        by_code = (waveforms * turns)[:whole].reshape(-1, count, waveforms.shape[1])
        self._totals = kept * self._totals + np.roll(by_code.sum(axis=0), slices[0], axis=0)
        self._codes = kept * self._codes + len(by_code)
        if self._codes < _LEAST_CODES:
            return waveforms
        pattern = (self._totals - self._totals.mean(axis=0)) / self._codes
        return waveforms - pattern[slices] * turns.conj()
