"""How an echo slides along a window of delays that is steered only now and then."""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.signals import EPOCH_S, Signal

_FINE_STEP_CHIPS = 1 / 16
_MAX_EPOCHS = 20_011
"""More are sampled. A prime does not keep step with a refresh period."""


def delay_rate_chips_s(excess_doppler_hz: float, signal: Signal) -> float:
    """−λ·Δf, from the echo's Doppler less the direct signal's. The paper's Eq. 10 has no sign."""
    return -excess_doppler_hz * signal.wavelength_m / signal.chip_length_m


def held_s(duration_s: float, refresh_s: float, start_s: float = 0.0) -> Floats:
    """How old the steering is at each epoch, if it is renewed at each multiple of `refresh_s`."""
    epochs = max(round(duration_s / EPOCH_S), 1)
    numbers = np.linspace(0, epochs - 1, min(epochs, _MAX_EPOCHS)).round()
    half_s = EPOCH_S / 2  # keeps rounding away from the moment of a refresh
    return (start_s + numbers * EPOCH_S + half_s) % max(refresh_s, EPOCH_S) - half_s


class PointSpread:
    """The paper's Eq. 18: the mean of copies of a waveform, each late by one of `offsets_chips`.

    `matrix` takes the pure waveform at `fine_chips` to the smeared one at `delay_chips`, which
    rise evenly.
    """

    def __init__(self, delay_chips: Floats, offsets_chips: Floats | None = None) -> None:
        self.delay_chips = delay_chips
        self.offsets_chips = np.zeros(1) if offsets_chips is None else offsets_chips
        self.step_chips = float(np.ptp(delay_chips)) / (len(delay_chips) - 1)
        stride = math.ceil(self.step_chips / _FINE_STEP_CHIPS - 1e-9)
        first, weights = self.kernel(self.step_chips / stride)
        span = stride * (len(delay_chips) - 1)
        nodes = np.arange(span + len(weights)) - (first + len(weights) - 1)
        self.fine_chips = delay_chips[0] + nodes * self.step_chips / stride
        rows = np.lib.stride_tricks.sliding_window_view(np.pad(weights[::-1], span), len(nodes))
        self.matrix = np.ascontiguousarray(rows[::-stride])

    def kernel(self, step_chips: float) -> tuple[int, Floats]:
        """The share of the looks at each multiple of a step, and which multiple comes first."""
        positions = self.offsets_chips / step_chips
        below = np.floor(positions).astype(int)
        first, later = int(below.min()), positions - below
        weights = np.bincount(below - first + 1, later)
        weights[:-1] += np.bincount(below - first, 1 - later)
        return first, weights / len(positions)

    def smeared(self, delay_chips: Floats, pure: Floats) -> Floats:
        return self.matrix @ np.interp(self.fine_chips, delay_chips, pure, left=0.0)
