"""A scenario's samples: the simulator's, with the events worked in.

They are not quantised, since fades and jammers come before a receiver's converter.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

import numpy as np

from dsp.arrays import Floats, Integers, tone
from dsp.simulation.motion import SatelliteMotion
from dsp.simulation.scene import Scene, Transmitter, amplitude
from receiver.core.errors import InputError
from receiver.sources.radios.feed import Tuned
from receiver.sources.simulation.sources import SimulatedSource
from receiver.station.config import Station
from receiver.tasks.bench.playback import LEVEL, Playback
from receiver.tasks.bench.scenario import ClockStep, Event, Fade, Jammer, Scenario

_NOISE_PEAK, _ECHO_PEAK = 6.0, 3.0
"""Over their rms."""
AnyEvent = TypeVar("AnyEvent", bound=Event)


def render(
    station: Station, scenario: Scenario, is_complex: bool, prelude: Sequence[Scenario] = ()
) -> Playback:
    """The prelude comes first, with noise at the same level."""
    if station.platform.trajectory:
        raise InputError("for a receiver that moves, simulate a recording and transmit that")
    parts = [*prelude, scenario]
    scenes = [_scene(station, each, is_complex) for each in parts]
    front_end = scenes[-1].front_end
    for jammer in scenario.jammers:
        if abs(_tone_hz(jammer, scenes[-1])) >= front_end.sample_rate_hz / 2:
            raise InputError(f"the {jammer} is outside the sampled band; change its offset_hz")
    gain = min(
        LEVEL, 1 / (_NOISE_PEAK + _signal_peak(scenes[-1]) + _jamming_peak(scenario.jammers))
    )
    return Playback(
        Tuned(front_end.sample_rate_hz, front_end.center_hz),
        is_complex,
        sum(each.played_s for each in parts),
        chain.from_iterable(_blocks(*each, gain) for each in zip(scenes, parts, strict=True)),
    )


def _scene(station: Station, scenario: Scenario, is_complex: bool) -> Scene:
    scene = SimulatedSource(station=station, settings=scenario.stepped_scene()).scene()
    transmitters = _satellites(scene)
    if steps := scenario.clock_steps:
        transmitters = [replace(t, motion=_Mistimed(t.motion, steps)) for t in transmitters]
    front_end = replace(scene.front_end, is_complex=is_complex, bits=None)
    return replace(scene, transmitters=tuple(transmitters), front_end=front_end)


def _satellites(scene: Scene) -> list[Transmitter]:
    return [each for each in scene.transmitters if isinstance(each, Transmitter)]


@dataclass(frozen=True)
class _Mistimed:
    """What an oscillator gains, every signal seems to lose: in code and carrier alike."""

    motion: SatelliteMotion
    steps: Sequence[ClockStep]

    def angles_deg(self, time_s: float) -> tuple[float, float]:
        return self.motion.angles_deg(time_s)

    def symbols(self, first: int, count: int) -> Integers | None:
        return self.motion.symbols(first, count)

    def lead_s(self, time_s: float) -> float:
        gained_s = 0.0
        for step in self.steps:
            ramp_s = min(max(time_s - step.at_s, 0), step.duration_s)
            in_full_s = max(time_s - step.end_s, 0) + ramp_s**2 / (2 * step.duration_s or 1)
            gained_s += 1e-6 * step.change_ppm * in_full_s
        return self.motion.lead_s(time_s) - gained_s


def _blocks(scene: Scene, scenario: Scenario, gain: float) -> Iterator[Floats]:
    from dsp.simulation.if_samples import simulate_samples  # numba: not for a recording

    # The same seed gives the same noise and leak, so the two differ by just what can fade.
    dark = tuple(replace(each, direct_dbhz=None, echo_dbhz=None) for each in _satellites(scene))
    floors = simulate_samples(replace(scene, transmitters=dark))
    rate_hz, first = scene.front_end.sample_rate_hz, 0
    fading_until_s = max((fade.end_s for fade in scenario.fades), default=0.0)
    for block in simulate_samples(scene):
        count = block.shape[1]
        floor = next(floors) if first < fading_until_s * rate_hz else block
        kept = np.ones(count, bool)
        for fade, span in _during(scenario.fades, first, count, rate_hz):
            _fade(block[:, span], floor[:, span], fade)
        for _, span in _during(scenario.gaps, first, count, rate_hz):
            kept[span] = False
        for jammer, span in _during(scenario.jammers, first, count, rate_hz):
            step = _tone_hz(jammer, scene) / rate_hz
            line = tone(step, span.stop - span.start, step * (first + span.start))
            components = line.view(np.float32).reshape(-1, 2)[:, : block.shape[2]]
            block[:, span] += _amplitude(jammer) * components
        first += count
        if kept.any():
            yield (block if kept.all() else block[:, kept]) * np.float32(gain)


def _during(
    events: Sequence[AnyEvent], first_sample: int, count: int, rate_hz: float
) -> Iterator[tuple[AnyEvent, slice]]:
    """The events that touch a block, and where."""
    for event in events:
        start = max(round(event.at_s * rate_hz) - first_sample, 0)
        stop = min(round(event.end_s * rate_hz) - first_sample, count)
        if start < stop:
            yield event, slice(start, stop)


def _fade(values: Floats, floor: Floats, fade: Fade) -> None:
    gains = 10 ** (np.array([fade.direct_db, fade.echo_db], np.float32) / -20)
    values[:] = floor + gains[:, None, None] * (values - floor)


def _tone_hz(jammer: Jammer, scene: Scene) -> float:
    carrier_hz, front_end = scene.transmitters[0].satellite.signal.carrier_hz, scene.front_end
    if_hz = math.remainder(carrier_hz - front_end.center_hz, front_end.sample_rate_hz)
    return if_hz + jammer.offset_hz


def _amplitude(jammer: Jammer) -> float:
    """Against noise of unit variance in each component, whether real or complex."""
    return math.sqrt(2) * 10 ** (jammer.over_noise_db / 20)


def _signal_peak(scene: Scene) -> float:
    amplitudes = (
        max(amplitude(t.direct_dbhz), amplitude(t.leak_dbhz) + _ECHO_PEAK * amplitude(t.echo_dbhz))
        for t in _satellites(scene)
    )
    return math.hypot(*amplitudes) * math.sqrt(2 / scene.front_end.bandwidth_hz)


def _jamming_peak(jammers: Sequence[Jammer]) -> float:
    sums = (
        sum(_amplitude(each) for each in jammers if each.at_s <= latest.at_s < each.end_s)
        for latest in jammers
    )
    return max(sums, default=0.0)
