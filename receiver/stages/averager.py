"""The averager: turns complex waveforms into the statistics of windows."""

from receiver.messages import End, Flagged, Picked, Progress, Reflections
from receiver.plan import Plan
from receiver.stages import SINKS, Sent
from receiver.stages.windows import Windows
from receiver.waveforms.saving import WaveformSaver

_PROGRESS_S = 1.0
"""Of signal between reports. Each one wakes two idle processes."""


class AveragerStage:
    def __init__(self, plan: Plan) -> None:
        self._windows = Windows(plan, plan.station.processing.window_s)
        self._progress_samples = round(_PROGRESS_S * plan.stream.sample_rate_hz)
        self._progress_due_sample = 0
        row_ms = plan.station.processing.save_waveforms_ms
        self._saver = WaveformSaver(plan, plan.out, row_ms) if plan.out and row_ms else None

    def handle(self, message: object) -> Sent:
        if self._saver:
            self._saver.save(message)
        self._windows.note(message)
        match message:
            case Reflections():
                for reflection in message.reflections:
                    self._windows.take(reflection)
                for window in self._windows.close_before(message.settled_sample):
                    yield SINKS, window
                if message.settled_sample >= self._progress_due_sample:
                    self._progress_due_sample = message.settled_sample + self._progress_samples
                    yield SINKS, Progress(message.settled_sample)
            case End():
                for window in self._windows.finish(message.stop_sample):
                    yield SINKS, window
                yield SINKS, message
            case Flagged() | Picked():
                pass
            case _:
                yield SINKS, message
