"""The tracker: follows the direct signals, and says where each one's echo is to be expected.

Its steps and its searches fall at samples that the stream alone decides, wherever the source cut
its blocks. That is why results do not depend on block size or on timing.
"""

from collections import deque
from collections.abc import Iterator

from dsp.samples import SampleBuffer, Samples
from dsp.tracking.track import Track
from receiver.flags import Flag
from receiver.messages import End, EndOfSamples, Flagged, Gap, LockChange, Tracks
from receiver.plan import Plan
from receiver.stages import REFLECTOR, Sent
from receiver.stages.channels import Channels
from receiver.stages.sky import Sky

_STEP_S = 0.1
_STEADY_STEP_S, _MAX_STEADY_STEP_SAMPLES = 0.4, 1 << 23
"""Once every channel has proven itself. Python's cost for each step rivals that of the kernels."""
_SAME_GAP_S = 0.025
"""Satellites may differ this much on where samples were lost."""


class TrackerStage:
    def __init__(self, plan: Plan) -> None:
        self._sky = Sky(plan)
        self._signals = [Channels(plan, tuning) for tuning in plan.tunings]
        self._margin = max(signal.margin_samples for signal in self._signals)
        self._rate_hz = plan.stream.sample_rate_hz
        self._step_samples = round(_STEP_S * self._rate_hz)
        self._buffer = SampleBuffer()
        self._done_sample = self._settled_sample = 0
        self._gap_samples: deque[int] = deque(maxlen=16)

    def handle(self, message: object) -> Sent:
        for onward in self._react(message):
            yield REFLECTOR, onward

    def _react(self, message: object) -> Iterator[object]:
        match message:
            case Samples():
                self._buffer.append(message)
                while self._done_sample + self._step_samples <= self._buffer.stop_sample:
                    yield from self._step(self._done_sample + self._step_samples, is_last=False)
            case Flagged(flag=Flag.GAP):
                yield message
                yield from self._step(message.first_sample, is_last=True)
                missing = message.stop_sample - message.first_sample
                yield Gap(message.first_sample, missing, is_declared=True)
                for signal in self._signals:
                    yield from signal.restart(message)
                self._done_sample = self._settled_sample = message.stop_sample
                self._step_samples = round(_STEP_S * self._rate_hz)
            case EndOfSamples():
                yield from self._step(message.stop_sample, is_last=True)
                yield End(message.stop_sample)
            case _:
                yield message

    def _step(self, stop_sample: int, is_last: bool) -> Iterator[object]:
        for picked in self._sky.review(self._done_sample):
            yield picked
            for signal in self._signals:
                yield from signal.pick(picked)

        samples = self._buffer.read(self._settled_sample - self._margin, stop_sample)
        news = [each for signal in self._signals for each in signal.step(samples, is_last)]
        self._done_sample, self._step_samples = stop_sample, self._next_step_samples(stop_sample)
        self._settled_sample = min(stop_sample, *(each.settled_sample() for each in self._signals))
        self._buffer.discard_before(self._settled_sample - self._margin)

        yield from (each for each in news if isinstance(each, LockChange))
        yield from self._new_gaps([each for each in news if isinstance(each, Gap)])
        tracks = [each for each in news if isinstance(each, Track)]
        for track in tracks:
            yield from self._sky.listen(track)
        pointings = [self._sky.pointing(t.satellite, t.epochs["first_sample"]) for t in tracks]
        yield Tracks(tracks, pointings, self._settled_sample)

    def _new_gaps(self, gaps: list[Gap]) -> Iterator[Gap | Flagged]:
        for gap in sorted(gaps, key=lambda gap: gap.sample):
            if all(abs(gap.sample - s) > _SAME_GAP_S * self._rate_hz for s in self._gap_samples):
                self._gap_samples.append(gap.sample)
                yield Flagged(Flag.GAP, gap.sample, gap.sample + gap.missing_samples)
                yield gap

    def _next_step_samples(self, sample: int) -> int:
        is_steady = sample > self._rate_hz and all(each.is_steady(sample) for each in self._signals)
        steady = min(_STEADY_STEP_S * self._rate_hz, _MAX_STEADY_STEP_SAMPLES) if is_steady else 0
        return round(max(_STEP_S * self._rate_hz, steady))
