"""Where a signal lies in a stream of samples."""

from dataclasses import dataclass
from fractions import Fraction

from dsp.signals.table import EPOCH_S, Signal

_MOST_EDGE_PLACES = 16


@dataclass(frozen=True)
class Tuning:
    signal: Signal
    sample_rate_hz: float
    if_hz: float
    """Where the carrier lands. Real samples with a mirrored spectrum have it below zero."""

    @property
    def samples_per_chip(self) -> float:
        return self.sample_rate_hz / self.signal.chip_rate_hz

    @property
    def locked_samples_per_chip(self) -> Fraction | None:
        """The simple fraction that it is, if chips start at only a few places between samples.

        None where the chips' edges slide over all places within two epochs.
        """
        ratio = Fraction(self.samples_per_chip).limit_denominator(_MOST_EDGE_PLACES)
        slide = abs(self.epoch_samples() * (1 - ratio / self.samples_per_chip))
        return ratio if slide * ratio.denominator < 0.5 else None

    def epoch_samples(self, doppler_hz: float = 0.0) -> float:
        """The length of one code period, which Doppler shortens."""
        return self.sample_rate_hz * EPOCH_S / (1 + doppler_hz / self.signal.carrier_hz)

    def cycles_per_sample(self, doppler_hz: float) -> float:
        return (self.if_hz + doppler_hz) / self.sample_rate_hz
