"""The source: numbers the samples, declares gaps, and sends each stage its own channel."""

from dsp.samples import Samples
from receiver.flags import Flag
from receiver.messages import EndOfSamples, Flagged
from receiver.plan import Plan
from receiver.sources import Source
from receiver.stages import REFLECTOR, TRACKER, Sent

MAX_BLOCK_SAMPLES = 1 << 21
"""With the queues' limit in messages, this bounds them in bytes."""


class SourceStage:
    def __init__(self, plan: Plan, source: Source) -> None:
        self._source = source
        wanted = round(plan.station.processing.block_ms * 1e-3 * plan.stream.sample_rate_hz)
        self._block_samples = min(wanted, MAX_BLOCK_SAMPLES)

    def handle(self, message: object) -> Sent:
        stop_sample = 0
        for block in self._source.blocks(self._block_samples):
            if block.first_sample > stop_sample:
                yield TRACKER, Flagged(Flag.GAP, stop_sample, block.first_sample)
            for flagged in block.flagged:
                yield TRACKER, flagged
            yield TRACKER, Samples(block.first_sample, block.direct)
            yield REFLECTOR, Samples(block.first_sample, block.reflected)
            stop_sample = block.first_sample + len(block.direct)
        yield REFLECTOR, EndOfSamples(stop_sample)
        yield TRACKER, EndOfSamples(stop_sample)
