"""Channels a few samples apart: the power is still among the lags, but not where it belongs."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complexes, Floats, power
from dsp.retrieval.rows import Rows

# The check of each look.
_SUM_EPOCHS, _LOOK_SUMS = 10, 36
_ADOPTION_LOOKS = 1500
"""Ten minutes. A step that stays within the limits is then taken as a new cable's delay."""
_OFF_CHIPS, _DRIFT_CHIPS = 0.1, 0.02
"""Of the direct signal from its usual place, and of that place from look to look."""
_SEA_LIKE_SHARE = 0.2
"""Of the direct signal's power. A real upward antenna may get half as much from the sea."""
_EDGE_CHIPS = -0.5
"""Where a code's correlation reaches a quarter of its peak power."""
_FADING_SHARE = 0.1
"""Of the peak. Less may be the tracker's jitter on a leak."""
_FADING_SNR = 10.0

# The search for a step.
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


class DelayLimits(NamedTuple):
    """Delays from the one at which the echo is expected, with room for unknown cables."""

    earliest_chips: float
    """Of anything: nothing comes before the direct signal."""
    earliest_echo_chips: float
    latest_chips: float
    """Of the echo's start. Its tail goes on."""


class Slip(NamedTuple):
    since_sample: int
    chips: float
    """Positive if late; 0 if it is only known to be beyond the limits."""


class DelayCheck:
    """Tests looks of 0.4 s. Two in a row must agree, to raise a slip and to drop it.

    `delay_chips` is the sea channel's, (lags,).
    """

    def __init__(self, delay_chips: Floats) -> None:
        self._delay_chips, self._steps = delay_chips, StepCheck(delay_chips)
        self._suspect_looks = 0
        self._centre_chips: float | None = None
        self.interrupt()

    def interrupt(self) -> None:
        """The waveform's usual place is remembered."""
        self._look: list[tuple[Complexes, Complexes]] = []
        self._look_sample = self._earlier_sample = 0
        self._suspected: Slip | None = None
        self._slip: Slip | None = None

    def add(self, rows: Rows, noise_power: float, limits: DelayLimits) -> Slip | None:
        """`rows` are of one epoch each, and `noise_power` is that of one row."""
        if not self._look:
            first_sample = int(rows.first_sample[0])
            self._earlier_sample, self._look_sample = (
                self._look_sample or first_sample,
                first_sample,
            )
        self._look.append((_sums(rows.reflected), _sums(rows.direct[:, ::2])))
        if sum(len(sea) for sea, _ in self._look) >= _LOOK_SUMS:
            sea, direct = (np.concatenate(each) for each in zip(*self._look, strict=True))
            self._look = []
            if self._is_steady_reference(direct):
                self._test_look(sea, noise_power / _SUM_EPOCHS, limits)
        return self._slip

    def _is_steady_reference(self, direct: Complexes) -> bool:
        """The direct signal is no reference if it fades, as when swapped, or is badly tracked."""
        total, fading = _total_and_fading(direct)
        weights = np.maximum(total - total.max() / 4, 0)
        step_chips = 2 * (self._delay_chips[1] - self._delay_chips[0])
        centre_chips = float(step_chips * (weights @ np.arange(len(weights))) / weights.sum())
        usual_chips = self._centre_chips or centre_chips
        off_chips = centre_chips - usual_chips
        self._centre_chips = usual_chips + float(np.clip(off_chips, -_DRIFT_CHIPS, _DRIFT_CHIPS))
        return bool(abs(off_chips) < _OFF_CHIPS and fading.max() < _SEA_LIKE_SHARE * total.max())

    def _test_look(self, sea: Complexes, noise: float, limits: DelayLimits) -> None:
        earlier = self._suspected or self._slip
        chips = self._steps.shift_chips(sea, noise, is_suspected=bool(earlier))
        was_suspect = bool(self._suspected)
        if chips or _is_out_of_place(sea, self._delay_chips, noise, limits):
            self._suspected = Slip(earlier.since_sample if earlier else self._earlier_sample, chips)
            self._suspect_looks += 1
            self._steps.reject_look()
        else:
            self._suspected = None
            if not earlier:
                self._steps.accept_look()
                self._suspect_looks = 0
        if was_suspect == bool(self._suspected):
            self._slip = self._suspected
        if self._suspect_looks > _ADOPTION_LOOKS:
            self._steps, self._suspect_looks = StepCheck(self._delay_chips), 0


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
        """0 unless a shift explains this look much better.

        `sums` is complex (sums, lags), and `noise` is the power in one of them.
        """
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

    def reject_look(self) -> None:
        """Do not learn from the last look, nor from the one before."""
        self._pending = None

    def accept_look(self) -> None:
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


def _sums(waveforms: Complexes) -> Complexes:
    whole = waveforms[: len(waveforms) // _SUM_EPOCHS * _SUM_EPOCHS]
    weights = np.full(_SUM_EPOCHS, 1 / _SUM_EPOCHS, np.complex64)
    return weights @ whole.reshape(-1, _SUM_EPOCHS, whole.shape[1])


def _total_and_fading(sums: Complexes) -> tuple[Floats, Floats]:
    total = power(sums).sum(axis=0) / len(sums)
    return total, total - power(sums.sum(axis=0) / len(sums))


def _is_out_of_place(
    sums: Complexes, delay_chips: Floats, noise: float, limits: DelayLimits
) -> bool:
    """By the geometry alone. `noise` is the power in one sum."""
    total, fading = _total_and_fading(sums)
    if delay_chips[total.argmax()] < limits.earliest_chips:
        return True
    if _start_chips(total - noise, delay_chips) > limits.latest_chips:
        return True
    fading = fading - noise
    if fading.max() < _FADING_SNR * noise:
        return False
    is_early = delay_chips[fading.argmax()] < limits.earliest_echo_chips
    if is_early and fading.max() > _FADING_SHARE * total.max():
        return True
    return _start_chips(fading, delay_chips) > limits.latest_chips


def _start_chips(profile: Floats, delay_chips: Floats) -> float:
    """The delay of the first arrival. Speckle moves a peak far more than it does a leading edge."""
    amplitude = np.sqrt(np.maximum(profile, 0))
    half = amplitude.max() / 2
    above = int(np.argmax(amplitude >= half))
    around = slice(max(0, above - 1), above + 1)
    return float(np.interp(half, amplitude[around], delay_chips[around])) - _EDGE_CHIPS
