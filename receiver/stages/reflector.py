"""The reflector: correlates the sea channel, open loop, where tracker and geometry point."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from dsp.arrays import Complexes, power
from dsp.correlators import interferometric
from dsp.correlators.interface import CORRELATORS, Replica, needed_range, steady_epochs
from dsp.retrieval.rows import Rows
from dsp.retrieval.slices import SliceLeak
from dsp.samples import SampleBuffer, Samples
from dsp.signals import BEACONS, SPEED_OF_LIGHT_M_S, Signal, beacons_of
from dsp.tracking.track import Track
from receiver.core.control import Restart
from receiver.core.flags import Flag
from receiver.core.messages import (
    DirectSamples,
    EndOfSamples,
    Flagged,
    Gap,
    MapSum,
    MapSums,
    Pointing,
    Reflection,
    Reflections,
    Resumed,
    Tracks,
)
from receiver.stages import AVERAGER, Sent
from receiver.stages.channel_watches import AlignmentWatch, MirrorWatch
from receiver.stages.looks import Looks
from receiver.station.plan import Plan


class ReflectorStage:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._correlate = CORRELATORS.get(plan.station.processing.correlator)
        """None if the direct channel takes the place of a replica."""
        self._direct, self._looks = SampleBuffer(), Looks(plan) if plan.makes_maps else None
        self._lags = {each.signal: plan.reflected_lags(each.signal) for each in plan.tunings}
        self._direct_chips = {each: plan.direct_lags(each).delay_chips for each in self._lags}
        self._samples_per_m = plan.stream.sample_rate_hz / SPEED_OF_LIGHT_M_S
        earliest = math.ceil(abs(plan.station.frontend.cable_delay_m) * self._samples_per_m)
        self._margin = earliest + max(lags.reach_samples for lags in self._lags.values())
        self._buffer, self._alignment = SampleBuffer(), AlignmentWatch(plan)
        self._mirror, self._has_all_samples = MirrorWatch(plan), False
        self._slice_leaks: dict[str, SliceLeak] = {}
        self._waiting: deque[object] = deque()
        """What the tracker has sent, held in order until the samples for it are here."""
        self._holes: deque[tuple[int, int]] = deque(maxlen=1000)
        self._gaps: deque[tuple[int, object]] = deque(maxlen=1000)
        self._is_broken = False
        """Tracks have been dropped, for want of their samples."""

    def warm_up(self, noise: Samples) -> None:
        for signal, lags in self._lags.items():
            tuning = self._plan.tuning(signal)
            replica = Replica(beacons_of(signal)[0], steady_epochs(tuning, self._margin, 0.0, 2))
            if self._correlate:
                self._correlate(noise, tuning, [replica], lags, self._plan.dopplers)

    def handle(self, message: object) -> Sent:
        match message:
            case Samples() if message.first_sample >= self._buffer.stop_sample:
                if message.first_sample > self._buffer.stop_sample:
                    self._holes.append((self._buffer.stop_sample, message.first_sample))
                self._buffer.append(message)
            case DirectSamples(samples) if samples.first_sample >= self._direct.stop_sample:
                self._direct.append(samples)
            case Samples() | DirectSamples():
                pass
            case Restart():
                self._is_broken = True
            case EndOfSamples():
                self._has_all_samples = True
            case _:
                self._waiting.append(message)
        while self._waiting and self._is_ready(self._waiting[0]):
            for onward in self._react(self._waiting.popleft()):
                yield AVERAGER, onward

    def _is_ready(self, message: object) -> bool:
        if not isinstance(message, Tracks) or self._has_all_samples:
            return True
        return all(
            self._stop_sample(*each) <= self._buffer.stop_sample
            for each in zip(message.tracks, message.pointings, strict=True)
        )

    def _stop_sample(self, track: Track, pointing: Pointing) -> int:
        """Of those that correlating it will read."""
        late_m = pointing.excess_path_m[-1] + self._plan.station.frontend.cable_delay_m
        last, lags = track.epochs[-1], self._lags[BEACONS[track.satellite].signal]
        reach = last["length"] + late_m * self._samples_per_m + lags.reach_samples
        return int(last["first_sample"]) + math.ceil(reach) + 1

    def _react(self, message: object) -> Iterator[object]:
        match message:
            case Tracks() if any(map(self._lacks_samples, message.tracks)):
                self._is_broken = True
            case Tracks():
                if self._is_broken:
                    starts = (int(each.epochs["first_sample"][0]) for each in message.tracks)
                    yield (resumed := Resumed(min(starts, default=message.settled_sample)))
                    # Earlier gaps are part of what that declares lost.
                    yield from (gap for start, gap in self._gaps if start >= resumed.sample)
                    self._gaps.clear()
                self._is_broken = False
                yield from self._reflect(message)
            case Flagged(Flag.GAP, start) | Gap(start) if self._is_broken:
                self._gaps.append((start, message))
            case _:
                yield message

    def _lacks_samples(self, track: Track) -> bool:
        first, last = track.epochs["first_sample"][[0, -1]].tolist()
        return any(start <= last and first + self._margin < stop for start, stop in self._holes)

    def _reflect(self, message: Tracks) -> Iterator[object]:
        steered = [
            ((track, pointing), self._steer(track, pointing))
            for track, pointing in zip(message.tracks, message.pointings, strict=True)
        ]
        ranges = [needed_range(each, self._lags[each.beacon.signal]) for _, each in steered]
        stop_sample = max((stop for _, stop in ranges), default=0)
        samples = self._buffer.read(min((first for first, _ in ranges), default=0), stop_sample)

        reflections: list[Reflection] = []
        sums: list[MapSum] = []
        for signal in self._lags:
            group = [pair for pair in steered if pair[1].beacon.signal is signal]
            all_maps = self._maps(samples, signal, [(each[0], echo) for each, echo in group])
            for (each, echo), maps in zip(group, all_maps, strict=True):
                if self._looks:
                    sums += self._looks.add(*each, maps)
                    continue
                reflections.append(self._reflection(*each, maps))
                if self._correlate:
                    yield from self._alignment.check(samples, each[0], reflections[-1])
                    yield from self._mirror.check(samples, echo, each[0], reflections[-1].rows)
        for buffer in (self._buffer, self._direct):
            buffer.discard_before(message.settled_sample - self._margin)
        while self._holes and self._holes[0][1] <= message.settled_sample:
            self._holes.popleft()
        settled = message.settled_sample
        yield MapSums(sums, settled) if self._looks else Reflections(reflections, settled)

    def _maps(
        self, samples: Samples, signal: Signal, echoes: list[tuple[Track, Replica]]
    ) -> Iterator[Complexes]:
        tuning, grids = self._plan.tuning(signal), (self._lags[signal], self._plan.dopplers)
        if self._correlate:
            yield from self._correlate(samples, tuning, [echo for _, echo in echoes], *grids)
            return
        for track, echo in echoes:
            tracked = _direct_replica(track)
            direct = self._direct.read(*needed_range(tracked, grids[0]))
            yield interferometric.correlate(samples, direct, tuning, echo, tracked, *grids)

    def _steer(self, track: Track, pointing: Pointing) -> Replica:
        satellite, path_m = BEACONS[track.satellite], pointing.excess_path_m
        late_m = path_m + self._plan.station.frontend.cable_delay_m
        behind_m = path_m if pointing.carrier_path_m is None else pointing.carrier_path_m
        wavelength_m = satellite.signal.wavelength_m
        direct = _direct_replica(track)
        echo = direct.delayed(late_m * self._samples_per_m, behind_m / wavelength_m)
        if pointing.path_rate_m_s is None:
            return echo
        tuning = self._plan.tuning(satellite.signal)
        return echo.shifted(tuning, -pointing.path_rate_m_s / wavelength_m)

    def _evened(self, track: Track, pointing: Pointing, waveforms: Complexes) -> Complexes:
        beacon = BEACONS[track.satellite]
        if beacon.signal.code_epochs == 1:
            return waveforms
        if beacon.name not in self._slice_leaks:
            self._slice_leaks[beacon.name] = SliceLeak(beacon.signal, waveforms.shape[1])
        slices = _direct_replica(track).slice_numbers
        return self._slice_leaks[beacon.name].evened(waveforms, slices, pointing.excess_path_m)

    def _reflection(self, track: Track, pointing: Pointing, maps: Complexes) -> Reflection:
        signal, bins = BEACONS[track.satellite].signal, maps.shape[1]
        tuning, reflected = self._plan.tuning(signal), maps[:, bins // 2]
        if self._correlate:
            reflected = self._evened(track, pointing, _signed(reflected, track))
        rows = Rows(
            epochs_each=1,
            first_sample=track.epochs["first_sample"],
            reflected=np.ascontiguousarray(reflected),
            direct=_signed(track.direct, track),
            excess_path_m=pointing.excess_path_m,
            doppler_hz=track.epochs["cycles_per_sample"] * tuning.sample_rate_hz - tuning.if_hz,
            prompt_power=track.prompt_power,
            noise_power=track.noise_power,
        )
        lags = self._lags[signal].delay_chips, self._direct_chips[signal]
        map_power = power(maps).sum(axis=0) if bins > 1 else None
        return Reflection.of(track.satellite, rows, *lags, pointing, map_power)


def _signed(waveforms: Complexes, track: Track) -> Complexes:
    """With the symbols off. As real numbers that takes a third of the time."""
    parts = waveforms.view(np.float32) * track.signs.astype(np.float32)[:, None]
    return parts.view(np.complex64)


def _direct_replica(track: Track) -> Replica:
    return Replica(BEACONS[track.satellite], track.epochs, track.first_slice)
