"""The tracker: acquires and follows the direct signals.

Its steps and its searches fall at samples that the stream alone decides, wherever the source cut
its blocks. That is why results do not depend on block size or on timing.
"""

from dataclasses import dataclass

from dsp.samples import SampleBuffer, Samples
from dsp.signals import Satellite
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import acquire, search_samples
from dsp.tracking.channel import Channel, advance
from dsp.tracking.lock import Loss
from dsp.tracking.track import Track
from receiver.flags import Flag
from receiver.messages import End, EndOfSamples, Flagged, LockChange, Tracks
from receiver.plan import Plan
from receiver.stages import REFLECTOR, Sent

STEP_S = 0.1
_STEADY_STEP_S, _MAX_STEADY_STEP_SAMPLES = 0.4, 1 << 23
"""Once every channel has proven itself. Python's cost for each step rivals that of the kernels."""
_LISTED_WAITS_S = (0.0, 0.1, 0.2, 0.5, 1.0, 2.0)
"""Before each new search for a satellite that the station lists. The last one repeats."""
_UNLISTED_WAITS_S = (1.0, 10.0, 60.0, 120.0)
_PROVEN_AFTER_S = 1.0
_SHORTEST_SEARCH_MS = 4


@dataclass
class _Wanted:
    """A satellite that is not being tracked."""

    due_sample: int
    waits_s: tuple[float, ...]

    def postpone(self, from_sample: int, sample_rate_hz: float) -> None:
        self.due_sample = from_sample + round(self.waits_s[0] * sample_rate_hz)
        self.waits_s = self.waits_s[1:] or self.waits_s


class _SignalTracker:
    """All the satellites of one signal."""

    def __init__(self, plan: Plan, tuning: Tuning) -> None:
        self._station, self._tuning = plan.station, tuning
        self._lags = plan.direct_lags(tuning.signal)
        waits_s = _LISTED_WAITS_S if plan.listed(tuning.signal) else _UNLISTED_WAITS_S
        self._wanted = {each: _Wanted(0, waits_s) for each in plan.searched(tuning.signal)}
        self._channels: dict[Satellite, Channel] = {}
        self._search_samples = search_samples(tuning, plan.station.acquisition.integration_ms)
        self.margin_samples = self._lags.reach_samples

    def settled_sample(self) -> int:
        return min(
            self._channels[satellite].settled_sample
            if satellite in self._channels
            else wanted.due_sample
            for satellite, wanted in self._wanted.items()
        )

    def is_steady(self, sample: int) -> bool:
        channels = self._channels.values()
        return bool(channels) and all(self._is_proven(each, sample) for each in channels)

    def _is_proven(self, channel: Channel, sample: int) -> bool:
        return sample - channel.acquired_sample > _PROVEN_AFTER_S * self._tuning.sample_rate_hz

    def step(self, samples: Samples, is_last: bool) -> list[Track | LockChange]:
        """Search and track as far as the samples go. A lost satellite may be regained at once."""
        news = self._advance(samples, list(self._channels.values()))
        while due := self._due_searches(samples.stop_sample, is_last):
            found = self._search(samples, due)
            news += [LockChange(each.satellite.name, each.settled_sample, None) for each in found]
            news += self._advance(samples, found)
        if is_last:
            news += filter(None, (channel.flush() for channel in self._channels.values()))
        return news

    def restart(self, gap: Flagged) -> list[LockChange]:
        """Drop every channel, and search again after the gap."""
        lost = [LockChange(each.name, gap.first_sample, Loss.GAP) for each in self._channels]
        for satellite, wanted in self._wanted.items():
            was_tracked = satellite in self._channels
            wanted.due_sample = max(gap.stop_sample, 0 if was_tracked else wanted.due_sample)
        self._channels.clear()
        return lost

    def _due_searches(self, stop_sample: int, is_last: bool) -> list[Satellite]:
        """The satellites of the earliest search for which there are enough samples."""
        waiting = {s: w.due_sample for s, w in self._wanted.items() if s not in self._channels}
        earliest = min(waiting.values(), default=stop_sample)
        needed = self._search_samples
        if is_last:
            needed = min(needed, search_samples(self._tuning, _SHORTEST_SEARCH_MS))
        if earliest + needed > stop_sample:
            return []
        return [satellite for satellite, due_sample in waiting.items() if due_sample == earliest]

    def _search(self, samples: Samples, satellites: list[Satellite]) -> list[Channel]:
        first = self._wanted[satellites[0]].due_sample
        stretch = samples.between(first, first + self._search_samples)
        rate = self._station.acquisition.false_alarm_rate
        results = acquire(stretch, self._tuning, satellites, self._station.max_doppler_hz, rate)
        for satellite, acquisition in zip(satellites, results, strict=True):
            wanted = self._wanted[satellite]
            if acquisition:
                wanted.due_sample = stretch.stop_sample
                self._channels[satellite] = Channel(self._tuning, self._lags, acquisition)
            else:
                wanted.postpone(stretch.stop_sample, self._tuning.sample_rate_hz)
        return [self._channels[each] for each in satellites if each in self._channels]

    def _advance(self, samples: Samples, channels: list[Channel]) -> list[Track | LockChange]:
        news: list[Track | LockChange] = list(advance(samples, self._tuning, self._lags, channels))
        rate_hz = self._tuning.sample_rate_hz
        for channel in channels:
            if channel.loss:
                satellite, lost_at = channel.satellite, channel.settled_sample
                news.append(LockChange(satellite.name, lost_at, channel.loss))
                del self._channels[satellite]
                wanted = self._wanted[satellite]
                if self._is_proven(channel, lost_at) or wanted.waits_s == _UNLISTED_WAITS_S:
                    wanted.waits_s = _LISTED_WAITS_S[:-1] + wanted.waits_s[-1:]
                wanted.postpone(max(lost_at, wanted.due_sample), rate_hz)
        return news


class TrackerStage:
    def __init__(self, plan: Plan) -> None:
        self._signals = [_SignalTracker(plan, tuning) for tuning in plan.tunings]
        self._margin = max(signal.margin_samples for signal in self._signals)
        self._rate_hz = plan.stream.sample_rate_hz
        self._step_samples = round(STEP_S * self._rate_hz)
        self._buffer = SampleBuffer()
        self._done_sample = 0
        self._settled_sample = 0

    def handle(self, message: object) -> Sent:
        match message:
            case Samples():
                self._buffer.append(message)
                while self._done_sample + self._step_samples <= self._buffer.stop_sample:
                    yield from self._step(self._done_sample + self._step_samples, is_last=False)
            case Flagged(flag=Flag.GAP):
                yield REFLECTOR, message
                yield from self._step(message.first_sample, is_last=True)
                for signal in self._signals:
                    yield from ((REFLECTOR, loss) for loss in signal.restart(message))
                self._done_sample = self._settled_sample = message.stop_sample
                self._step_samples = round(STEP_S * self._rate_hz)
            case EndOfSamples():
                yield from self._step(message.stop_sample, is_last=True)
                yield REFLECTOR, End(message.stop_sample)
            case _:
                yield REFLECTOR, message

    def _step(self, stop_sample: int, is_last: bool) -> Sent:
        samples = self._buffer.read(self._settled_sample - self._margin, stop_sample)
        news = [each for signal in self._signals for each in signal.step(samples, is_last)]
        self._done_sample, self._step_samples = stop_sample, self._next_step_samples(stop_sample)
        self._settled_sample = min(stop_sample, *(each.settled_sample() for each in self._signals))
        self._buffer.discard_before(self._settled_sample - self._margin)
        yield from ((REFLECTOR, each) for each in news if isinstance(each, LockChange))
        tracks = [each for each in news if isinstance(each, Track)]
        yield REFLECTOR, Tracks(tracks, self._settled_sample)

    def _next_step_samples(self, sample: int) -> int:
        is_steady = all(signal.is_steady(sample) for signal in self._signals)
        steady = min(_STEADY_STEP_S * self._rate_hz, _MAX_STEADY_STEP_SAMPLES) if is_steady else 0
        return round(max(STEP_S * self._rate_hz, steady))
