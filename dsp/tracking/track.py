"""What tracking puts out. Apart from the kernels, so that later stages need not load numba."""

import math
from dataclasses import dataclass

from dsp.arrays import Complexes, Floats, Integers, Records
from dsp.signals import EPOCH_S


@dataclass(frozen=True)
class Track:
    """Consecutive phase-locked epochs of one beacon.

    Arrays are (epochs,) unless said otherwise, in the units of the samples or their square.
    """

    satellite: str
    """The beacon's name."""
    epochs: Records
    signs: Integers
    """What data and overlay code multiply each epoch by."""
    direct: Complexes
    """Complex (epochs, lags). The direct signal's correlation, with the signs still on. Outside
    the main lobe, an epoch may only repeat the one before."""
    prompt_power: Floats
    noise_power: Floats
    symbol_start: int | None
    """The first epoch here that begins a data symbol, or a pilot's secondary code, counted on past
    the last if need be. None until that is known."""
    first_slice: int = 0
    """Of a code that lasts several epochs."""

    def symbols(self, overlay: tuple[int, ...]) -> tuple[Integers, Integers]:
        """The data symbols that start here, as ±1, and the sample at which each does."""
        starts = slice(self.symbol_start, 0 if self.symbol_start is None else None, len(overlay))
        return self.signs[starts] * overlay[0], self.epochs["first_sample"][starts]


def decibel_hertz(snr: float, coherent_s: float = EPOCH_S) -> float:
    """C/N0 from the signal-to-noise ratio of one coherent sum; never below 0 dB-Hz."""
    return 10 * math.log10(max(snr / coherent_s, 1.0))
