"""What is kept of a window: enough to work out any observable again."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, power

FLOOR_CHIPS = (-2.0, -1.5)
_SERIES_CHIPS = (-0.5, 0.125, 0.75)


def series_lags(delay_chips: Floats) -> list[int]:
    """The peak is not known until the window ends, so the time series is kept at these lags."""
    return [int(np.abs(delay_chips - lag).argmin()) for lag in _SERIES_CHIPS]


@dataclass(frozen=True)
class WindowStatistics:
    """In squared units of the samples, where not said otherwise."""

    delay_chips: Floats
    coherent_s: float
    looks: int
    """The number of coherent sums."""
    mean: Complexes
    """Of the sums: the direct signal's leak, and any echo that stands still."""
    covariance: Complexes
    """Of the sums about their mean, lag by lag. Its diagonal is Eq. 10 of Wang and others."""
    noise_covariance: Complexes
    """What receiver noise adds to `covariance`, from differences of neighbouring epochs."""
    autocorrelation: Complexes
    """In time, of the mean-removed waveform near its peak, less the noise at zero lag."""
    autocorrelation_step_s: float
    direct_delay_chips: Floats
    direct_mean: Complexes
    """The direct signal's correlation: the response of the whole instrument to a point."""

    @property
    def duration_s(self) -> float:
        return self.looks * self.coherent_s

    @property
    def echo_power(self) -> Floats:
        """The power waveform after cross-talk removal."""
        return self.covariance.diagonal().real.astype(float)

    @property
    def total_power(self) -> Floats:
        return self.echo_power * (1 - 1 / self.looks) + power(self.mean)

    @property
    def peak_lag(self) -> int:
        """The one that `autocorrelation` belongs to."""
        lags = series_lags(self.delay_chips)
        return lags[int(self.echo_power[lags].argmax())]

    @property
    def floor_lags(self) -> Booleans:
        """Those in `FLOOR_CHIPS`; or the first half chip, if the lags start later than that."""
        low, high = FLOOR_CHIPS
        high = max(high, self.delay_chips[0] + high - low)
        return (self.delay_chips >= low - 0.01) & (self.delay_chips <= high + 0.01)

    @property
    def noise_floor(self) -> float:
        return float(self.echo_power[self.floor_lags].mean())
