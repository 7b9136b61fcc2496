"""The source: numbers the samples, declares gaps, removes interference, and sends each stage
its own channel.
"""

from collections.abc import Iterable

from dsp.interference.canceller import CleanedBlock, Cleaner
from receiver.core.flags import Flag
from receiver.core.messages import DirectSamples, EndOfSamples, Flagged
from receiver.sources.blocks import Block, levels_of, narrow
from receiver.sources.kinds import SampleSource
from receiver.stages import REFLECTOR, TRACKER, Sent
from receiver.station.plan import Plan

MAX_BLOCK_SAMPLES = 1 << 21
"""With the queues' limit in messages, this bounds them in bytes."""
_LIVE_LEVELS_S, _REPLAYED_LEVELS_S = 1.0, 10.0


def block_samples(plan: Plan) -> int:
    wanted = round(plan.station.processing.block_ms * 1e-3 * plan.stream.sample_rate_hz)
    return min(wanted, MAX_BLOCK_SAMPLES)


class SourceStage:
    def __init__(self, plan: Plan, source: SampleSource) -> None:
        self._plan, self._source = plan, source

    def handle(self, message: object) -> Sent:
        feed = Feed(self._plan)
        for block in self._source.blocks(block_samples(self._plan)):
            yield from feed.push(block)
        yield from feed.end()


class Feed:
    """From blocks to the messages that the tracker and the reflector get."""

    def __init__(self, plan: Plan, first_sample: int = 0) -> None:
        self._plan, self._stop_sample = plan, first_sample
        self._cleaner = self._new_cleaner(first_sample)
        self._levels_due_sample = 0

    def push(self, block: Block) -> Sent:
        if block.first_sample > self._stop_sample:
            yield from self._sent(self._cleaner.flush())
            yield TRACKER, Flagged(Flag.GAP, self._stop_sample, block.first_sample)
            self._cleaner = self._new_cleaner(block.first_sample)
        for flagged in block.flagged:
            yield TRACKER, flagged
        reflected = block.reflected
        if self._plan.station.frontend.conjugate_reflected:
            reflected, _ = narrow(reflected.copy(), 0, True, block.first_sample)
        yield from self._sent(self._cleaner.push([block.direct, reflected]))
        self._stop_sample = block.first_sample + len(block.direct)
        stream = self._plan.stream
        if block.first_sample >= self._levels_due_sample and (self._plan.out or stream.is_live):
            period_s = _LIVE_LEVELS_S if stream.is_live else _REPLAYED_LEVELS_S
            self._levels_due_sample = block.first_sample + round(period_s * stream.sample_rate_hz)
            if levels := levels_of(block, stream.sample_rate_hz):
                yield TRACKER, levels

    def end(self) -> Sent:
        yield from self._sent(self._cleaner.flush())
        yield REFLECTOR, EndOfSamples(self._stop_sample)
        yield TRACKER, EndOfSamples(self._stop_sample)

    def _new_cleaner(self, first_sample: int) -> Cleaner:
        settings = self._plan.station.interference
        return Cleaner(self._plan.tunings, first_sample, settings.remove_dc, settings.notch)

    def _sent(self, cleaned: Iterable[CleanedBlock]) -> Sent:
        for (direct, reflected), jammed_until_sample in cleaned:
            if jammed_until_sample is not None:
                yield TRACKER, Flagged(Flag.INTERFERENCE, direct.first_sample, jammed_until_sample)
            if self._plan.station.processing.is_interferometric:
                yield REFLECTOR, DirectSamples(direct)  # first, so they are there when needed
            yield TRACKER, direct
            yield REFLECTOR, reflected
