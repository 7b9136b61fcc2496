"""What is kept of a window: enough to work out any observable again."""

from dataclasses import dataclass

from dsp.arrays import Booleans, Complexes, Floats, power

FLOOR_CHIPS = (-2.0, -1.5)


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
    def floor_lags(self) -> Booleans:
        """Where lags start too late to have those, the first half chip stands in."""
        low, high = FLOOR_CHIPS
        high = max(high, self.delay_chips[0] + high - low)
        return (self.delay_chips >= low - 0.01) & (self.delay_chips <= high + 0.01)

    @property
    def noise_floor(self) -> float:
        return float(self.echo_power[self.floor_lags].mean())
