"""The averager: turns complex waveforms into the statistics of windows and of updates."""

from receiver.core.clock import Clock
from receiver.core.control import Missed, Restart, Stop
from receiver.core.flags import Flag
from receiver.core.messages import (
    Anchor,
    End,
    Flagged,
    Gap,
    Picked,
    Progress,
    Reflections,
    Resumed,
)
from receiver.sources.waveforms.sqlite_file import WaveformSaver
from receiver.stages import SINKS, Sent
from receiver.stages.windows import Cutter
from receiver.station.plan import Plan

_PROGRESS_S = 1.0
"""Of signal between reports. Each one wakes two idle processes."""


class AveragerStage:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._clock = plan, Clock(plan.stream)
        self._cutter: Cutter | None = None
        self._reached_sample, self._is_restart = 0, False
        self._missed_from_sample: int | None = None
        self._progress_samples = round(_PROGRESS_S * plan.stream.sample_rate_hz)
        self._progress_due_sample = 0
        row_ms = plan.station.processing.save_waveforms_ms
        self._saver = WaveformSaver(plan, plan.out, row_ms) if plan.out and row_ms else None

    def handle(self, message: object) -> Sent:
        if self._saver:
            self._saver.save(message)
        match message:
            case Restart():
                self._is_restart = True
            case Anchor():
                self._clock.take(message)
                yield SINKS, message
            case Reflections() if self._is_restart:
                self._is_restart = False
                yield from self._join(message.settled_sample)
            case _ if not self._is_restart:
                yield from self._average(message)
            case End():
                yield SINKS, message

    def _join(self, sample: int) -> Sent:
        """What the open window held went with the last averager."""
        self._cutter = cutter = Cutter(self._plan, self._clock, sample)
        self._reached_sample = cutter.updates.first_sample
        if (window_start := cutter.windows.first_sample) < self._reached_sample:
            cutter.windows.note(Flagged(Flag.GAP, window_start, self._reached_sample))
        yield from self._average(Resumed(sample))

    def _declare_missed(self, sample: int) -> Sent:
        """What a link has lost is known once the stream goes on."""
        if (since := self._missed_from_sample) is not None:
            self._missed_from_sample = None
            yield from self._declare_lost(Flag.LINK_RESET, since, sample)

    def _declare_lost(self, cause: Flag, since_sample: int, sample: int) -> Sent:
        """Up to `sample`, but for what has been declared already."""
        first, stop = self._reached_sample, max(self._reached_sample, sample)
        yield from self._average(Flagged(cause, since_sample, stop + 1))
        if first < stop:
            yield from self._average(Flagged(Flag.GAP, first, stop))
            yield SINKS, Gap(first, stop - first, is_declared=True)

    def _average(self, message: object) -> Sent:
        self._cutter = cutter = self._cutter or Cutter(self._plan, self._clock, 0)
        cutter.note(message)
        match message:
            case Missed():
                self._missed_from_sample = self._missed_from_sample or self._reached_sample
            case Reflections():
                starts = (int(each.rows.first_sample[0]) for each in message.reflections)
                yield from self._declare_missed(min(starts, default=message.settled_sample))
                for reflection in message.reflections:
                    cutter.take(reflection)
                self._reached_sample = max(self._reached_sample, message.settled_sample)
                yield from ((SINKS, each) for each in cutter.close_before(message.settled_sample))
                if message.settled_sample >= self._progress_due_sample:
                    self._progress_due_sample = message.settled_sample + self._progress_samples
                    yield SINKS, Progress(message.settled_sample)
            case Resumed():
                yield from self._declare_lost(Flag.RESTARTED, self._reached_sample, message.sample)
            case Stop():
                last = self._reached_sample
                yield from self._average(Flagged(Flag.RESTARTED, last - 1, last))
                if last:
                    yield from ((SINKS, each) for each in cutter.finish(last))
            case End():
                yield from self._declare_missed(message.stop_sample)
                yield from ((SINKS, each) for each in cutter.finish(message.stop_sample))
                yield SINKS, message
            case Flagged(flag=Flag.GAP):
                self._reached_sample = max(self._reached_sample, message.stop_sample)
            case Flagged() | Picked():
                pass
            case _:
                yield SINKS, message
