"""How an echo slides along delays that are steered only now and then, and undoing that."""

import math
from typing import Literal

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.sea.maps import triangle_squared
from dsp.signals import EPOCH_S, Signal

Baseline = Literal["cls", "tsvd"]

_FINE_STEP_CHIPS = 1 / 16
_MAX_EPOCHS = 20_011
"""More are sampled. A prime does not keep step with a refresh period."""
_CANDIDATES = 40


def delay_rate_chips_s(excess_doppler_hz: float, signal: Signal) -> float:
    """−λ·Δf, from the echo's Doppler less the direct signal's. The paper's Eq. 10 has no sign."""
    return -excess_doppler_hz * signal.wavelength_m / signal.chip_length_m


def steering_ages_s(duration_s: float, refresh_s: float, start_s: float = 0.0) -> Floats:
    """How old the steering is at each epoch, if it is renewed at each multiple of `refresh_s`.

    Returns (epochs,), or an even sample of them if there are very many.
    """
    epochs = max(round(duration_s / EPOCH_S), 1)
    numbers = np.linspace(0, epochs - 1, min(epochs, _MAX_EPOCHS)).round()
    half_s = EPOCH_S / 2  # keeps rounding away from the moment of a refresh
    return (start_s + numbers * EPOCH_S + half_s) % max(refresh_s, EPOCH_S) - half_s


class PointSpread:
    """The paper's Eq. 18: the mean of copies of a waveform, each late by one of `offsets_chips`.

    `delay_chips` is (delays,), rising evenly, and `offsets_chips` is (looks,). `matrix`,
    (delays, fine), takes the pure waveform at `fine_chips` to the smeared one at `delay_chips`.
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
        """The first multiple of a step, and the share of the looks at it and each later one."""
        positions = self.offsets_chips / step_chips
        below = np.floor(positions).astype(int)
        first, later = int(below.min()), positions - below
        weights = np.bincount(below - first + 1, later)
        weights[:-1] += np.bincount(below - first, 1 - later)
        return first, weights / len(positions)

    def smeared(self, delay_chips: Floats, pure: Floats) -> Floats:
        """`pure` is a waveform at any rising `delay_chips`, both (n,). Returns (delays,)."""
        return self.matrix @ np.interp(self.fine_chips, delay_chips, pure, left=0.0)


def deconvolve(power: Floats, spread: PointSpread, method: Baseline, noise: float) -> Floats:
    """The one of `candidates` that has the least risk. `power` is (delays,), as is the result."""
    waveforms, risks = candidates(power, spread, method, noise)
    return waveforms[risks.argmin()]


def candidates(
    power: Floats, spread: PointSpread, method: Baseline, noise: float
) -> tuple[Floats, Floats]:
    """The pure waveform at many strengths of smoothing, (strengths, delays), and each one's risk.

    The waveform is continued into a period. The smear H is then a circulant matrix, whose singular
    vectors are the Fourier basis, so each method only says how much of each frequency to restore:
    "cls" takes |H|²/(|H|² + γ·|D|²), with D the second derivative, and "tsvd" all or none.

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
