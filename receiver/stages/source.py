"""The source: numbers the samples, declares gaps, removes interference, and sends each stage
its own channel.
"""

from collections.abc import Iterable

from dsp.interference.cleaner import Cleaner, Piece
from receiver.flags import Flag
from receiver.messages import EndOfSamples, Flagged
from receiver.plan import Plan
from receiver.sources import SampleSource
from receiver.stages import REFLECTOR, TRACKER, Sent

MAX_BLOCK_SAMPLES = 1 << 21
"""With the queues' limit in messages, this bounds them in bytes."""


class SourceStage:
    def __init__(self, plan: Plan, source: SampleSource) -> None:
        self._plan, self._source = plan, source
        wanted = round(plan.station.processing.block_ms * 1e-3 * plan.stream.sample_rate_hz)
        self._block_samples = min(wanted, MAX_BLOCK_SAMPLES)

    def handle(self, message: object) -> Sent:
        stop_sample, cleaner = 0, self._cleaner(0)
        for block in self._source.blocks(self._block_samples):
            if block.first_sample > stop_sample:
                yield from _sent(cleaner.flush())
                yield TRACKER, Flagged(Flag.GAP, stop_sample, block.first_sample)
                cleaner = self._cleaner(block.first_sample)
            for flagged in block.flagged:
                yield TRACKER, flagged
            yield from _sent(cleaner.push([block.direct, block.reflected]))
            stop_sample = block.first_sample + len(block.direct)
        yield from _sent(cleaner.flush())
        yield REFLECTOR, EndOfSamples(stop_sample)
        yield TRACKER, EndOfSamples(stop_sample)

    def _cleaner(self, first_sample: int) -> Cleaner:
        settings = self._plan.station.interference
        return Cleaner(self._plan.tunings, first_sample, settings.remove_dc, settings.notch)


def _sent(pieces: Iterable[Piece]) -> Sent:
    for (direct, reflected), jammed_until_sample in pieces:
        if jammed_until_sample is not None:
            yield TRACKER, Flagged(Flag.INTERFERENCE, direct.first_sample, jammed_until_sample)
        yield TRACKER, direct
        yield REFLECTOR, reflected
