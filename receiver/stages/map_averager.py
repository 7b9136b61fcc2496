"""The averager of a run that makes delay-Doppler maps: one for each satellite and window."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.ephemeris import Ephemeris
from dsp.signals import BEACONS, EPOCH_S
from dsp.tracking.lock import Loss
from dsp.tracking.track import decibel_hertz
from receiver.core.clock import Clock
from receiver.core.flags import Flag
from receiver.core.messages import (
    Anchor,
    Basis,
    End,
    Flagged,
    LockChange,
    MapSum,
    MapSums,
    MapWindow,
    Picked,
    Progress,
)
from receiver.stages import SINKS, Sent
from receiver.station.orbits import load_orbits
from receiver.station.plan import Plan
from receiver.station.siting import flight_of


class MapAveragerStage:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._clock, self._flight = plan, Clock(plan.stream), flight_of(plan.station)
        self._book = load_orbits(plan.station.sky.orbits if self._flight else ())
        for ephemeris in plan.ephemerides:
            self._book.add(ephemeris)
        look_s = plan.station.processing.coherent_ms * EPOCH_S
        self._look_samples = round((look_s + EPOCH_S) * plan.stream.sample_rate_hz)
        self._open: dict[int, dict[str, MapSum]] = defaultdict(dict)
        self._flagged: list[Flagged] = []

    def handle(self, message: object) -> Sent:
        match message:
            case MapSums():
                for each in message.sums:
                    self._add(each)
                yield from self._close_before(message.settled_sample - self._look_samples)
                message = Progress(message.settled_sample)
            case End(stop_sample):
                yield from self._close_before(stop_sample + self._plan.window_samples, stop_sample)
            case Anchor():
                self._clock.take(message)
            case Ephemeris():
                self._book.add(message)
            case LockChange(satellite, sample, loss) if loss and loss != Loss.UNUSED:
                self._flagged.append(Flagged(Flag.LOCK_LOST, sample, sample + 1, satellite))
            case Flagged(flag=Flag.GAP | Flag.INVALID_SAMPLES):
                self._flagged.append(replace(message, flag=Flag.GAP))
        if not isinstance(message, Flagged | Picked):
            yield SINKS, message

    def _add(self, new: MapSum) -> None:
        """Sums that were steered some other way cannot be joined, and are given up."""
        sums = self._open[new.window]
        old = sums.get(new.satellite)
        if old and (old.basis, old.revision) == (new.basis, new.revision):
            names = "looks", "power", "prompt_power", "noise_power"
            new = replace(new, **{name: getattr(old, name) + getattr(new, name) for name in names})
        sums[new.satellite] = new

    def _close_before(self, sample: int, end_sample: int | None = None) -> Sent:
        length = self._plan.window_samples
        for number in sorted(each for each in self._open if (each + 1) * length <= sample):
            first, stop = number * length, (number + 1) * length
            for _, each in sorted(self._open.pop(number).items()):
                yield SINKS, self._window(each, first, min(stop, end_sample or stop))
        open_from = sample // length * length
        self._flagged = [each for each in self._flagged if each.stop_sample > open_from]

    def _window(self, total: MapSum, first: int, stop: int) -> MapWindow:
        flags = {
            each.flag
            for each in self._flagged
            if each.satellite in (None, total.satellite)
            and first < each.stop_sample
            and each.first_sample < stop
        }
        return MapWindow(
            total,
            first,
            self._clock.gps_s(first),
            decibel_hertz(total.prompt_power / max(total.noise_power, 1e-30) - 1),
            sorted(flags),
            self._states(total, (first + stop) // 2),
        )

    def _states(self, total: MapSum, sample: int) -> Floats | None:
        gps_s = self._clock.gps_s(sample)
        if self._flight is None or gps_s is None or total.basis != Basis.ORBIT:
            return None
        if (orbit := self._book.orbit(BEACONS[total.satellite].satellite.name, gps_s)) is None:
            return None
        geometry = self._flight.sighting(orbit, gps_s)
        return np.array([*geometry.transmitter, *geometry.receiver])
