"""Recording a live run's samples on a schedule, while the receiver works on them."""

import itertools
import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from receiver.core.clock import Clock
from receiver.core.messages import Anchor
from receiver.sources.blocks import Block
from receiver.sources.recorder.disk_space import Cap, name_at, require_free
from receiver.sources.recorder.spool import Piece, Spool, interleaved
from receiver.sources.recorder.writer import MAX_CAPTURES, RecordWriter
from receiver.sources.recordings.metadata import Origin
from receiver.station.plan import Plan

_MISSED_UPDATES = 3
"""If the wind is not heard of for so many, it no longer holds the trigger."""

log = logging.getLogger("seaglint")

_CLOSE_S = 0.8
_RETRY_S = 5.0
_RESUME_MARGIN = 1.1
"""Times `min_free_gb`, or a disk that hovers at the limit would fill with scraps of records."""


class Schedule:
    """Which stretches of a stream `[record]` asks to have kept."""

    def __init__(self, plan: Plan) -> None:
        self.clock = Clock(plan.stream)
        self._settings, self._rate_hz = plan.station.record, plan.stream.sample_rate_hz
        self._window_s, self._update_s = plan.station.processing.window_s, plan.update_s
        self._latest_sample = 0
        self._record = self._stop_sample = self._next_sample = 0
        """The current record's number and end, and where another may begin."""
        self._held_until = -math.inf
        """The sample at which `hold_s` runs out, after the last wind that was strong enough."""
        self._wanted_until = math.inf if self._settings.wind_above_m_s is None else -math.inf
        """The same, or later while the latest wind is strong and the next update is awaited."""

    def time(self, sample: int) -> datetime:
        return self.clock.utc(sample) or datetime.now(UTC)

    def see_wind(self, wind_m_s: float | None) -> None:
        level_m_s = self._settings.wind_above_m_s
        if level_m_s is None:
            return
        if wind_m_s is not None and wind_m_s > level_m_s:
            self._held_until = self._latest_sample + self._settings.hold_s * self._rate_hz
            self._wanted_until = self._held_until + _MISSED_UPDATES * self._update_s * self._rate_hz
        else:
            self._wanted_until = self._held_until

    def cut(self, first_sample: int, stop_sample: int) -> Iterator[tuple[int, int, int]]:
        """The record's number, first sample and stop sample of each part that is to be kept."""
        self._latest_sample = stop_sample
        if first_sample >= self._wanted_until:
            self._stop_sample = self._next_sample = 0
            return
        sample = first_sample
        while sample < stop_sample:
            if sample >= self._next_sample:
                self._begin(sample)
            if sample < self._stop_sample:
                yield self._record, sample, min(stop_sample, self._stop_sample)
            sample = self._next_sample

    def _begin(self, sample: int) -> None:
        now_s, settings = self.time(sample).timestamp(), self._settings
        if settings.every_s:
            start_s = (now_s + 1e-6) // settings.every_s * settings.every_s
            stop_s, next_s = start_s + settings.length_s, start_s + settings.every_s
        elif settings.length_s >= self._window_s:  # so that no window is shared by two records
            windows = math.ceil((now_s + settings.length_s) / self._window_s - 0.01)
            stop_s = next_s = windows * self._window_s
        else:
            stop_s = next_s = now_s + settings.length_s
        self._record += 1
        self._stop_sample = sample + round((stop_s - now_s) * self._rate_hz)
        self._next_sample = sample + max(1, round((next_s - now_s) * self._rate_hz))


class Recorder:
    """No method waits for the disk or raises, except that `close` waits under a second."""

    def __init__(self, plan: Plan) -> None:
        assert plan.station.record.folder
        self._schedule = Schedule(plan)
        records = _Records(plan, plan.station.record.folder)
        self._spool = Spool(records.write, records.end)

    def anchor(self, message: Anchor) -> None:
        self._schedule.clock.anchor = message

    def see_wind(self, wind_m_s: float | None) -> None:
        self._schedule.see_wind(wind_m_s)

    def add(self, block: Block) -> None:
        stop_sample = block.first_sample + len(block.direct)
        for record, first, stop in self._schedule.cut(block.first_sample, stop_sample):
            time = self._schedule.time(first)
            self._spool.offer(Piece(record, first, time, interleaved(block, first, stop)))

    def close(self) -> None:
        self._spool.close(_CLOSE_S)


class _Records:
    """The folder, as the writing thread sees it."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self._stream, self._settings, self._folder = plan.stream, plan.station.record, folder
        self._origin = Origin.of("run", plan.station.frontend)
        self._cap = Cap(folder, self._settings.max_gb) if self._settings.max_gb else None
        self._writer: RecordWriter | None = None
        self._kind: object = None
        self._retry_sample: int | None = None
        """Set while recording is paused."""

    def write(self, piece: Piece) -> None:
        if self._retry_sample is not None and piece.first_sample < self._retry_sample:
            return
        try:
            self._write(piece)
        except Exception as error:  # whatever it is, the next record may fare better
            self.end()
            if self._retry_sample is None:
                reason = getattr(error, "strerror", None) or repr(error)
                log.warning(f"recording is paused until {self._folder} can be written: {reason}")
            self._retry_sample = piece.first_sample + round(_RETRY_S * self._stream.sample_rate_hz)
        else:
            if self._retry_sample is not None:
                log.info("recording has resumed")
            self._retry_sample = None

    def end(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = None

    def _write(self, piece: Piece) -> None:
        kind = piece.record, piece.values.dtype
        if not self._writer or kind != self._kind or len(self._writer.captures) >= MAX_CAPTURES:
            self.end()
            self._writer, self._kind = self._begin(piece), kind
        needed_bytes = self._writer.bytes_for(piece)
        if self._cap:
            self._cap.take(needed_bytes, self._writer.meta_path)
        margin = 1 if self._retry_sample is None else _RESUME_MARGIN
        require_free(self._folder, needed_bytes, margin * self._settings.min_free_gb)
        self._writer.write(piece)

    def _begin(self, piece: Piece) -> RecordWriter:
        self._folder.mkdir(parents=True, exist_ok=True)
        if self._cap:
            self._cap.forget()
        for copy in itertools.count(1):  # a clock that was set back can give a name twice
            stem = self._folder / (name_at(piece.time) + f"-{copy}" * (copy > 1))
            with suppress(FileExistsError):
                return RecordWriter(stem, self._stream, self._origin, self._settings.packed)
        raise AssertionError
