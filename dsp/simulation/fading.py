"""Complex Gaussian taps of unit power, with autocorrelation exp(−t²/τ²).

Each kind gives white noise with a column for each tap, and the matrix that smooths it into rows.
"""

import math

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.signals import EPOCH_S
from dsp.simulation.scene import complex_noise

MAX_COHERENCE_S = 1.0
_KNOT_SPACING = 0.3
"""In coherence times."""
_KNOT_REACH = 7


class EpochFading:
    """White noise on knots, smoothed by exp(−2t²/τ²).

    The knots are evenly spaced in a time that runs at 1/τ, so the fading stays smooth as τ changes.
    """

    def __init__(self, taps: int, rng: np.random.Generator) -> None:
        self._rng, self._knots = rng, complex_noise(rng, (0, taps))
        self._position = float(_KNOT_REACH)

    def draw(self, count: int, coherence_s: float) -> tuple[Complexes, Floats]:
        positions = self._position + EPOCH_S / coherence_s / _KNOT_SPACING * np.arange(count + 1)
        missing = math.ceil(positions[-1]) + _KNOT_REACH - len(self._knots)
        fresh = complex_noise(self._rng, (max(0, missing), self._knots.shape[1]))
        knots = np.concatenate((self._knots, fresh))

        spent = math.floor(positions[-1]) - _KNOT_REACH
        self._knots, self._position = knots[spent:], positions[-1] - spent

        distance = (positions[:-1, None] - np.arange(len(knots))) * _KNOT_SPACING
        smoothing = np.exp(-2 * np.minimum(distance**2, 20))
        return knots, smoothing / np.linalg.norm(smoothing, axis=1, keepdims=True)


class MeanFading:
    """The taps' means over rows of several epochs, drawn with no epochs in between.

    Such means have the taps' spectrum times sinc², folded at the rate of the rows.
    """

    def __init__(self, taps: int, rng: np.random.Generator, row_s: float) -> None:
        self._rng, self._row_s = rng, row_s
        self._max_reach = self._reach(MAX_COHERENCE_S)
        self._white = complex_noise(rng, (2 * self._max_reach, taps))
        self._cycles_per_row = np.fft.rfftfreq(4 * self._max_reach) + np.arange(-4, 5)[:, None]
        self._passed = np.sinc(self._cycles_per_row) ** 2

    def draw(self, count: int, coherence_s: float) -> tuple[Complexes, Floats]:
        fresh = complex_noise(self._rng, (count, self._white.shape[1]))
        white = np.concatenate((self._white, fresh))
        self._white = white[count:]

        rows, reach = coherence_s / self._row_s, self._reach(coherence_s)
        density = math.sqrt(math.pi) * rows * np.exp(-((np.pi * rows * self._cycles_per_row) ** 2))
        response = np.fft.irfft(np.sqrt((density * self._passed).sum(axis=0)))
        kernel = response[np.arange(-reach, reach + 1)].astype(np.float32)
        windows = np.lib.stride_tricks.sliding_window_view(
            np.pad(kernel, count - 1), count + 2 * reach
        )
        return white[self._max_reach - reach : self._max_reach + reach + count], windows[::-1]

    def _reach(self, coherence_s: float) -> int:
        """Beyond this many rows the kernel is under a thousandth of its peak."""
        return math.ceil(2 * coherence_s / self._row_s) + 4
