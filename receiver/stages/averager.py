"""The averager: turns complex waveforms into the statistics of windows and of updates."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import product

from receiver.messages import End, Flagged, Picked, Progress, Reflections, Window
from receiver.plan import Plan
from receiver.stages import SINKS, Sent
from receiver.stages.windows import Windows
from receiver.waveforms.saving import WaveformSaver

_PROGRESS_S = 1.0
"""Of signal between reports. Each one wakes two idle processes."""


class AveragerStage:
    def __init__(self, plan: Plan) -> None:
        self._cutters = [Windows(plan, is_update) for is_update in (False, True)]
        self._progress_samples = round(_PROGRESS_S * plan.stream.sample_rate_hz)
        self._progress_due_sample = 0
        row_ms = plan.station.processing.save_waveforms_ms
        self._saver = WaveformSaver(plan, plan.out, row_ms) if plan.out and row_ms else None

    def handle(self, message: object) -> Sent:
        if self._saver:
            self._saver.save(message)
        for cutter in self._cutters:
            cutter.note(message)
        match message:
            case Reflections():
                for cutter, reflection in product(self._cutters, message.reflections):
                    cutter.take(reflection)
                yield from _in_order(c.close_before(message.settled_sample) for c in self._cutters)
                if message.settled_sample >= self._progress_due_sample:
                    self._progress_due_sample = message.settled_sample + self._progress_samples
                    yield SINKS, Progress(message.settled_sample)
            case End():
                yield from _in_order(each.finish(message.stop_sample) for each in self._cutters)
                yield SINKS, message
            case Flagged() | Picked():
                pass
            case _:
                yield SINKS, message


def _in_order(closed: Iterable[Iterator[Window]]) -> Sent:
    """A window comes just before the update that ends with it."""
    for window in heapq.merge(*closed, key=lambda window: window.stop_sample):
        yield SINKS, window
