"""The reflector: correlates the sea channel, open loop, where tracker and geometry point."""

import math
from collections import deque

import numpy as np

from dsp.arrays import Complexes, power
from dsp.correlators.interface import Replica, needed_range
from dsp.correlators.registry import CORRELATORS
from dsp.retrieval.rows import Rows
from dsp.samples import SampleBuffer, Samples
from dsp.signals import SATELLITES, SPEED_OF_LIGHT_M_S
from dsp.tracking.track import Track
from receiver.messages import EndOfSamples, Pointing, Reflection, Reflections, Tracks
from receiver.plan import Plan
from receiver.stages import AVERAGER, Sent


class ReflectorStage:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._correlate = CORRELATORS[plan.station.processing.correlator]
        self._lags = {each.signal: plan.reflected_lags(each.signal) for each in plan.tunings}
        self._samples_per_m = plan.stream.sample_rate_hz / SPEED_OF_LIGHT_M_S
        earliest = math.ceil(abs(plan.station.frontend.cable_delay_m) * self._samples_per_m)
        self._margin = earliest + max(lags.reach_samples for lags in self._lags.values())
        self._buffer = SampleBuffer()
        self._has_all_samples = False
        self._waiting: deque[object] = deque()
        """What the tracker has sent, held in order until the samples for it are here."""

    def handle(self, message: object) -> Sent:
        match message:
            case Samples():
                self._buffer.append(message)
            case EndOfSamples():
                self._has_all_samples = True
            case _:
                self._waiting.append(message)
        while self._waiting:
            first = self._waiting[0]
            ready = self._reflect(first) if isinstance(first, Tracks) else first
            if ready is None:
                return
            self._waiting.popleft()
            yield AVERAGER, ready

    def _reflect(self, message: Tracks) -> Reflections | None:
        steered = [
            ((track, pointing), self._steer(track, pointing))
            for track, pointing in zip(message.tracks, message.pointings, strict=True)
        ]
        ranges = [needed_range(each, self._lags[each.satellite.signal]) for _, each in steered]
        stop_sample = max((stop for _, stop in ranges), default=0)
        if stop_sample > self._buffer.stop_sample and not self._has_all_samples:
            return None
        samples = self._buffer.read(min((first for first, _ in ranges), default=0), stop_sample)

        reflections = []
        for signal, lags in self._lags.items():
            group = [pair for pair in steered if pair[1].satellite.signal is signal]
            replicas = [replica for _, replica in group]
            tuning, dopplers = self._plan.tuning(signal), self._plan.dopplers
            all_maps = self._correlate(samples, tuning, replicas, lags, dopplers)
            for (each, _), maps in zip(group, all_maps, strict=True):
                reflections.append(self._reflection(*each, maps))
        self._buffer.discard_before(message.settled_sample - self._margin)
        return Reflections(reflections, message.settled_sample)

    def _steer(self, track: Track, pointing: Pointing) -> Replica:
        satellite, path_m = SATELLITES[track.satellite], pointing.excess_path_m
        late_m = path_m + self._plan.station.frontend.cable_delay_m
        behind_cycles = path_m / satellite.signal.wavelength_m
        return Replica(satellite, track.epochs).delayed(late_m * self._samples_per_m, behind_cycles)

    def _reflection(self, track: Track, pointing: Pointing, maps: Complexes) -> Reflection:
        signal, bins = SATELLITES[track.satellite].signal, maps.shape[1]
        tuning, signs = self._plan.tuning(signal), track.signs.astype(np.float32)[:, None]
        rows = Rows(
            epochs_each=1,
            first_sample=track.epochs["first_sample"],
            reflected=maps[:, bins // 2] * signs,
            direct=track.direct * signs,
            excess_path_m=pointing.excess_path_m,
            doppler_hz=track.epochs["cycles_per_sample"] * tuning.sample_rate_hz - tuning.if_hz,
            prompt_power=track.prompt_power,
            noise_power=track.noise_power,
        )
        lags = self._lags[signal].delay_chips, self._plan.direct_lags(signal).delay_chips
        map_power = power(maps).sum(axis=0) if bins > 1 else None
        return Reflection.of(track.satellite, rows, *lags, pointing, map_power)
