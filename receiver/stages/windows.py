"""Cutting waveforms into coherent sums, and those into windows and updates of one length."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsp.retrieval.rows import Rows
from dsp.signals import EPOCH_S, beacons_on
from dsp.tracking.lock import Loss
from receiver.core.clock import Clock
from receiver.core.flags import Flag
from receiver.core.messages import Flagged, LockChange, Picked, Reflection, SatelliteWindow, Window
from receiver.estimation.quality import MIN_WIND_LOOKS, MIN_WIND_S
from receiver.stages.satellite_sums import Digest, SatelliteSums
from receiver.station.plan import Plan

_MAX_EXTENSION, _MAX_EXTENSION_S = 0.1, 2.0
"""A window grows by this much at most, rather than leave a sliver before the next multiple."""

_OUTAGE_S = 600.0
_BATCH_EPOCHS = 500
"""Epochs are averaged this many at a time, to spread numpy's cost per call."""


class Grid:
    """Updates are numbered through the stream, and every window has as many.

    On UTC, a window's end is settled when it opens, by the clock as it then stands. Its updates are
    counted back from that end, so the first ones of a short window are empty.
    """

    def __init__(self, plan: Plan, clock: Clock, first_sample: int = 0) -> None:
        self.updates_per_window = plan.updates_per_window
        self._clock, self._is_on_utc = clock, plan.stream.windows_on_utc
        self._rate_hz, self._window_s = plan.stream.sample_rate_hz, plan.station.processing.window_s
        self._window_samples = round(self._window_s * self._rate_hz)
        self._first_number = 0
        edge = self._next_edge(first_sample, 0.0) - self._window_samples
        self._starts = [max(0, min(edge, first_sample))]

    def number(self, sample: Any) -> Any:
        """Of the update that holds a sample; also for arrays."""
        last = sample if isinstance(sample, int) else np.max(sample, initial=0)
        while self._starts[-1] <= last:
            self._open_window()
        return self._first_number + np.searchsorted(self._starts, sample, "right") - 1

    def start(self, number: int) -> int:
        while number - self._first_number >= len(self._starts):
            self._open_window()
        return self._starts[number - self._first_number]

    def forget_before(self, number: int) -> None:
        del self._starts[: number - self._first_number]
        self._first_number = number

    def _open_window(self) -> None:
        first, parts, whole = self._starts[-1], self.updates_per_window, self._window_samples
        stop = self._next_edge(first, min(_MAX_EXTENSION * self._window_s, _MAX_EXTENSION_S))
        self._starts += [max(first, stop - n * whole // parts) for n in reversed(range(parts))]

    def _next_edge(self, sample: int, at_least_s: float) -> int:
        time = self._clock.utc(sample) if self._is_on_utc else None
        if time is None:
            return (sample // self._window_samples + 1) * self._window_samples
        left_s = self._window_s - (time.timestamp() + at_least_s) % self._window_s + at_least_s
        return sample + math.ceil(left_s * self._rate_hz)


@dataclass
class _Pending:
    """Consecutive rows that are not yet in any sum."""

    first: Reflection
    parts: list[Rows]


@dataclass
class _OpenWindow:
    sums: dict[str, SatelliteSums] = field(default_factory=dict)
    lost: set[str] = field(default_factory=set)


class Cutter:
    """Cuts every satellite's waveforms on the grid, into windows and into updates."""

    def __init__(self, plan: Plan, clock: Clock, first_sample: int) -> None:
        self._grid = Grid(plan, clock, first_sample)
        self.windows = Windows(plan, self._grid, False, first_sample)
        self.updates = Windows(plan, self._grid, True, first_sample)
        self._both, self._processing = (self.windows, self.updates), plan.station.processing
        self._epoch_samples = plan.stream.sample_rate_hz * EPOCH_S
        self._signals = list(plan.if_hz)
        self._expected = {each.name: 0 for t in plan.tunings for each in plan.listed(t.signal)}
        """From which sample on. These get a line even if they are never heard."""
        self._pending: dict[str, _Pending] = {}

    def note(self, message: object) -> None:
        """Heed flags, losses of lock and the choice of satellites. Others are passed over."""
        for each in self._both:
            each.note(message)
        if isinstance(message, Picked):
            for beacon in beacons_on(message.satellite, self._signals):
                self._pick(beacon.name, message)

    def take(self, reflection: Reflection) -> None:
        satellite, rows = reflection.satellite, reflection.rows
        first_sample, pending = int(rows.first_sample[0]), self._pending.get(satellite)
        if pending and not (
            self._may_continue(pending, first_sample) and pending.first.is_steered_like(reflection)
        ):
            self._average(satellite, keep_remainder=False)
        for each in self._both:
            each.sums_at(first_sample, reflection).note(reflection)
        pending = self._pending.setdefault(satellite, _Pending(reflection, []))
        pending.parts.append(rows)
        if sum(map(len, pending.parts)) * rows.epochs_each >= _BATCH_EPOCHS:
            self._average(satellite, keep_remainder=True)

    def close_before(self, settled_sample: int) -> Iterator[Window]:
        """All that is complete, given that no more rows start before this sample.

        A window comes just before the update that ends with it.
        """
        while (stop_sample := self.updates.stop_sample) <= settled_sample:
            for satellite, pending in list(self._pending.items()):
                self._average(satellite, self._may_continue(pending, settled_sample))
            if any(each.parts[0].first_sample[0] < stop_sample for each in self._pending.values()):
                break  # a sum that began in this update is not yet complete
            for each in self._both:
                if each.stop_update == self.updates.stop_update:
                    yield from each.close(self._expected)
        self._grid.forget_before(self.windows.first_update)

    def finish(self, stop_sample: int) -> Iterator[Window]:
        """All that is open at the stream's end."""
        for satellite in list(self._pending):
            self._average(satellite, keep_remainder=False)
        yield from self.close_before(stop_sample)
        for each in self._both:
            yield from each.close_short(stop_sample, self._expected)

    def _pick(self, beacon: str, picked: Picked) -> None:
        if picked.is_usable:
            self._expected[beacon] = picked.sample
        elif self._expected.pop(beacon, None) is None and picked.is_usable is False:
            self._pending.pop(beacon, None)  # it was followed only to learn where it is
            for each in self._both:
                each.forget(beacon)

    def _may_continue(self, pending: _Pending, sample: int) -> bool:
        return pending.parts[-1].may_continue_at(sample, self._epoch_samples)

    def _average(self, satellite: str, keep_remainder: bool) -> None:
        """Add the pending rows that make whole sums, each sum to the update that it starts in."""
        pending = self._pending.pop(satellite)
        rows = Rows.joined(pending.parts)
        length = self._processing.coherent_ms // rows.epochs_each
        used = len(rows) // length * length
        numbers = self.updates.number(rows.first_sample[:used:length])
        for number in np.unique(numbers).tolist():
            first, stop = length * np.searchsorted(numbers, [number, number + 1])
            digest = Digest(self._processing, pending.first, rows[first:stop])
            for each in self._both:
                each.add(int(rows.first_sample[first]), pending.first, digest)
        if keep_remainder and used < len(rows):
            self._pending[satellite] = _Pending(pending.first, [rows[used:]])


class Windows:
    """Those that are open, of one length: updates, or whole windows."""

    def __init__(self, plan: Plan, grid: Grid, is_update: bool, first_sample: int) -> None:
        self._grid, self._is_update = grid, is_update
        self._updates_each = 1 if is_update else grid.updates_per_window
        self._processing, self._rate_hz = plan.station.processing, plan.stream.sample_rate_hz
        self._epoch_samples = plan.stream.sample_rate_hz * EPOCH_S
        self._outage_samples = round(_OUTAGE_S * plan.stream.sample_rate_hz)
        self._open: dict[int, _OpenWindow] = defaultdict(_OpenWindow)
        self._next_window = int(grid.number(first_sample)) // self._updates_each
        self._flagged: list[Flagged] = []

    @property
    def first_update(self) -> int:
        """Of the earliest that is still open, as the grid counts."""
        return self._next_window * self._updates_each

    @property
    def stop_update(self) -> int:
        return self.first_update + self._updates_each

    @property
    def first_sample(self) -> int:
        return self._grid.start(self.first_update)

    @property
    def stop_sample(self) -> int:
        return self._grid.start(self.stop_update)

    def number(self, sample: Any) -> Any:
        """Of the one that holds a sample; also for arrays."""
        return np.maximum(self._grid.number(sample) // self._updates_each, self._next_window)

    def note(self, message: object) -> None:
        match message:
            case Flagged():
                self._flagged.append(message)
            case LockChange(loss=loss) if loss and loss != Loss.UNUSED:
                self._open[self.number(message.sample)].lost.add(message.satellite)

    def sums_at(self, sample: int, reflection: Reflection) -> SatelliteSums:
        """Sums that were steered some other way cannot be joined, and are given up."""
        sums, satellite = self._open[self.number(sample)].sums, reflection.satellite
        if satellite not in sums or not sums[satellite].first.is_steered_like(reflection):
            sums[satellite] = SatelliteSums(self._processing, self._rate_hz, reflection)
        return sums[satellite]

    def add(self, sample: int, reflection: Reflection, digest: Digest) -> None:
        """`sample` is its first."""
        start = self._grid.start(self.number(sample) * self._updates_each)
        self.sums_at(sample, reflection).add(int((sample - start) / self._epoch_samples), digest)

    def forget(self, satellite: str) -> None:
        for window in self._open.values():
            window.sums.pop(satellite, None)

    def close(self, expected: Mapping[str, int]) -> Iterator[Window]:
        """The earliest, unless it is empty or deep in an outage."""
        if self.stop_sample > self.first_sample and not self._is_in_outage():
            yield self._close(self.stop_sample, expected)
        else:
            self._next_window += 1

    def close_short(self, stop_sample: int, expected: Mapping[str, int]) -> Iterator[Window]:
        """The last, unless it is too short to say anything."""
        tail = stop_sample - self.first_sample
        least_s = self._processing.coherent_ms * EPOCH_S
        if self.first_update % self._grid.updates_per_window:  # the window has had an update
            least_s = max(MIN_WIND_S, MIN_WIND_LOOKS * least_s) + least_s
        if tail >= least_s / EPOCH_S * self._epoch_samples or self.first_sample == 0:
            yield self._close(stop_sample, expected)

    def _is_in_outage(self) -> bool:
        """A week without samples is one gap, and not 60,000 empty results."""
        return any(
            each.flag == Flag.GAP
            and each.first_sample + self._outage_samples <= self.first_sample
            and self.stop_sample < each.stop_sample
            for each in self._flagged
        )

    def _close(self, stop_sample: int, expected: Mapping[str, int]) -> Window:
        first_sample = self.first_sample
        window = self._open.pop(self._next_window, _OpenWindow())
        self._next_window += 1
        touching = [each for each in self._flagged if each.first_sample < stop_sample]
        self._flagged = [each for each in self._flagged if each.stop_sample > stop_sample]
        missing = sum(
            max(0, min(each.stop_sample, stop_sample) - max(each.first_sample, first_sample))
            for each in touching
            if each.flag == Flag.GAP
        )

        shared_flags = sorted({each.flag for each in touching if not each.satellite})
        due = {name for name, since in expected.items() if since <= first_sample}
        satellites = []
        for name in sorted(due | set(window.sums)):
            flags = shared_flags + sorted({f.flag for f in touching if f.satellite == name})
            if name in window.sums:
                flags += [Flag.LOCK_LOST] * (name in window.lost)
                satellites.append(window.sums[name].finish(flags, first_sample, stop_sample))
            else:
                satellites.append(SatelliteWindow(name, [*flags, Flag.NO_LOCK]))
        return Window(first_sample, stop_sample, missing, shared_flags, satellites, self._is_update)
