"""Is the signal still there, and are the loops on it?"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from dsp.arrays import Complexes, Floats, power
from dsp.correlators.interface import LagGrid
from dsp.signals import EPOCH_S

_FADE_EVIDENCE = 40.0
"""The shortfall of prompt power, in units of one epoch's noise, that declares a signal gone."""
_MIN_SNR = 0.5
"""Of one epoch: 27 dB-Hz."""
_MAX_UNLOCKED_EPOCHS = 1000
_SIDE_PEAK_REACH_CHIPS = 0.45


class Loss(StrEnum):
    FADED = "faded"
    """The power fell: an obstacle, a cable, or a jump of the code after lost samples."""
    PHASE = "phase"
    """The power is there, but the phase loop has not held it for a second."""
    GAP = "gap"
    """The source declared that samples are missing."""
    UNUSED = "unused"
    """Its echo is outside the beam or off the water, so it was let go."""
    OVERLOAD = "overload"
    """It was set aside, so that the computer could keep up."""


@dataclass(frozen=True)
class LockStatus:
    good_epochs: int
    """How many, from the first, are fit for use."""
    loss: Loss | None = None
    frequency_error_hz: float = 0.0
    """If not zero, the loops have settled this far below the carrier."""


def epoch_powers(prompt_halves: Complexes) -> tuple[Floats, Floats]:
    """|a + b|² and |a − b|²: the prompt's power, and its noise alone, each (epochs,).

    `prompt_halves` is complex (epochs, 2): a and b, between which the signal cancels.
    """
    first, second = prompt_halves.T
    return power(first + second), power(first - second)


class LockMonitor:
    """Tests one channel's power, phase and frequency, a batch of epochs at a time."""

    def __init__(self, cn0_dbhz: float) -> None:
        self.snr = 10 ** (cn0_dbhz / 10) * EPOCH_S
        """Of one epoch, lately."""
        self._noise = 0.0
        self._shortfall = 0.0
        self._unlocked_epochs = 0

    def update(self, prompt_halves: Complexes) -> LockStatus:
        """`prompt_halves` is complex (epochs, 2). Phase lock is Σ(I² − Q²) > 0.4·Σ signal power."""
        count = len(prompt_halves)
        if error_hz := _frequency_error_hz(prompt_halves):
            return self._unlocked(count, error_hz)
        total, noise = epoch_powers(prompt_halves)
        weight = min(1.0, count / 300) if self._noise else 1.0
        self._noise += weight * (float(noise.mean()) - self._noise)
        if self._noise == 0:
            return LockStatus(0, Loss.FADED)
        snr = total / self._noise - 1

        faded_at = self._find_fade(snr)
        kept = slice(faded_at)
        in_phase_excess = np.sum(np.add(*prompt_halves[kept].T) ** 2).real / self._noise
        phase_locked = in_phase_excess > 0.4 * snr[kept].sum()
        if faded_at is not None:
            return LockStatus(faded_at if phase_locked else 0, Loss.FADED)
        self.snr += weight * (float(snr.mean()) - self.snr)
        if not phase_locked:
            return self._unlocked(count)
        self._unlocked_epochs = 0
        return LockStatus(count)

    def _find_fade(self, snr: Floats) -> int | None:
        """Where the power fell to a tenth or less, by a cumulative-sum test."""
        surplus = np.cumsum(snr - max(_MIN_SNR, self.snr / 10))
        surplus = np.concatenate(([self._shortfall, 0.0], surplus))
        shortfall = np.maximum.accumulate(surplus) - surplus
        self._shortfall = float(shortfall[-1])
        if shortfall.max() < _FADE_EVIDENCE:
            return None
        declared = int(np.argmax(shortfall >= _FADE_EVIDENCE))
        return max(0, int(surplus[:declared].argmax()) - 1)

    def _unlocked(self, count: int, frequency_error_hz: float = 0.0) -> LockStatus:
        self._unlocked_epochs += count
        loss = Loss.PHASE if self._unlocked_epochs >= _MAX_UNLOCKED_EPOCHS else None
        return LockStatus(0, loss, frequency_error_hz)


def _frequency_error_hz(prompt_halves: Complexes) -> float:
    """A large and certain frequency error, or else zero.

    A Costas loop is content 500 Hz off, where each epoch turns by half a cycle, as a data bit
    would. The turn between the halves of one epoch has no such ambiguity.
    """
    turns = prompt_halves[:, 1] * prompt_halves[:, 0].conj()
    mean = complex(turns.mean())
    error_hz = float(np.angle(mean)) / (np.pi * EPOCH_S)
    if abs(error_hz) <= 100 or len(turns) < 20:
        return 0.0
    spread = float(turns.std()) / np.sqrt(len(turns))
    return error_hz if abs(mean - abs(mean)) > 5 * spread and abs(mean) > 3 * spread else 0.0


def side_peak_test(direct: Complexes, lags: LagGrid) -> tuple[float, float]:
    """Whether the loop is off a BOC correlation's main peak: on a side peak, or on the way to one.

    `direct` is complex (epochs, lags). Returns by how many sigmas the strongest lag about one half
    chip away outshines the prompt, and that lag's delay in chips.
    """
    is_aside = np.abs(np.abs(lags.delay_chips) - 1) < _SIDE_PEAK_REACH_CHIPS
    excess = power(direct[:, is_aside]) - power(direct[:, [-lags.first]])
    best = int(excess.sum(axis=0).argmax())
    spread = np.sqrt(np.sum(excess[:, best] ** 2))
    sigmas = float(excess[:, best].sum() / spread) if spread else 0.0
    return sigmas, float(lags.delay_chips[is_aside][best])
