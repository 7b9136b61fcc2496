"""The source of a live run. It is the only stage that ever drops samples."""

import time

from receiver.core.control import Reached, Start, Stop
from receiver.core.messages import Backlog, End
from receiver.core.results import StationResult
from receiver.sources.radios import LiveSource
from receiver.stages import CALLER, TRACKER, Sent
from receiver.stages.intake import Intake
from receiver.stages.source import Feed
from receiver.station.plan import Plan

_RECAP_S = 0.5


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
                yield TRACKER, Backlog(block.first_sample, time.monotonic() - arrived_s)
            feed = feed or Feed(self._plan, block.first_sample)
            yield from feed.push(block)
        yield from feed.end() if feed else [(CALLER, End(0))]
