"""How an echo slides along delays that are steered only now and then, and undoing that.

The waveform is continued into a period. The smear is then a circulant matrix, whose singular
vectors are the Fourier basis, so each method only says how much of each frequency to restore.
"""

import math
from typing import Literal

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.sea.maps import triangle_squared
from dsp.signals import EPOCH_S, Signal

_FINE_STEP_CHIPS = 1 / 16
_MAX_EPOCHS = 20_011
"""More are sampled. A prime does not keep step with a refresh period."""

Baseline = Literal["cls", "tsvd"]
_CANDIDATES = 40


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


def candidates(
    power: Floats, spread: PointSpread, method: Baseline, noise: float
) -> tuple[Floats, Floats]:
    """The pure waveform at many strengths of smoothing (rows), and the risk of each.

    The risk is Mallows's: an unbiased estimate, but for a constant, of the squared error once
    smeared again. `noise` is a bin's deviation; neighbours are correlated as the code says.
    """
    first, weights = spread.kernel(spread.step_chips)
    length = scipy.fft.next_fast_len(2 * len(power) + len(weights), real=True)
    spectrum = scipy.fft.rfft(np.pad(power, (0, length - len(power)), "linear_ramp"))
    response = scipy.fft.rfft(np.roll(np.pad(weights, (0, length - len(weights))), first))
    gain, cycles = np.abs(response) ** 2 + 1e-20, scipy.fft.rfftfreq(length)

    if method == "cls":  # γ weighs the squared second derivative, by chips
        roughness = (2 * np.sin(np.pi * cycles) / spread.step_chips) ** 4
        restored = gain / (gain + np.geomspace(1e-7, 1, _CANDIDATES)[:, None] * roughness)
    else:  # of equal singular values, the slower wave comes first
        rank = np.argsort(np.argsort(-gain.round(9), kind="stable"))
        restored = 1.0 * (rank < np.geomspace(4, len(gain), _CANDIDATES)[:, None])
        restored *= gain > 1e-6

    lags_chips = scipy.fft.fftfreq(length) * length * spread.step_chips
    noise_spectrum = noise**2 * len(power) * scipy.fft.rfft(triangle_squared(lags_chips)).real
    risks = (1 - restored) ** 2 @ np.abs(spectrum) ** 2 + 2 * restored @ noise_spectrum
    waveforms = scipy.fft.irfft(restored * spectrum * response.conj() / gain, length)
    return waveforms[:, : len(power)], risks


def deconvolve(power: Floats, spread: PointSpread, method: Baseline, noise: float) -> Floats:
    """At the waveform's own delays, with the smoothing that the data favour."""
    waveforms, risks = candidates(power, spread, method, noise)
    return waveforms[risks.argmin()]
