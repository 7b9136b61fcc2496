"""Cutting waveforms into coherent sums, and those into windows and updates of one length."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsp.arrays import Floats, wrapped_deg
from dsp.retrieval.averaging import Averager
from dsp.retrieval.channel_swap import SwapDetector
from dsp.retrieval.rows import Rows
from dsp.signals import BEACONS, EPOCH_S, beacons_on
from dsp.tracking.lock import Loss
from dsp.tracking.track import decibel_hertz
from receiver.core.clock import Clock
from receiver.core.flags import Flag
from receiver.core.messages import Flagged, LockChange, Picked, Reflection, SatelliteWindow, Window
from receiver.estimation.quality import MIN_WIND_LOOKS, MIN_WIND_S
from receiver.station.config.station import Processing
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
        while self._starts[-1] <= np.max(sample, initial=0):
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


class SatelliteSums:
    """One satellite's running totals over one window or update."""

    def __init__(self, processing: Processing, rate_hz: float, first: Reflection) -> None:
        self.first, self._rate_hz = first, rate_hz
        self._first_row: tuple[int, float] | None = None
        self._last_row = (0, 0.0)
        """Each by its first sample and its excess path."""
        self._row_samples = 0
        self._averager = Averager(
            BEACONS[first.satellite].signal,
            first.delay_chips,
            first.direct_delay_chips,
            processing.coherent_ms,
            processing.leak_mean_s,
        )
        self._swaps = SwapDetector()
        self._rows = self._map_epochs = 0
        self._prompt_power = self._noise_power = self._doppler_hz = self._path_m = 0.0
        self._map_power: Floats = np.zeros(())
        self._first_azimuth_deg = first.azimuth_deg or 0.0
        self._angle_rows, self._angles_deg = 0, np.zeros(2)

    def note(self, reflection: Reflection) -> None:
        """Take what holds for a whole reflection, rather than for each of its rows."""
        count = len(reflection.rows)
        if reflection.map_power is not None:
            self._map_power = self._map_power + reflection.map_power.astype(float)
            self._map_epochs += count
        if reflection.azimuth_deg is not None:
            turn_deg = wrapped_deg(reflection.azimuth_deg - self._first_azimuth_deg)
            self._angles_deg += count * np.array([turn_deg, reflection.elevation_deg])
            self._angle_rows += count

    def add(self, first_epoch: int, rows: Rows) -> None:
        """Take rows that make whole sums, later than any before."""
        first, self._last_row = (
            (int(rows.first_sample[end]), float(rows.excess_path_m[end])) for end in (0, -1)
        )
        self._first_row = self._first_row or first
        self._row_samples = round(rows.epochs_each * EPOCH_S * self._rate_hz)
        self._averager.add(first_epoch, rows)
        self._swaps.add(rows)
        self._rows += len(rows)
        self._prompt_power += float(rows.prompt_power.sum())
        self._noise_power += float(rows.noise_power.sum())
        self._doppler_hz += float(rows.doppler_hz.sum())
        self._path_m += float(rows.excess_path_m.sum())

    def finish(self, flags: list[str], first_sample: int, stop_sample: int) -> SatelliteWindow:
        """For the window between these samples. Its last sum may run a little beyond it."""
        if self._first_row is None:
            return SatelliteWindow(self.first.satellite, flags)
        (first, first_m), (last, last_m) = self._first_row, self._last_row
        rate_m_s = (last_m - first_m) / (last - first) * self._rate_hz if last > first else None
        span = np.clip([first, last + self._row_samples], first_sample, stop_sample).tolist()
        azimuth_deg, elevation_deg = self.first.azimuth_deg, self.first.elevation_deg
        if self._angle_rows:
            turn_deg, elevation_deg = (self._angles_deg / self._angle_rows).tolist()
            azimuth_deg = (self._first_azimuth_deg + turn_deg) % 360
        return SatelliteWindow(
            self.first.satellite,
            flags + [Flag.SWAPPED] * self._swaps.is_swapped,
            cn0_dbhz=decibel_hertz(self._prompt_power / max(self._noise_power, 1e-30) - 1),
            doppler_hz=self._doppler_hz / self._rows,
            basis=self.first.basis,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            excess_path_m=self._path_m / self._rows,
            statistics=self._averager.statistics(),
            map_power=self._map_power / self._map_epochs if self._map_epochs else None,
            excess_path_rate_m_s=rate_m_s,
            averaged_first_sample=span[0],
            averaged_stop_sample=span[1],
        )


@dataclass
class _Pending:
    """Consecutive rows that are not yet in any sum."""

    first: Reflection
    parts: list[Rows]


@dataclass
class _OpenWindow:
    sums: dict[str, SatelliteSums] = field(default_factory=dict)
    lost: set[str] = field(default_factory=set)


class Windows:
    """Cuts every satellite's waveforms on the grid: into updates, or into whole windows."""

    def __init__(self, plan: Plan, grid: Grid, is_update: bool, first_sample: int) -> None:
        self._grid, self._is_update = grid, is_update
        self._updates_each = 1 if is_update else grid.updates_per_window
        self._processing, self._rate_hz = plan.station.processing, plan.stream.sample_rate_hz
        self._epoch_samples = plan.stream.sample_rate_hz * EPOCH_S
        self._outage_samples = round(_OUTAGE_S * plan.stream.sample_rate_hz)
        self._signals = list(plan.if_hz)
        self._expected = {each.name: 0 for t in plan.tunings for each in plan.listed(t.signal)}
        """From which sample on. These get a line even if they are never heard."""
        self._pending: dict[str, _Pending] = {}
        self._open: dict[int, _OpenWindow] = defaultdict(_OpenWindow)
        self._next_window = int(grid.number(first_sample)) // self._updates_each
        self._flagged: list[Flagged] = []

    @property
    def first_update(self) -> int:
        """Of what is still open, as the grid counts."""
        return self._next_window * self._updates_each

    @property
    def first_sample(self) -> int:
        return self._start(self._next_window)

    def note(self, message: object) -> None:
        """Heed flags, losses of lock and the choice of satellites. Others are passed over."""
        match message:
            case Flagged():
                self._flagged.append(message)
            case LockChange(loss=loss) if loss and loss != Loss.UNUSED:
                self._open[self._number(message.sample)].lost.add(message.satellite)
            case Picked():
                for beacon in beacons_on(message.satellite, self._signals):
                    self._pick(beacon.name, message)

    def _pick(self, beacon: str, picked: Picked) -> None:
        if picked.is_usable:
            self._expected[beacon] = picked.sample
        elif self._expected.pop(beacon, None) is None and picked.is_usable is False:
            self._forget_unwanted(beacon)

    def take(self, reflection: Reflection) -> None:
        satellite, rows = reflection.satellite, reflection.rows
        first_sample, pending = int(rows.first_sample[0]), self._pending.get(satellite)
        if pending and not (
            self._may_continue(pending, first_sample) and pending.first.is_steered_like(reflection)
        ):
            self._average(satellite, keep_remainder=False)
        self._sums(self._number(first_sample), reflection).note(reflection)
        pending = self._pending.setdefault(satellite, _Pending(reflection, []))
        pending.parts.append(rows)
        if sum(map(len, pending.parts)) * rows.epochs_each >= _BATCH_EPOCHS:
            self._average(satellite, keep_remainder=True)

    def close_before(self, settled_sample: int) -> Iterator[Window]:
        """The windows that are complete, given that no more rows start before this sample."""
        while (stop_sample := self._start(self._next_window + 1)) <= settled_sample:
            for satellite, pending in list(self._pending.items()):
                self._average(satellite, self._may_continue(pending, settled_sample))
            if any(each.parts[0].first_sample[0] < stop_sample for each in self._pending.values()):
                return  # a sum that began in this window is not yet complete
            if stop_sample > self.first_sample and not self._is_in_outage(stop_sample):
                yield self._close(stop_sample)
            else:
                self._next_window += 1

    def finish(self, stop_sample: int) -> Iterator[Window]:
        """All that is open at the stream's end, less a tail too short to say anything."""
        for satellite in list(self._pending):
            self._average(satellite, keep_remainder=False)
        yield from self.close_before(stop_sample)
        tail = stop_sample - self.first_sample
        least_s = self._processing.coherent_ms * EPOCH_S
        if self.first_update % self._grid.updates_per_window:  # the window has had an update
            least_s = max(MIN_WIND_S, MIN_WIND_LOOKS * least_s) + least_s
        if tail >= least_s / EPOCH_S * self._epoch_samples or self.first_sample == 0:
            yield self._close(stop_sample)

    def _is_in_outage(self, stop_sample: int) -> bool:
        """A week without samples is one gap, and not 60,000 empty results."""
        return any(
            each.flag == Flag.GAP
            and each.first_sample + self._outage_samples <= self.first_sample
            and stop_sample < each.stop_sample
            for each in self._flagged
        )

    def _number(self, sample: Any) -> Any:
        """Of the window or update that holds a sample; also for arrays."""
        return np.maximum(self._grid.number(sample) // self._updates_each, self._next_window)

    def _start(self, number: int) -> int:
        return self._grid.start(number * self._updates_each)

    def _may_continue(self, pending: _Pending, sample: int) -> bool:
        return pending.parts[-1].may_continue_at(sample, self._epoch_samples)

    def _average(self, satellite: str, keep_remainder: bool) -> None:
        """Add the pending rows that make whole sums, each sum to the window that it starts in."""
        pending = self._pending.pop(satellite)
        rows = Rows.joined(pending.parts)
        length = self._processing.coherent_ms // rows.epochs_each
        used = len(rows) // length * length
        numbers = self._number(rows.first_sample[:used:length])
        for number in np.unique(numbers).tolist():
            first, stop = length * np.searchsorted(numbers, [number, number + 1])
            offset = (rows.first_sample[first] - self._start(number)) / self._epoch_samples
            self._sums(number, pending.first).add(int(offset), rows[first:stop])
        if keep_remainder and used < len(rows):
            self._pending[satellite] = _Pending(pending.first, [rows[used:]])

    def _sums(self, number: int, reflection: Reflection) -> SatelliteSums:
        """Sums that were steered some other way cannot be joined, and are given up."""
        sums, satellite = self._open[number].sums, reflection.satellite
        if satellite not in sums or not sums[satellite].first.is_steered_like(reflection):
            sums[satellite] = SatelliteSums(self._processing, self._rate_hz, reflection)
        return sums[satellite]

    def _forget_unwanted(self, satellite: str) -> None:
        """Drop a satellite that was followed only to learn where it is."""
        self._pending.pop(satellite, None)
        for window in self._open.values():
            window.sums.pop(satellite, None)

    def _close(self, stop_sample: int) -> Window:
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
        expected = {name for name, since in self._expected.items() if since <= first_sample}
        satellites = []
        for name in sorted(expected | set(window.sums)):
            flags = shared_flags + sorted({f.flag for f in touching if f.satellite == name})
            if name in window.sums:
                flags += [Flag.LOCK_LOST] * (name in window.lost)
                satellites.append(window.sums[name].finish(flags, first_sample, stop_sample))
            else:
                satellites.append(SatelliteWindow(name, [*flags, Flag.NO_LOCK]))
        return Window(first_sample, stop_sample, missing, shared_flags, satellites, self._is_update)
