"""Channels that slip by a few samples: the waveform keeps its shape, and changes its place."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complexes, Floats

_LEARNING_LOOKS, _MEMORY_LOOKS, _REFRESH_LOOKS = 2, 50, 8
_REACH_CHIPS, _LEAST_CHIPS = 2, 0.2
"""Multipath on the direct signal may move the tracker, and so everything, by less."""
_UNREMARKABLE = 1.15
"""Times the usual misfit. It saves trying every shift."""
_LOADING = 3e-4
"""Of the peak: detail finer than this is not trusted."""
_SURE_GAIN, _LIKELY_GAIN = 1.6, 1.2
"""How many times better a shift must fit: to be suspected, and to remain so."""
_WORST_FIT, _PLAIN_GAIN = 3.0, 8.0
"""A new sea fits badly wherever it is put. So does a leak that has slid half off the lags."""


class StepCheck:
    """Fading mixes the same few waveforms in new amounts. A shift makes ones never seen before.

    So a look's lag covariance S is weighed against the usual one, C, by trace(C⁻¹ S), and again
    at every shift. Tides and the geometry move the waveform slowly enough for C to follow.
    """

    def __init__(self, delay_chips: Floats) -> None:
        self._step_chips, size = float(delay_chips[1] - delay_chips[0]), len(delay_chips)
        self._reach = round(_REACH_CHIPS / self._step_chips)
        self._usual, self._explained = np.zeros((2, size, size))
        self._usual_misfit, self._count = 0.0, 0
        self._pending: Floats | None = None
        padded = np.zeros((size + 2 * self._reach,) * 2)
        self._seen = padded[self._reach : -self._reach, self._reach : -self._reach]
        self._slid = sliding_window_view(padded, (size, size)).diagonal().transpose(2, 0, 1)

    def shift_chips(self, sums: Complexes, noise: float, is_suspected: bool) -> float:
        """0 unless a shift explains this look much better. `noise` is the power in one sum."""
        parts = np.concatenate((sums.real, sums.imag))
        self._seen[:] = parts.T @ parts / (len(sums) * noise)
        if self._count < _LEARNING_LOOKS:
            return 0
        trace = np.trace(self._seen)
        unshifted = trace - np.vdot(self._seen, self._explained)
        if unshifted < _UNREMARKABLE * self._usual_misfit and not is_suspected:
            return 0
        misfits = trace - np.einsum("nij,ij->n", self._slid, self._explained)
        least, gain = misfits.min(), _LIKELY_GAIN if is_suspected else _SURE_GAIN
        if least > _WORST_FIT * self._usual_misfit:
            gain = _PLAIN_GAIN
        chips = (int(misfits.argmin()) - self._reach) * self._step_chips
        return chips if unshifted > gain * least and abs(chips) > _LEAST_CHIPS else 0

    def doubt(self) -> None:
        self._pending = None

    def learn(self) -> None:
        """Take the last look as sound. It counts if the next is too: a slip may begin in it."""
        sound, self._pending = self._pending, self._seen.copy()
        if self._count < _LEARNING_LOOKS:
            sound, self._pending = self._pending, None
        if sound is None:
            return
        self._count += 1
        self._usual += (sound - self._usual) / min(self._count, _MEMORY_LOOKS)
        if self._count < _REFRESH_LOOKS or self._count % _REFRESH_LOOKS == 0:
            identity = np.eye(len(self._usual))
            loading = (1 + _LOADING * self._usual.max()) / self._step_chips
            inverse = np.linalg.inv(identity + self._usual / loading)
            self._explained = identity - inverse  # zero away from the signal, so it can slide
            self._usual_misfit = float(np.vdot(inverse, self._usual))
