"""Tracking channels: the loops, lock monitor and symbol sync of each beacon, together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Records
from dsp.correlators import running_sum
from dsp.correlators.carrier_wipeoff import make_wipe, wipe_cycles
from dsp.correlators.interface import EPOCH, LagGrid
from dsp.samples import Samples
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import Acquisition
from dsp.tracking.lock import LockMonitor, Loss, epoch_powers, side_peak_test
from dsp.tracking.loops import (
    MAX_RATE_ERROR,
    LoopConstants,
    core_lags,
    move_code,
    run_loops,
    start_loop,
)
from dsp.tracking.symbols import PilotSync, SymbolSync
from dsp.tracking.track import Track

_JUMP_CHIPS = 2
"""A smaller jump may only be from the direct signal to an echo of it."""
_SHORTEST_JUMP_EPOCHS = _JUMP_CHIPS / 2046
"""Echoes come no sooner after a faster code."""
_SIDE_PEAK_SIGMAS = 2.0
"""To move the loop. With any less evidence of a side peak, the epochs are only withheld."""
_WHOLLY_SURVEYED_EPOCHS, _SURVEY_STEPS = 2000, (3, 7)
"""Neither step divides the length of a code, so every slice has its turn."""
_SURVEY_SNR = 2.0
"""For each epoch of a step. Ten seconds then give the sidelobes to 43 dB, and the fit trusts 40."""


class LastEpoch(NamedTuple):
    epoch: np.void
    slice_number: int


class Channel:
    def __init__(
        self, tuning: Tuning, lags: LagGrid, acquisition: Acquisition, is_moving: bool = False
    ) -> None:
        self.beacon = acquisition.beacon
        self.acquired_sample = acquisition.first_sample
        self.loop = start_loop(tuning, acquisition, is_moving)
        self.loss: Loss | None = None
        self.settled_sample = int(self.loop["first_sample"][0])
        """No track still to come starts before this. After a loss, it is where that happened."""
        self.last_good_epoch: LastEpoch | None = None
        self._tuning, self._lags, self._first_slice = tuning, lags, acquisition.first_slice
        self.symbols = (
            PilotSync(self.beacon.overlay, tuning.signal.code_epochs, self._first_slice)
            if tuning.signal.pilot
            else SymbolSync(self.beacon.overlay)
        )
        self._monitor = LockMonitor(acquisition.cn0_dbhz)
        self._prompt_lag = -lags.first
        self._epoch_count, self._is_unbroken = 0, False
        self._held: Sequence[Records] | None = None

    def accept(self, epochs: Records, direct: Complexes, halves: Complexes) -> Track | None:
        """Test fresh epochs, and release those that are locked and whose symbol is complete.

        `epochs` is (epochs,) of `EPOCH`. `direct` is complex (epochs, lags), and `halves` the
        prompt over each half of an epoch, complex (epochs, 2).
        """
        status = self._monitor.update(halves)
        self.loss = status.loss
        self.loop["doppler_hz"] += status.frequency_error_hz
        good = status.good_epochs
        if self._tuning.signal.is_boc and self._leave_side_peak(direct[: good or None]):
            good = 0
        if good > 1:
            number = self._slice_of(self._epoch_count + good - 1)
            self.last_good_epoch = LastEpoch(epochs[good - 1].copy(), number)
            self.symbols.observe(self._epoch_count, direct[:good, self._prompt_lag].real)
        stop_epoch = self._epoch_count + good
        self._epoch_count += len(epochs)

        self._is_unbroken = good == len(epochs)
        arrays = epochs[:good], direct[:good], halves[:good]
        self.settled_sample = int(
            epochs["first_sample"][good] if self.loss else self.loop["first_sample"][0]
        )
        hold = self.symbols.unfinished(stop_epoch) * self._is_unbroken
        return self._release(arrays, stop_epoch, hold)

    def samples_lost_since(self, last: LastEpoch) -> int:
        """How much earlier the code starts than an epoch of a lost channel foretells.

        That shows samples that went missing unannounced, up to whole code periods.
        """
        start, earlier, signal = self.loop[0], last.epoch, self._tuning.signal
        elapsed = start["first_sample"] - earlier["first_sample"]
        slices = (start["slice"] - last.slice_number) * earlier["length"]
        period = signal.code_epochs * earlier["length"]
        early = (slices - (elapsed + start["fraction"] - earlier["fraction"])) % period
        slack = max(_JUMP_CHIPS / signal.epoch_chips, _SHORTEST_JUMP_EPOCHS) * earlier["length"]
        return round(early) if slack < early < period - slack else 0

    @property
    def sparsest_survey(self) -> int:
        """One in so many epochs is enough to measure this signal's sidelobes."""
        if not self._is_unbroken or self._epoch_count < _WHOLLY_SURVEYED_EPOCHS:
            return 1
        return max((n for n in _SURVEY_STEPS if self._monitor.snr > n * _SURVEY_SNR), default=1)

    def flush(self) -> Track | None:
        """Release the unfinished symbol, when no more samples will follow."""
        if self._held is None:
            return None
        arrays, self._held = self._held, None
        return self._release(arrays, self._epoch_count, 0)

    def _leave_side_peak(self, direct: Complexes) -> bool:
        """Whether these epochs seem to have been made on one."""
        sigmas, peak_chips = side_peak_test(direct, self._lags)
        if sigmas > _SIDE_PEAK_SIGMAS:
            move_code(self.loop, self._tuning, peak_chips)
        return sigmas > 0

    def _slice_of(self, epoch: int) -> int:
        return (self._first_slice + epoch) % self._tuning.signal.code_epochs

    def _release(self, arrays: Sequence[Records], stop_epoch: int, hold: int) -> Track | None:
        if self._held is not None:
            arrays = [np.concatenate(pair) for pair in zip(self._held, arrays, strict=True)]
        epochs, direct, halves = arrays
        count = max(0, len(epochs) - hold)
        self._held = None
        if count < len(epochs):
            self._held = epochs[count:], direct[count:], halves[count:]
            self.settled_sample = int(epochs["first_sample"][count])
        if count == 0:
            return None
        first_epoch = stop_epoch - len(epochs)
        signs = self.symbols.signs(first_epoch, direct[:count, self._prompt_lag].real)
        return Track(
            self.beacon.name,
            epochs[:count],
            signs,
            direct[:count],
            *epoch_powers(halves[:count]),
            self.symbols.next_start(first_epoch),
            self._slice_of(first_epoch),
        )


def advance(
    samples: Samples,
    tuning: Tuning,
    lags: LagGrid,
    channels: Sequence[Channel],
    is_thrifty: bool = False,
) -> Iterator[Track]:
    """Run channels of one signal through every epoch that `samples` holds with all its lags.

    If thrifty, the sidelobes of a strong signal are correlated in only some epochs.
    """
    sharing: dict[int, list[Channel]] = defaultdict(list)
    for channel in channels:
        if channel.loop["first_sample"][0] - lags.reach_samples < samples.first_sample:
            raise ValueError(f"samples that {channel.beacon.name} has not yet seen are missing")
        channel.loop["survey_every"] = channel.sparsest_survey if is_thrifty else 1
        carrier = tuning.cycles_per_sample(float(channel.loop["doppler_hz"][0]))
        sharing[wipe_cycles(tuning, carrier)].append(channel)

    longest_epoch = int(tuning.epoch_samples() * (1 + MAX_RATE_ERROR))
    room = len(samples.data) // int(tuning.epoch_samples() * (1 - MAX_RATE_ERROR)) + 1
    core = core_lags(tuning, lags)
    for cycles, group in sharing.items():
        work, core_work = (
            running_sum.make_workspace(tuning, each, samples.data.dtype) for each in (lags, core)
        )
        loops = np.concatenate([channel.loop for channel in group])
        epochs = np.empty((len(group), room), EPOCH)
        direct = np.empty((len(group), room, lags.size), np.complex64)
        halves = np.empty((len(group), room, 2), np.complex64)
        counts = run_loops(
            samples.data,
            samples.first_sample,
            samples.stop_sample - longest_epoch - lags.reach_samples,
            make_wipe(tuning, cycles),
            work,
            core_work._replace(sums=work.sums),
            running_sum.code_runs(*(channel.beacon for channel in group)),
            lags,
            core,
            LoopConstants.of(tuning, lags),
            loops,
            epochs,
            direct,
            halves,
        )
        for row, (channel, count) in enumerate(zip(group, counts, strict=True)):
            channel.loop = loops[row : row + 1]
            fresh = epochs[row, :count], direct[row, :count], halves[row, :count]
            if count and (track := channel.accept(*fresh)):
                yield track
