"""Channels whole epochs apart: the code still matches, but the symbols do not come off."""

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, power
from dsp.tracking.track import Track

_MIN_SNR = 1.5
_SURE_LOG_ODDS = 8.0
_MIN_FLIPS = 3
_SIGMAS = 7.0
_FLIPPED_SHARE = 0.15
"""Of the pairs. Half of the boundaries between random symbols go wrong."""
_MEMORY = 0.8
"""From one track to the next."""


class SymbolCheck:
    """The sea barely moves in an epoch, so with the symbols off, neighbours differ by noise alone.

    Where the sea channel's symbols are not the direct one's, neighbours are opposite. At a shift
    of whole symbols only their boundaries show it, so those are also counted by themselves.
    """

    def __init__(self, symbol_epochs: int) -> None:
        self._symbol_epochs = symbol_epochs
        self.forget()

    def forget(self) -> None:
        self.is_failing = False
        self._sums = np.zeros((2, 4))

    def add(self, track: Track, sea: Complexes, noise_power: float) -> None:
        """`sea` is the strongest lag of the waveforms that were made from `track`."""
        products = sea[1:] * sea[:-1].conj() / noise_power
        is_flip = products.real < -1
        if not (self.is_failing or is_flip.any()):
            self._sums *= _MEMORY
            return
        powers = power(sea) / noise_power
        signal = (powers[1:] + powers[:-1]) / 2 - 1
        # A ghost of another satellite turns, and the sea under an aircraft is new in each epoch.
        # Neither leaves its products on the real axis.
        if signal.mean() < _MIN_SNR or np.sum(products.real**2) < 2 * np.sum(products.imag**2):
            return
        is_sure, starts = _is_sure(track), np.zeros(len(sea), bool)
        if track.symbol_start is not None:
            starts[track.symbol_start :: self._symbol_epochs] = True
        pairs = is_sure[1:] & is_sure[:-1]
        terms = np.array([np.ones(len(signal)), signal, signal - products.real, is_flip])
        fresh = np.array([pairs, pairs & starts[1:]], float) @ terms.T
        self._sums = _MEMORY * self._sums + fresh
        self.is_failing = any(_is_flipping(each) for each in (*fresh, *self._sums))


def _is_sure(track: Track) -> Booleans:
    """Whether each epoch, taken alone, bears out the sign that it was given."""
    prompt = track.direct[:, power(track.direct[:16]).sum(axis=0).argmax()]
    in_phase = prompt.real * track.signs
    is_sure: Booleans = 2 * in_phase.mean() * in_phase > _SURE_LOG_ODDS * np.mean(prompt.imag**2)
    return is_sure


def _is_flipping(sums: Floats) -> bool:
    """A flip adds twice the signal's power to the misfit, and noise adds ±1 to every pair."""
    pairs, signal, misfit, flips = sums.tolist()
    least = max(2 * _FLIPPED_SHARE * signal, _SIGMAS * pairs**0.5)
    return bool(flips >= _MIN_FLIPS and misfit > least)
