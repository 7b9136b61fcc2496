"""The reflector: correlates the sea channel, open loop, where tracker and geometry point."""

import logging
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.alignment.monitor import AlignmentMonitor
from dsp.alignment.slips import DelayLimits
from dsp.arrays import Complexes, Integers, power
from dsp.correlators import interferometric
from dsp.correlators.interface import CORRELATORS, DopplerGrid, Replica, needed_range, steady_epochs
from dsp.inspection import sea_mirror
from dsp.retrieval.rows import Rows
from dsp.retrieval.slices import SliceLeak
from dsp.samples import SampleBuffer, Samples
from dsp.signals import BEACONS, EPOCH_S, SPEED_OF_LIGHT_M_S, Signal, beacons_of
from dsp.tracking.track import Track
from receiver.core.control import Restart
from receiver.core.flags import MEANINGS, Flag
from receiver.core.messages import (
    Basis,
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
from receiver.station.plan import Plan

log = logging.getLogger("seaglint")

_SLACK_M, _MIN_SLACK_CHIPS = 100.0, 0.5
"""Cables, filters and tide may put this much between the channels without anyone saying so."""
_HIGHEST_M = 20_000.0
_ENOUGH_WITNESSES = 3
_QUIET_S = 600.0
"""Between warnings."""
_MIRROR_SEARCH_S, _MIRROR_EVERY_S = 2.5, 30.0
"""A channel that seems empty is correlated on the mirrored carrier for so long, so often."""


class AlignmentWatch:
    def __init__(self, plan: Plan) -> None:
        self._station, self._rate_hz = plan.station, plan.stream.sample_rate_hz
        self._monitors: dict[str, tuple[Reflection, AlignmentMonitor]] = {}
        self._flagged_until_sample = self._quiet_until_sample = 0

    def check(self, samples: Samples, track: Track, reflection: Reflection) -> Iterator[Flagged]:
        """`samples` are the sea channel's, from which `reflection` was made."""
        if self._station.platform.trajectory:
            return
        # The channels are the same for all. One satellite that is found saves a search, and a few
        # save the other checks.
        found = sum(each.was_found_during(track) for _, each in self._monitors.values())
        if found >= _ENOUGH_WITNESSES:
            return
        satellite = BEACONS[track.satellite]
        first, monitor = self._monitors.get(track.satellite, (None, None))
        if not (first and monitor and first.is_steered_like(reflection)):
            monitor = AlignmentMonitor(satellite, reflection.delay_chips, self._rate_hz)
            self._monitors[track.satellite] = reflection, monitor

        chip_m, path_m = satellite.signal.chip_length_m, float(reflection.rows.excess_path_m[0])
        steered_chips = (path_m + self._station.frontend.cable_delay_m) / chip_m
        limits = self._limits(reflection.basis, path_m, chip_m)
        monitor.observe(None if found else samples, track, reflection.rows, steered_chips, limits)
        if fault := monitor.fault:
            stop_sample = int(track.epochs["first_sample"][-1]) + 1
            if stop_sample > self._flagged_until_sample:
                first_sample = max(fault.since_sample, self._flagged_until_sample)
                self._flagged_until_sample = stop_sample
                yield Flagged(Flag.MISALIGNED, first_sample, stop_sample)
            if stop_sample > self._quiet_until_sample:
                self._quiet_until_sample = stop_sample + round(_QUIET_S * self._rate_hz)
                log.warning(f"the channels are out of step: in the sea channel, {fault.symptom}")

    def _limits(self, basis: str, path_m: float, chip_m: float) -> DelayLimits:
        height_m = self._station.site.height_above_sea_m
        slack = max(_SLACK_M / chip_m, _MIN_SLACK_CHIPS)
        earliest = -path_m / chip_m - slack
        if height_m is not None and basis != Basis.AXIS:
            return DelayLimits(earliest, -slack, slack)
        longest_m = 2 * (_HIGHEST_M if height_m is None else height_m)
        return DelayLimits(earliest, earliest, (longest_m - path_m) / chip_m + slack)


class MirrorWatch:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._checks = plan, dict[str, sea_mirror.MirrorCheck]()
        self._flagged_until_sample = 0

    def check(self, samples: Samples, echo: Replica, track: Track, rows: Rows) -> Iterator[Flagged]:
        """`rows` were made from `samples` with `echo`."""
        plan, name = self._plan, track.satellite
        if not plan.stream.is_complex or plan.station.platform.trajectory:
            return
        first_sample, last_sample = track.epochs["first_sample"][[0, -1]].tolist()
        straight = sea_mirror.strongest_lag(rows.reflected)
        mirrored = sea_mirror.on_mirrored_carrier(straight, echo.epochs)
        if mirrored is None and sea_mirror.is_steady(straight):
            self._checks.pop(name, None)
            return
        if mirrored is None and plan.seconds(first_sample) % _MIRROR_EVERY_S < _MIRROR_SEARCH_S:
            mirrored = sea_mirror.strongest_lag(self._mirrored(samples, echo)) * track.signs
        check = self._checks.setdefault(name, sea_mirror.MirrorCheck())
        if mirrored is not None:
            check.add(straight, mirrored)
        if check.is_mirrored and last_sample >= self._flagged_until_sample:
            if not self._flagged_until_sample:
                log.warning(MEANINGS[Flag.MIRRORED])
            self._flagged_until_sample = last_sample + 1
            yield Flagged(Flag.MIRRORED, first_sample, last_sample + 1)

    def _mirrored(self, samples: Samples, echo: Replica) -> Complexes:
        """Returns complex (epochs, lags)."""
        signal, mirrored = echo.beacon.signal, sea_mirror.mirrored_epochs(echo.epochs)
        grids = self._plan.reflected_lags(signal), DopplerGrid()
        replicas = [replace(echo, epochs=mirrored)]
        return CORRELATORS["doppler"](samples, self._plan.tuning(signal), replicas, *grids)[0][:, 0]


class _Unfinished(NamedTuple):
    """The epochs of a look that the next track will complete."""

    first_samples: Integers
    maps: Complexes
    steering: tuple[str, int]


class Looks:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._epochs_each = plan, plan.station.processing.coherent_ms
        self._epoch_samples = plan.stream.sample_rate_hz * EPOCH_S
        self._unfinished: dict[str, _Unfinished] = {}

    def add(self, track: Track, pointing: Pointing, maps: Complexes) -> Iterator[MapSum]:
        """`maps` are by epoch. A look belongs to the window that it starts in."""
        first_samples = track.epochs["first_sample"]
        if self._epochs_each > 1:
            first_samples, maps = self._coherent_means(track, pointing, maps)
        numbers = first_samples // self._plan.window_samples
        for number in np.unique(numbers).tolist():
            first, stop = np.searchsorted(numbers, [number, number + 1])
            parts = maps[first:stop].view(np.float32)
            squares = np.einsum("ijk,ijk->jk", parts, parts)
            share = (stop - first) / len(maps)
            yield MapSum(
                track.satellite,
                number,
                int(stop - first),
                squares[:, ::2] + squares[:, 1::2],
                share * float(track.prompt_power.sum()),
                share * float(track.noise_power.sum()),
                pointing.basis,
                pointing.revision,
                pointing.azimuth_deg,
                pointing.elevation_deg,
            )

    def _coherent_means(
        self, track: Track, pointing: Pointing, maps: Complexes
    ) -> tuple[Integers, Complexes]:
        first_samples, steering = track.epochs["first_sample"], (pointing.basis, pointing.revision)
        if not self._plan.station.processing.is_interferometric:  # where the symbols cancel
            maps = maps * track.signs.astype(np.float32)[:, None, None]
        held = self._unfinished.pop(track.satellite, None)
        follows = held and first_samples[0] - held.first_samples[-1] < 1.5 * self._epoch_samples
        if held and follows and held.steering == steering:
            first_samples = np.concatenate((held.first_samples, first_samples))
            maps = np.concatenate((held.maps, maps))
        length = self._epochs_each
        used = len(maps) // length * length
        if used < len(maps):
            rest = _Unfinished(first_samples[used:], maps[used:].copy(), steering)
            self._unfinished[track.satellite] = rest

        cycles = np.outer(np.arange(length) * EPOCH_S, self._plan.dopplers.offsets_hz)
        weights = (np.exp(-2j * np.pi * cycles) / length).astype(np.complex64)
        by_look = maps[:used].reshape(-1, length, *maps.shape[1:])
        return first_samples[:used:length], np.einsum("ijkl,jk->ikl", by_look, weights, order="C")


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
