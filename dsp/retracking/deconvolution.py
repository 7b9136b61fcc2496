"""The two baselines: constrained least squares, and the truncated singular value decomposition.

The waveform is continued into a period. The smear is then a circulant matrix, whose singular
vectors are the Fourier basis, so each method only says how much of each frequency to restore.
"""

from typing import Literal

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.retracking.smear import PointSpread
from dsp.sea.maps import triangle_squared

Baseline = Literal["cls", "tsvd"]
_CANDIDATES = 40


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
