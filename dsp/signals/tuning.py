"""Where a signal lies in a stream of samples."""

from dataclasses import dataclass

from dsp.signals.table import EPOCH_S, Signal


@dataclass(frozen=True)
class Tuning:
    signal: Signal
    sample_rate_hz: float
    if_hz: float
    """Where the carrier lands. Real samples with a mirrored spectrum have it below zero."""

    @property
    def samples_per_chip(self) -> float:
        return self.sample_rate_hz / self.signal.chip_rate_hz

    def epoch_samples(self, doppler_hz: float = 0.0) -> float:
        """The length of one code period, which Doppler shortens."""
        return self.sample_rate_hz * EPOCH_S / (1 + doppler_hz / self.signal.carrier_hz)

    def cycles_per_sample(self, doppler_hz: float) -> float:
        return (self.if_hz + doppler_hz) / self.sample_rate_hz
