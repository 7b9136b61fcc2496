"""The source of a live run: it takes a radio's samples as they come, and alone may drop some."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from dsp.timescales import gps_from_utc
from receiver.core.control import Reached, Start, Stop
from receiver.core.messages import Anchor, Backlog, End
from receiver.core.results import StationResult
from receiver.sources.blocks import Block
from receiver.sources.radios import LiveSource
from receiver.sources.recorder import Recorder
from receiver.stages import CALLER, TRACKER, Sent
from receiver.stages.source import Feed, block_samples
from receiver.station.plan import Plan

MAX_BACKLOG_S, MAX_BACKLOG_BYTES = 3.0, 400 << 20
_REVIEW_S, _MAX_CLOCK_ERROR_S = 30.0, 0.25

_RECAP_S = 0.5
_WAITING_BLOCKS = 2


class Arrival(NamedTuple):
    block: Block
    """Empty if the radio has nothing to give."""
    anchor: Anchor | None
    monotonic_s: float


class HostClock:
    """Samples are only ever late, so the least late of half a minute tells the time best."""

    def __init__(self, sample_rate_hz: float) -> None:
        self.anchor: Anchor | None = None
        self._rate_hz, self._review_sample = sample_rate_hz, 0
        self._errors_s: list[float] = []

    def see(self, first_sample: int, stop_sample: int, unix_s: float) -> Anchor | None:
        """Samples have just arrived. Gives a new anchor if one is due."""
        start = datetime.fromtimestamp(unix_s - (stop_sample - first_sample) / self._rate_hz, UTC)
        gps_s = gps_from_utc(start)
        if self.anchor:
            believed_s = self.anchor.gps_s + (first_sample - self.anchor.sample) / self._rate_hz
            self._errors_s.append(gps_s - believed_s)
            if first_sample < self._review_sample:
                return None
            error_s, self._errors_s = min(self._errors_s), []
            gps_s = believed_s + error_s
        self._review_sample = first_sample + round(_REVIEW_S * self._rate_hz)
        if self.anchor and abs(error_s) < _MAX_CLOCK_ERROR_S:
            return None
        self.anchor = Anchor(first_sample, gps_s)
        return self.anchor


class Intake:
    """A thread reads the radio and feeds the recorder. A full backlog is dropped whole, since one
    long gap costs less than many short ones. With `radio.ignore_clock` the thread waits instead.
    """

    def __init__(self, plan: Plan, source: LiveSource, earlier: Reached | None) -> None:
        self.recorder = Recorder(plan) if plan.station.record.folder else None
        self._plan, self._source, self._earlier = plan, source, earlier
        self._clock = HostClock(plan.stream.sample_rate_hz)
        self._ignores_clock = plan.station.radio.ignore_clock
        self._waiting: deque[Arrival] = deque()
        self._waiting_samples, self._changed = 0, threading.Condition()
        self._is_stopping = self._has_ended = False
        self._error: Exception | None = None
        threading.Thread(target=self._run, daemon=True).start()

    def __iter__(self) -> Iterator[Arrival]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._has_ended)
                if not self._waiting:
                    break
                arrival = self._waiting.popleft()
                self._waiting_samples -= len(arrival.block.direct)
                self._changed.notify()
            yield arrival
        if self._error:
            raise self._error

    def stop(self) -> None:
        self._is_stopping = True

    def _run(self) -> None:
        size = block_samples(self._plan)
        try:
            with closing(self._source.blocks(size, is_supervised=True)) as blocks:
                self._read(blocks)
        except Exception as error:
            self._error = error
        if self.recorder:
            self.recorder.close()
        with self._changed:
            self._has_ended = True
            self._changed.notify()

    def _read(self, blocks: Iterator[Block]) -> None:
        offset, last_sample = None, self._plan.stream.sample_count
        for block in blocks:
            if count := len(block.direct):
                offset = (
                    self._first_sample(count) - block.first_sample if offset is None else offset
                )
                block = _moved(block, offset, last_sample)
                if block.first_sample >= last_sample:
                    return
                self._record(block, count)
            self._queue(Arrival(block, self._clock.anchor, time.monotonic()))
            if self._is_stopping or (count and block.first_sample + count >= last_sample):
                return

    def _first_sample(self, count: int) -> int:
        """After a restart, the numbering goes on as if the radio had never stopped."""
        if self._earlier is None:
            return 0
        elapsed_s = time.monotonic() - self._earlier.monotonic_s
        return self._earlier.sample + round(elapsed_s * self._plan.stream.sample_rate_hz) - count

    def _record(self, block: Block, count: int) -> None:
        anchor = None
        if not (self._ignores_clock and self._clock.anchor):
            anchor = self._clock.see(block.first_sample, block.first_sample + count, time.time())
        if self.recorder:
            if anchor:
                self.recorder.anchor(anchor)
            self.recorder.add(block)

    def _queue(self, arrival: Arrival) -> None:
        direct = arrival.block.direct
        most = MAX_BACKLOG_BYTES // (2 * direct.itemsize * direct.shape[-1] or 1)
        with self._changed:
            if self._ignores_clock:
                self._changed.wait_for(lambda: len(self._waiting) < _WAITING_BLOCKS)
            elif self._waiting_samples > min(
                most, MAX_BACKLOG_S * self._plan.stream.sample_rate_hz
            ):
                self._waiting.clear()
                self._waiting_samples = 0
            if len(direct) or not self._waiting:
                self._waiting.append(arrival)
                self._waiting_samples += len(direct)
                self._changed.notify()


def _moved(block: Block, offset: int, last_sample: int) -> Block:
    first = block.first_sample + offset
    flagged = [
        replace(
            each, first_sample=each.first_sample + offset, stop_sample=each.stop_sample + offset
        )
        for each in block.flagged
    ]
    kept = slice(max(0, last_sample - first))
    return Block(first, block.direct[kept], block.reflected[kept], flagged)


class LiveSourceStage:
    """`Start` is handled until the run ends, so other messages are handled in the middle of it."""

    def __init__(self, plan: Plan, source: LiveSource) -> None:
        self._plan, self._source = plan, source
        self._intake: Intake | None = None

    def handle(self, message: object) -> Sent:
        match message:
            case Start() if self._intake is None:
                self._intake = Intake(self._plan, self._source, message.earlier)
                yield from self._stream(self._intake)
            case Stop() if self._intake:
                self._intake.stop()
            case StationResult() if self._intake and self._intake.recorder:
                self._intake.recorder.see_wind(message.wind_m_s)

    def _stream(self, intake: Intake) -> Sent:
        feed, recap_sample, rate_hz = None, 0, self._plan.stream.sample_rate_hz
        for block, anchor, arrived_s in intake:
            if not len(block.direct):
                yield CALLER, Backlog(recap_sample, 0.0)  # a sign of life
                continue
            if block.first_sample >= recap_sample:
                recap_sample = block.first_sample + round(_RECAP_S * rate_hz)
                yield CALLER, Reached(block.first_sample + len(block.direct), arrived_s)
                yield TRACKER, anchor
                if not self._plan.station.radio.ignore_clock:  # or satellites would be shed
                    yield TRACKER, Backlog(block.first_sample, time.monotonic() - arrived_s)
            feed = feed or Feed(self._plan, block.first_sample)
            yield from feed.push(block)
        yield from feed.end() if feed else [(CALLER, End(0))]
