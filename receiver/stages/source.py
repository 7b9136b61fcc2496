"""The source: numbers the samples, declares gaps, removes interference, and sends each stage
its own channel.
"""

import logging
from collections import deque
from collections.abc import Iterable, Iterator

from dsp.interference.canceller import CleanedBlock, Cleaner
from receiver.core.flags import Flag
from receiver.core.messages import DirectSamples, EndOfSamples, Flagged
from receiver.sources.blocks import Block, is_clipped, levels_of, narrow
from receiver.sources.kinds import SampleSource
from receiver.stages import REFLECTOR, TRACKER, Sent
from receiver.station.plan import Plan

log = logging.getLogger("seaglint")

MAX_BLOCK_SAMPLES = 1 << 21
"""With the queues' limit in messages, this bounds them in bytes."""
_LIVE_LEVELS_S, _REPLAYED_LEVELS_S = 1.0, 10.0
_MAX_CUTS_A_SECOND = 4
"""Each costs a new search."""
_LONGEST_CUT_S = 1.0
"""Or a channel that has failed for good would end the results, with no flag."""


def block_samples(plan: Plan) -> int:
    wanted = round(plan.station.processing.block_ms * 1e-3 * plan.stream.sample_rate_hz)
    return min(wanted, MAX_BLOCK_SAMPLES)


class SourceStage:
    def __init__(self, plan: Plan, source: SampleSource) -> None:
        self._plan, self._source = plan, source

    def handle(self, message: object) -> Sent:
        feed = Feed(self._plan)
        for block in self._source.blocks(block_samples(self._plan)):
            if any(len(each) and is_clipped(each) for each in (block.direct, block.reflected)):
                clipped = Flagged(Flag.CLIPPED, block.first_sample, block.stop_sample)
                block = block._replace(flagged=[*block.flagged, clipped])
            yield from feed.push(block)
        yield from feed.end()


class InvalidSamples:
    """Cuts stretches of NaN out, as gaps. Long or many stay, and spoil their window."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._starts: deque[int] = deque(maxlen=_MAX_CUTS_A_SECOND + 1)
        self._stop_sample: int | None = None
        self._has_seen_valid = False

    def cut_from(self, block: Block) -> Iterator[Block]:
        """The parts of a block that are left."""
        invalid = [each for each in block.flagged if each.flag == Flag.INVALID_SAMPLES]
        spans = sorted({(each.first_sample, each.stop_sample) for each in invalid})
        longest = max((stop - first for first, stop in spans), default=0)
        self._has_seen_valid |= 2 * longest < len(block.direct)
        if not (spans and self._are_rare(spans) and self._has_seen_valid):
            yield block
            return
        start, flagged = block.first_sample, [e for e in block.flagged if e not in invalid]
        for first, stop in [*spans, (block.stop_sample, block.stop_sample)]:
            if first > start:
                kept = slice(start - block.first_sample, first - block.first_sample)
                yield Block(start, block.direct[kept], block.reflected[kept], flagged)
                flagged = []
            start = max(start, stop)

    def _are_rare(self, spans: list[tuple[int, int]]) -> bool:
        if self._stop_sample is None:
            log.warning("some samples are NaN or infinite; short, rare stretches become gaps")
        for first, stop in spans:
            if self._stop_sample is None or first > self._stop_sample:
                self._starts.append(first)
            self._stop_sample = max(stop, self._stop_sample or 0)
        starts = self._starts
        if self._stop_sample and self._stop_sample - starts[-1] > _LONGEST_CUT_S * self._rate_hz:
            return False
        return len(starts) <= _MAX_CUTS_A_SECOND or starts[-1] - starts[0] > self._rate_hz


class Feed:
    """From blocks to the messages that the tracker and the reflector get."""

    def __init__(self, plan: Plan, first_sample: int = 0) -> None:
        self._plan, self._stop_sample = plan, first_sample
        self._cleaner = self._new_cleaner(first_sample)
        self._levels_due_sample = 0
        self._invalid = InvalidSamples(plan.stream.sample_rate_hz)

    def push(self, block: Block) -> Sent:
        for part in self._invalid.cut_from(block):
            yield from self._push(part)

    def _push(self, block: Block) -> Sent:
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
        self._stop_sample = block.stop_sample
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
        return Cleaner(
            self._plan.tunings, first_sample, settings.remove_dc, settings.notch, settings.blank
        )

    def _sent(self, cleaned: Iterable[CleanedBlock]) -> Sent:
        for (direct, reflected), jammed_until_sample, blanked_until_sample in cleaned:
            if jammed_until_sample is not None:
                yield TRACKER, Flagged(Flag.INTERFERENCE, direct.first_sample, jammed_until_sample)
            if blanked_until_sample is not None:
                yield TRACKER, Flagged(Flag.BLANKED, direct.first_sample, blanked_until_sample)
            if self._plan.station.processing.is_interferometric:
                yield REFLECTOR, DirectSamples(direct)  # first, so they are there when needed
            yield TRACKER, direct
            yield REFLECTOR, reflected
