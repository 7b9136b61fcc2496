"""What is kept of a window: enough to work out any observable again."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, power

FLOOR_CHIPS = (-2.0, -1.5)
MOTION_STEP_S, PULSE_PAIR_S = 0.01, 0.4
"""Motion is followed in sums of the first length, whose pairs are summed over the second."""
SERIES_CHIPS = (-0.5, 0.125, 0.75)
_TAIL_CHIPS = (1.25, 1.75, 2.25, 2.75, 3.25)


def series_lags(delay_chips: Floats) -> list[int]:
    """Three indices into `delay_chips`, (lags,), at which the time series is kept.

    The peak is not known until the window ends.
    """
    return _nearest(delay_chips, SERIES_CHIPS)


def motion_lags(delay_chips: Floats) -> list[int]:
    """Where Doppler is kept: at the `series_lags`, and then every half chip along the tail."""
    return _nearest(delay_chips, SERIES_CHIPS + _TAIL_CHIPS)


def _nearest(delay_chips: Floats, wanted_chips: tuple[float, ...]) -> list[int]:
    return list(np.abs(delay_chips[:, None] - wanted_chips).argmin(axis=0).tolist())


@dataclass(frozen=True)
class WindowStatistics:
    """Means are in the units of the samples, and second moments in their square."""

    delay_chips: Floats
    """(lags,), after the predicted specular delay."""
    coherent_s: float
    looks: int
    """The number of coherent sums."""
    mean: Complexes
    """Complex (lags,). Of the sums: the direct signal's leak, and any echo that stands still."""
    covariance: Complexes
    """Complex (lags, lags). Of the sums about their mean: the diagonal is Eq. 10 of Wang and others
    (2019)."""
    noise_covariance: Complexes
    """Complex (lags, lags). What noise adds to `covariance`, from differences of epochs."""
    autocorrelation: Complexes
    """Complex (steps,). In time, of the mean-removed `peak_lag`, less the noise at step 0."""
    autocorrelation_step_s: float
    direct_delay_chips: Floats
    """(direct lags,), after the direct signal's prompt."""
    direct_mean: Complexes
    """Complex (direct lags,). The direct correlation: the whole instrument's point response."""
    leak_terms: int | None = None
    """Of the polynomial in the excess path that was taken off as the leak: 1 is the mean."""
    leak_mean_s: float | None = None
    """The length of the running mean, if that was taken off instead."""
    delay_autocorrelation: Complexes | None = None
    """Complex (`motion_lags`, steps). Like `autocorrelation`, in steps of `MOTION_STEP_S`."""
    pulse_pairs: Complexes | None = None
    """Complex (spans,). The mean of x(t + step)·x*(t) at `peak_lag` over each `PULSE_PAIR_S` from
    the window's start; zero where samples are missing. Both are None for rows too long for that."""
    aliasing: Complexes | None = None
    """Complex (lags, lags). At a locked rate, what may be folded in. Estimation sets it."""
    side_chips: int = 0
    """As in `Signal`."""

    @property
    def duration_s(self) -> float:
        return self.looks * self.coherent_s

    @property
    def echo_power(self) -> Floats:
        """The power waveform after cross-talk removal, noise included. Returns (lags,)."""
        return self.covariance.diagonal().real.astype(float)

    @property
    def total_power(self) -> Floats:
        """⟨|z|²⟩, the power waveform before cross-talk removal. Returns (lags,)."""
        return self.echo_power * (1 - 1 / self.looks) + power(self.mean)

    @property
    def peak_lag(self) -> int:
        """The one that `autocorrelation` belongs to."""
        lags = series_lags(self.delay_chips)
        return lags[int(self.echo_power[lags].argmax())]

    @property
    def floor_lags(self) -> Booleans:
        """A mask, (lags,), of `FLOOR_CHIPS`; or of the first half chip, if lags start later.

        On a BOC signal it lies before the side peak.
        """
        low, high = (each - self.side_chips for each in FLOOR_CHIPS)
        high = max(high, self.delay_chips[0] + high - low)
        return (self.delay_chips >= low - 0.01) & (self.delay_chips <= high + 0.01)

    @property
    def noise_floor(self) -> float:
        return float(self.echo_power[self.floor_lags].mean())
