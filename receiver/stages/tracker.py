"""The tracker: follows the direct signals, and says where each one's echo is to be expected.

Its steps and its searches fall at samples that the stream alone decides, wherever the source cut
its blocks. That is why results do not depend on block size or on timing.
"""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from dsp.inspection.mirror import TrackedDrift
from dsp.samples import SampleBuffer, Samples
from dsp.signals import BEACONS, EPOCH_S, Beacon
from dsp.tracking.track import Track
from receiver.core.control import Restart
from receiver.core.flags import Flag
from receiver.core.messages import (
    Anchor,
    Backlog,
    End,
    EndOfSamples,
    Flagged,
    Gap,
    LockChange,
    Resumed,
    Shed,
    Tracks,
)
from receiver.stages import REFLECTOR, Sent
from receiver.stages.channels import Channels, Reach
from receiver.stages.sky import Sky
from receiver.station.plan import Plan
from receiver.station.siting import flight_of

log = logging.getLogger("seaglint")

_BEHIND_S, _CAUGHT_UP_S = 0.6, 0.2
_FIRST_CALM_S, _LONGEST_CALM_S = 60.0, 3600.0

_STEP_S = 0.1
_STEADY_STEP_S, _MAX_STEADY_STEP_SAMPLES = 0.4, 1 << 23
"""Once every channel has proven itself. Python's cost for each step rivals that of the kernels."""
_SAME_GAP_S = 0.025
"""Satellites may differ this much on where samples were lost."""


class Shedder:
    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._waits_s: deque[float] = deque(maxlen=3)
        self._calm_since_sample, self._needed_calm_s = 0, _FIRST_CALM_S
        self._has_taken_back = False

    def change(self, backlog: Backlog, tracked: int, shed: int) -> int:
        """How many more satellites to follow: fewer while the backlog grows, later one more."""
        self._waits_s.append(backlog.waited_s)
        if backlog.waited_s > _CAUGHT_UP_S:
            self._calm_since_sample = backlog.sample
        # One stall leaves a backlog that shrinks by itself.
        is_growing = (
            len(self._waits_s) == 3 and self._waits_s[0] < self._waits_s[1] < backlog.waited_s
        )
        if is_growing and backlog.waited_s > _BEHIND_S and tracked > 1:
            self._waits_s.popleft()
            if self._has_taken_back:
                self._needed_calm_s = min(2 * self._needed_calm_s, _LONGEST_CALM_S)
            self._has_taken_back = False
            return -max(1, tracked // 3)
        if shed and backlog.sample - self._calm_since_sample > self._needed_calm_s * self._rate_hz:
            self._calm_since_sample, self._has_taken_back = backlog.sample, True
            return 1
        return 0


class MirrorWarning:
    """Real samples, and complex ones at zero IF, are tracked even when they are mirrored."""

    def __init__(self, plan: Plan) -> None:
        self._tunings = {tuning.signal: tuning for tuning in plan.tunings}
        self._is_complex = plan.stream.is_complex
        self._tracked: TrackedDrift | None = TrackedDrift()
        """None once the sign is known."""

    def see(self, tracks: list[Track]) -> None:
        if self._tracked is None:
            return
        for track in tracks:
            self._tracked.add(track, self._tunings[BEACONS[track.satellite].signal])
        drift = self._tracked.drift()
        if drift is None or drift.is_mirrored is None:
            return
        self._tracked = None
        if drift.is_mirrored:
            cure = "change the sign of --if, or put the centre on the other side of the carrier"
            if self._is_complex:
                cure = "toggle --conjugate, which is frontend.conjugate"
            log.warning(
                f"the spectrum seems mirrored: the codes drift {drift.ratio:+.1f} times as their "
                f"Doppler says. That negates every Doppler, and can weaken the signals; {cure}"
            )


class TrackerStage:
    def __init__(self, plan: Plan) -> None:
        self._sky = _sky_of(plan)
        reach, self._mirror = Reach(plan.station), MirrorWarning(plan)
        self._signals = [Channels(plan, tuning, reach) for tuning in plan.tunings]
        self._margin = max(signal.margin_samples for signal in self._signals)
        self._rate_hz = plan.stream.sample_rate_hz
        self._step_samples = round(_STEP_S * self._rate_hz)
        self._buffer = SampleBuffer()
        self._done_sample = self._settled_sample = self._next_sample = 0
        self._shedder = Shedder(self._rate_hz)
        self._snr: dict[str, float] = {}
        self._gap_samples: deque[int] = deque(maxlen=16)

    def handle(self, message: object) -> Sent:
        for onward in self._react(message):
            yield REFLECTOR, onward

    def warm_up(self, noise: Samples) -> None:
        for signal in self._signals:
            signal.warm_up(noise)

    def _react(self, message: object) -> Iterator[object]:
        match message:
            case Samples() if message.first_sample >= self._next_sample:
                yield from self._resume(message.first_sample)
                self._buffer.append(message)
                self._next_sample = message.stop_sample
                while self._done_sample + self._step_samples <= self._buffer.stop_sample:
                    yield from self._step(self._done_sample + self._step_samples, is_last=False)
            case Samples() | Restart():
                pass
            case Flagged(flag=Flag.GAP):
                yield from self._resume(message.first_sample)
                yield message
                yield from self._step(message.first_sample, is_last=True)
                missing = message.stop_sample - message.first_sample
                yield Gap(message.first_sample, missing, is_declared=True)
                yield from self._skip_to(message.stop_sample)
            case Anchor():
                yield from self._sky.recap(message)
            case Backlog():
                yield from self._shed(message)
            case EndOfSamples():
                yield from self._resume(message.stop_sample)
                yield from self._step(message.stop_sample, is_last=True)
                yield End(message.stop_sample)
            case _:
                yield message

    def _resume(self, sample: int) -> Iterator[object]:
        """If the stream jumps with no gap declared, this stage or the source was restarted."""
        if sample > self._next_sample:
            if self._next_sample:
                yield from self._step(self._next_sample, is_last=True)
            yield Resumed(sample)
            yield from self._skip_to(sample)

    def _skip_to(self, sample: int) -> Iterator[LockChange]:
        for signal in self._signals:
            yield from signal.restart(self._next_sample, sample)
        self._done_sample = self._settled_sample = self._next_sample = sample
        self._step_samples = round(_STEP_S * self._rate_hz)

    def _shed(self, backlog: Backlog) -> Iterator[object]:
        """First go the satellites that are followed only to learn their orbits, then the weak."""
        tracked = [(signal, each) for signal in self._signals for each in signal.tracked]
        tracked.sort(key=lambda pair: self._worth(pair[1]))
        with_shed = [signal for signal in self._signals if signal.shed]
        change = self._shedder.change(backlog, len(tracked), len(with_shed))
        for signal, beacon in tracked[: max(0, -change)]:
            yield signal.set_aside(beacon)
        if change > 0:
            with_shed[0].take_back(self._done_sample)
        yield backlog
        yield Shed([each.name for signal in self._signals for each in signal.shed])

    def _worth(self, beacon: Beacon) -> tuple[bool, float]:
        return bool(self._sky.is_usable(beacon.satellite.name)), self._snr.get(beacon.name, 0.0)

    def _step(self, stop_sample: int, is_last: bool) -> Iterator[object]:
        for picked in self._sky.review(self._done_sample):
            yield picked
            for signal in self._signals:
                yield from signal.pick(picked)

        samples = self._buffer.read(self._settled_sample - self._margin, stop_sample)
        news = [each for signal in self._signals for each in signal.step(samples, is_last)]
        if any(signal.shed for signal in self._signals):
            yield Flagged(Flag.OVERLOAD, self._done_sample, stop_sample)
        self._done_sample, self._step_samples = stop_sample, self._next_step_samples(stop_sample)
        self._settled_sample = min(stop_sample, *(each.settled_sample() for each in self._signals))
        self._buffer.discard_before(self._settled_sample - self._margin)

        yield from (each for each in news if isinstance(each, LockChange))
        yield from self._new_gaps([each for each in news if isinstance(each, Gap)])
        tracks = [each for each in news if isinstance(each, Track)]
        self._mirror.see(tracks)
        for track in tracks:
            yield from self._sky.listen(track)
        pointings = [
            self._sky.pointing(BEACONS[each.satellite].satellite.name, each.epochs["first_sample"])
            for each in tracks
        ]
        for track in tracks:
            self._snr[track.satellite] = track.prompt_power.sum() / (track.noise_power.sum() or 1)
            yield from self._sky.orbit_flags(track)
        yield Tracks(tracks, pointings, self._settled_sample)

    def _new_gaps(self, gaps: list[Gap]) -> Iterator[Gap | Flagged]:
        """Each signal measures a gap modulo its code, so the longest code knows it best."""
        epoch_samples, same_samples = EPOCH_S * self._rate_hz, _SAME_GAP_S * self._rate_hz
        for gap in sorted(gaps, key=lambda gap: gap.sample):
            if all(abs(gap.sample - s) > same_samples for s in self._gap_samples):
                self._gap_samples.append(gap.sample)
                alike = (e for e in gaps if abs(e.sample - gap.sample) <= same_samples)
                best = max(gap, *alike, key=lambda each: each.missing_samples // epoch_samples)
                yield Flagged(Flag.GAP, gap.sample, gap.sample + best.missing_samples)
                yield replace(gap, missing_samples=best.missing_samples)

    def _next_step_samples(self, sample: int) -> int:
        is_steady = sample > self._rate_hz and all(each.is_steady(sample) for each in self._signals)
        steady = min(_STEADY_STEP_S * self._rate_hz, _MAX_STEADY_STEP_SAMPLES) if is_steady else 0
        return round(max(_STEP_S * self._rate_hz, steady))


def _sky_of(plan: Plan) -> Sky:
    if (flight := flight_of(plan.station)) is None:
        return Sky(plan)
    from receiver.stages.moving_sky import MovingSky

    return MovingSky(plan, flight)
