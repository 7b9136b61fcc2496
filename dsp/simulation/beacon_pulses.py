"""An aircraft beacon (DME or TACAN): pairs of Gaussian pulses at random times, on both channels."""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.simulation.scene import FrontEnd

_WIDTH_S, _SPACING_S = 3.5e-6, 12e-6
"""At half amplitude; and within a pair."""
_OFFSET_HZ = 1.55e6
"""From the centre of the band."""


class BeaconPulses:
    def __init__(self, front_end: FrontEnd, rng: np.random.Generator) -> None:
        rate_hz, self._rng = front_end.sample_rate_hz, rng
        time_s = np.arange(-2 * _WIDTH_S, _SPACING_S + 2 * _WIDTH_S, 1 / rate_hz)
        envelope = sum(0.5 ** ((2 * (time_s - at_s) / _WIDTH_S) ** 2) for at_s in (0, _SPACING_S))
        peak = math.sqrt(2 * front_end.pulse_power)  # the noise has unit variance in I and in Q
        self._pair = peak * envelope * np.exp(2j * np.pi * _OFFSET_HZ * time_s)
        self._pairs_per_sample = front_end.pulse_pairs_hz / rate_hz

    def add_to(self, block: Floats) -> None:
        """In place. `block` is (2 channels, samples, 1 or 2 components)."""
        rng, length = self._rng, len(self._pair)
        count = rng.poisson(self._pairs_per_sample * block.shape[1])
        for first in rng.integers(block.shape[1] - length, size=count).tolist():
            pairs = np.exp(2j * np.pi * rng.random((2, 1))) * self._pair
            parts = np.stack((pairs.real, pairs.imag), axis=-1)
            block[:, first : first + length] += parts[..., : block.shape[2]]
