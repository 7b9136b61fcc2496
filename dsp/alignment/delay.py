"""Channels a few samples apart: the power is still among the lags, but not where it belongs."""

import numpy as np

from dsp.alignment.limits import Limits
from dsp.arrays import Complexes, Floats, power

SUM_EPOCHS = 10
_EDGE_CHIPS = -0.5
"""Where a code's correlation reaches a quarter of its peak power."""
_FADING_SHARE = 0.1
"""Of the peak. Less may be the tracker's jitter on a leak."""
_FADING_SNR = 10.0


def is_out_of_place(sums: Complexes, delay_chips: Floats, noise: float, limits: Limits) -> bool:
    """Judge a few tenths of a second by the geometry alone. `noise` is the power in one sum."""
    total = power(sums).mean(axis=0)
    if delay_chips[total.argmax()] < limits.earliest_chips:
        return True
    if _start_chips(total - noise, delay_chips) > limits.latest_chips:
        return True
    fading = total - power(sums.mean(axis=0)) - noise
    if fading.max() < max(_FADING_SHARE * total.max(), _FADING_SNR * noise):
        return False
    is_early = delay_chips[fading.argmax()] < limits.earliest_echo_chips
    return bool(is_early or _start_chips(fading, delay_chips) > limits.latest_chips)


def _start_chips(profile: Floats, delay_chips: Floats) -> float:
    """The delay of the first arrival. Speckle moves a peak far more than it does a leading edge."""
    amplitude = np.sqrt(np.maximum(profile, 0))
    half = amplitude.max() / 2
    above = int(np.argmax(amplitude >= half))
    around = slice(max(0, above - 1), above + 1)
    return float(np.interp(half, amplitude[around], delay_chips[around])) - _EDGE_CHIPS


class StepCheck:
    """Fading mixes the same few waveforms in new amounts. A shift makes ones never seen before.

    So a stretch's lag covariance S is weighed against the usual one C, as trace(C⁻¹ S), and
    against C shifted by each number of lags.
    """

    _LEARNING, _MEMORY = 3, 50
    """In stretches."""
    _LOADING = 3e-3
    """Of the peak: detail finer than this is not trusted."""
    _SURPRISE = 3.0

    def __init__(self, delay_chips: Floats) -> None:
        self._lags_per_chip = 1 / float(delay_chips[1] - delay_chips[0])
        self._usual = np.zeros((len(delay_chips),) * 2)
        self._count = 0

    def shift_lags(self, sums: Complexes, noise: float) -> int:
        """0 unless a shift explains this stretch much better. Only then is it learnt from."""
        parts = np.concatenate((sums.real, sums.imag)).astype(float)
        seen = parts.T @ parts / (len(sums) * noise)
        if self._count >= self._LEARNING and (shift := self._best_shift(seen)):
            return shift
        self._count += 1
        self._usual += (seen - self._usual) / min(self._count, self._MEMORY)
        return 0

    def _best_shift(self, seen: Floats) -> int:
        size = len(seen)
        loading = np.eye(size) * self._lags_per_chip * (1 + self._LOADING * self._usual.max())
        unshifted = np.vdot(np.linalg.inv(self._usual + loading), seen)
        reach = min(size - 1, round(2 * self._lags_per_chip))
        padded = np.pad(self._usual, reach)
        shifts = np.arange(-reach, reach + 1)
        models = np.array([padded[n : n + size, n : n + size] for n in reach - shifts]) + loading
        misfits = np.einsum("nij,ij->n", np.linalg.inv(models), seen)
        self.ratio = unshifted / misfits.min()
        return int(shifts[misfits.argmin()]) if self.ratio > self._SURPRISE else 0
