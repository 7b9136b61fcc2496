"""Channels whole epochs apart: the code still matches, but the symbols do not come off."""

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, power

_MIN_SNR = 1.5
_MIN_PAIRS = 3
_SIGMAS = 7.0
_FLIPPED_SHARE = 0.15
"""Of the pairs. Half of the boundaries between random symbols go wrong."""
_MEMORY = 0.8
"""From one stretch to the next."""


class SymbolCheck:
    """The sea barely moves in an epoch, so with the symbols off, neighbours differ by noise alone.

    Where the sea channel's symbols are not the direct one's, neighbours are opposite. At a shift
    of whole symbols only their boundaries show it, so those are also counted by themselves.
    """

    def __init__(self) -> None:
        self.is_failing = False
        self._sums = np.zeros((2, 4))

    def add(self, sea: Complexes, noise_power: float, is_sure: Booleans, starts: Booleans) -> None:
        """By epoch: the sea at its peak, and whether the symbol is beyond doubt, and starts."""
        sea = sea / np.float32(np.sqrt(noise_power))
        products, powers = sea[1:] * sea[:-1].conj(), power(sea)
        signal = (powers[1:] + powers[:-1]) / 2 - 1
        # A ghost of another satellite turns, and the sea of an aircraft is new in each epoch.
        # Neither leaves its products on the real axis.
        is_on_axis = np.sum(products.real**2) > 2 * np.sum(products.imag**2)
        if signal.mean() < _MIN_SNR or not is_on_axis:
            return
        is_flip = (products.real < 0) & (np.abs(products) > 1)
        terms = np.array([np.ones(len(signal)), signal, signal - products.real, is_flip])
        both = is_sure[1:] & is_sure[:-1]
        fresh = np.array([both, both & starts[1:]], float) @ terms.T
        self._sums = _MEMORY * self._sums + fresh
        if any(_is_flipping(each) for each in fresh):
            self.is_failing = True
        else:
            self.is_failing = any(_is_flipping(each) for each in self._sums)


def _is_flipping(sums: Floats) -> bool:
    """A flip adds twice the signal's power to the misfit, and noise adds one, give or take."""
    pairs, signal, misfit, flips = sums.tolist()
    least = max(2 * _FLIPPED_SHARE * signal, _SIGMAS * pairs**0.5)
    return bool(flips >= _MIN_PAIRS and misfit > least)
