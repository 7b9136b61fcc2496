"""The averager: wipes the symbols, cuts the epochs into sums, and the sums into windows."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats, Records
from dsp.retrieval.averaging import Averager
from dsp.signals import EPOCH_S, SATELLITES
from dsp.tracking.track import decibel_hertz
from receiver.flags import Flag
from receiver.messages import (
    End,
    Flagged,
    LockChange,
    Progress,
    Reflection,
    Reflections,
    SatelliteWindow,
    Window,
)
from receiver.plan import Plan
from receiver.stages import SINKS, Sent

_BATCH_EPOCHS = 500
"""Epochs are averaged this many at a time, to spread numpy's cost per call."""
_PROGRESS_S = 1.0
"""Of signal between reports. Each one wakes two idle processes."""


class _Wiped(NamedTuple):
    """Consecutive epochs with their symbols off."""

    epochs: Records
    reflected: Complexes
    direct: Complexes
    prompt_power: Floats
    noise_power: Floats

    @classmethod
    def of(cls, reflection: Reflection) -> "_Wiped":
        track = reflection.track
        signs = track.signs.astype(np.float32)[:, None]
        wiped = reflection.reflected * signs, track.direct * signs
        return cls(track.epochs, *wiped, track.prompt_power, track.noise_power)

    def rows(self, first: int, stop: int | None) -> "_Wiped":
        return _Wiped._make(array[first:stop] for array in self)

    @property
    def first_sample(self) -> int:
        return int(self.epochs["first_sample"][0])

    @property
    def last_sample(self) -> int:
        """Where the last epoch starts."""
        return int(self.epochs["first_sample"][-1])


class _SatelliteSums:
    """One satellite's share of an open window."""

    def __init__(self, plan: Plan, satellite: str) -> None:
        signal, processing = SATELLITES[satellite].signal, plan.station.processing
        self._satellite, self._tuning = satellite, plan.tuning(signal)
        self._averager = Averager(
            plan.reflected_lags(signal).delay_chips,
            plan.direct_lags(signal).delay_chips,
            processing.coherent_ms,
            processing.leak_mean_s,
        )
        self._epochs = self._map_epochs = 0
        self._prompt_power = self._noise_power = self._cycles_per_sample = 0.0
        self._map_power: Floats = np.zeros(())

    def add_sums(self, first_epoch: int, wiped: _Wiped) -> None:
        self._averager.add(first_epoch, wiped.reflected, wiped.direct)
        self._epochs += len(wiped.epochs)
        self._prompt_power += float(wiped.prompt_power.sum())
        self._noise_power += float(wiped.noise_power.sum())
        self._cycles_per_sample += float(wiped.epochs["cycles_per_sample"].sum())

    def add_map(self, map_power: Floats, epochs: int) -> None:
        self._map_power = self._map_power + map_power.astype(float)
        self._map_epochs += epochs

    def finish(self, flags: list[str]) -> SatelliteWindow:
        if not self._epochs:
            return SatelliteWindow(self._satellite, flags)
        carrier_hz = self._cycles_per_sample / self._epochs * self._tuning.sample_rate_hz
        return SatelliteWindow(
            self._satellite,
            flags,
            cn0_dbhz=decibel_hertz(self._prompt_power / max(self._noise_power, 1e-30) - 1),
            doppler_hz=carrier_hz - self._tuning.if_hz,
            statistics=self._averager.statistics(),
            map_power=self._map_power / self._map_epochs if self._map_epochs else None,
        )


@dataclass
class _OpenWindow:
    sums: dict[str, _SatelliteSums] = field(default_factory=dict)
    locked: set[str] = field(default_factory=set)
    lost: set[str] = field(default_factory=set)


class AveragerStage:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._coherent_epochs = plan.station.processing.coherent_ms
        self._epoch_samples = plan.stream.sample_rate_hz * EPOCH_S
        self._window_samples = round(plan.station.processing.window_s * plan.stream.sample_rate_hz)
        self._listed = {each.name for t in plan.tunings for each in plan.listed(t.signal)}
        self._pending: dict[str, list[_Wiped]] = {}
        self._open: dict[int, _OpenWindow] = defaultdict(_OpenWindow)
        self._next_window = self._progress_due_sample = 0
        self._progress_samples = round(_PROGRESS_S * plan.stream.sample_rate_hz)
        self._flagged: list[Flagged] = []

    def handle(self, message: object) -> Sent:
        match message:
            case Reflections():
                for reflection in message.reflections:
                    self._take(reflection)
                yield from self._close_windows(message.settled_sample)
                if message.settled_sample >= self._progress_due_sample:
                    self._progress_due_sample = message.settled_sample + self._progress_samples
                    yield SINKS, Progress(message.settled_sample)
            case Flagged():
                self._flagged.append(message)
            case LockChange():
                if message.loss:
                    self._open[message.sample // self._window_samples].lost.add(message.satellite)
                yield SINKS, message
            case End():
                yield from self._finish(message.stop_sample)
                yield SINKS, message
            case _:
                yield SINKS, message

    def _take(self, reflection: Reflection) -> None:
        satellite, wiped = reflection.track.satellite, _Wiped.of(reflection)
        if not self._may_continue(satellite, wiped.first_sample):
            self._average(satellite, keep_remainder=False)
        pending = self._pending.setdefault(satellite, [])
        pending.append(wiped)
        number = wiped.first_sample // self._window_samples
        self._open[number].locked.add(satellite)
        if reflection.map_power is not None:
            self._sums(number, satellite).add_map(reflection.map_power, len(wiped.epochs))
        if sum(len(each.epochs) for each in pending) >= _BATCH_EPOCHS:
            self._average(satellite, keep_remainder=True)

    def _may_continue(self, satellite: str, sample: int) -> bool:
        pending = self._pending.get(satellite)
        return not pending or sample < pending[-1].last_sample + 1.5 * self._epoch_samples

    def _average(self, satellite: str, keep_remainder: bool) -> None:
        """Add the pending epochs that make whole sums, each sum to the window that it starts in."""
        parts = self._pending.pop(satellite)
        wiped = _Wiped(*map(np.concatenate, zip(*parts, strict=True)))
        length = self._coherent_epochs
        used = len(wiped.epochs) // length * length
        numbers = wiped.epochs["first_sample"][:used:length] // self._window_samples
        for number in np.unique(numbers).tolist():
            first, stop = length * np.searchsorted(numbers, [number, number + 1])
            part = wiped.rows(first, stop)
            offset = (part.first_sample - number * self._window_samples) / self._epoch_samples
            self._sums(number, satellite).add_sums(int(offset), part)
        if keep_remainder and used < len(wiped.epochs):
            self._pending[satellite] = [wiped.rows(used, None)]

    def _sums(self, number: int, satellite: str) -> _SatelliteSums:
        sums = self._open[number].sums
        if satellite not in sums:
            sums[satellite] = _SatelliteSums(self._plan, satellite)
        return sums[satellite]

    def _close_windows(self, settled_sample: int) -> Sent:
        while (stop_sample := (self._next_window + 1) * self._window_samples) <= settled_sample:
            for satellite in list(self._pending):
                self._average(satellite, self._may_continue(satellite, settled_sample))
            if any(parts[0].first_sample < stop_sample for parts in self._pending.values()):
                return  # a sum that began in this window is not yet complete
            yield SINKS, self._close(stop_sample)

    def _finish(self, stop_sample: int) -> Sent:
        for satellite in list(self._pending):
            self._average(satellite, keep_remainder=False)
        yield from self._close_windows(stop_sample)
        tail = stop_sample - self._next_window * self._window_samples
        if tail >= self._coherent_epochs * self._epoch_samples or self._next_window == 0:
            yield SINKS, self._close(stop_sample)

    def _close(self, stop_sample: int) -> Window:
        first_sample = self._next_window * self._window_samples
        window = self._open.pop(self._next_window, _OpenWindow())
        self._next_window += 1
        touching = [each for each in self._flagged if each.first_sample < stop_sample]
        self._flagged = [each for each in self._flagged if each.stop_sample > stop_sample]
        missing = sum(
            min(each.stop_sample, stop_sample) - max(each.first_sample, first_sample)
            for each in touching
            if each.flag == Flag.GAP
        )

        shared_flags = sorted({each.flag for each in touching})
        satellites = []
        for name in sorted(self._listed | window.locked | set(window.sums)):
            flags = list(shared_flags)
            if name not in window.locked and name not in window.sums:
                flags.append(Flag.NO_LOCK)
            elif name in window.lost:
                flags.append(Flag.LOCK_LOST)
            sums = window.sums.get(name)
            satellites.append(sums.finish(flags) if sums else SatelliteWindow(name, flags))
        return Window(first_sample, stop_sample, missing, shared_flags, satellites)
