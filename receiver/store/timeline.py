"""A store's runs as one history. Where runs overlap, the newest has that time to itself,
unless its clock was later found wrong.

An instant is Unix time; or, on an undated timeline, seconds into the recording.
"""

import heapq
import json
import math
import sqlite3
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby, islice, pairwise, takewhile
from typing import Any, NamedTuple

from dsp.retrieval.statistics import WindowStatistics
from receiver.core.results import (
    ObservationResult,
    SeaResult,
    StationResult,
    WindowResult,
    iso_time,
)
from receiver.store.arrays import DamagedBlobError
from receiver.store.observations import IS_CURRENT
from receiver.store.rows import (
    ARRAY_COLUMNS,
    IS_LIVE,
    TABLES,
    columns_of,
    decode_arrays,
    decode_statistics,
    decode_values,
)
from receiver.store.spans import Run, read_spans, unix_s

Row = dict[str, Any]
"""A result's fields less its arrays, its `id` and `run`, and the instant `at_s` when it starts."""
Reader = Callable[[float, float], Iterator[Row]]

_ROUNDING_S, _FAR_FUTURE_S = 1e-5, 1e11
CLOCK_SLACK_S = 1.0
"""A run's first sea results are dated minutes later, by a clock that has been set since."""


class Segment(NamedTuple):
    """A time in which one run is the newest."""

    first_s: float
    stop_s: float
    run: Run


def newest_segments(runs: list[Run]) -> Iterator[Segment]:
    """The time that the runs cover, in order, cut wherever one starts or stops."""
    waiting = sorted(runs, key=lambda run: run.first_s, reverse=True)
    begun: list[tuple[tuple[float, ...], Run]] = []
    for first_s, stop_s in pairwise(sorted({s for run in runs for s in (run.first_s, run.stop_s)})):
        while waiting and waiting[-1].first_s <= first_s:
            heapq.heappush(begun, (waiting[-1].precedence, waiting.pop()))
        while begun and begun[0][1].stop_s <= first_s:
            heapq.heappop(begun)
        if begun:
            yield Segment(first_s, stop_s, begun[0][1])


class Timeline:
    """It is dated if the last of its runs is; or, with `prefer_dated`, if any is.

    A dated timeline leaves out the undated runs. An undated one has only the undated runs of the
    newest's recording.
    """

    def __init__(
        self, connection: sqlite3.Connection, runs: Sequence[Run] = (), prefer_dated: bool = False
    ) -> None:
        """An archive has thousands of `runs`, so whoever has read them already passes them on."""
        self._connection, runs = connection, runs or read_spans(connection)
        dated = [run for run in runs if run.zero_s is not None]
        self.is_dated = bool(dated) and (prefer_dated or dated[-1] is runs[-1])
        undated = (run for run in runs if run.zero_s is None and run.source == runs[-1].source)
        self.runs = dated if self.is_dated else list(undated)
        self.left_out = len({run.id for run in runs} - {run.id for run in self.runs})
        self._segments = list(newest_segments(self.runs))
        self._led_segments: dict[type, list[Segment]] = {}
        # A few minutes dated 1970 should not stretch every plot and report that far.
        last_length_s = {run.id: run.length_s for run in self.runs}
        sound = [r for r in self.runs if not (r.is_overruled and r.length_s < last_length_s[r.id])]
        self.first_s = min((run.first_s for run in sound), default=0.0)
        self.stop_s = max((run.stop_s for run in sound), default=0.0)

    def windows(self, first_s: float, stop_s: float) -> Iterator[Row]:
        """Those that start in the period, in order of time."""
        for segment in self.segments(first_s, stop_s, WindowResult):
            yield from self._rows(WindowResult, segment)

    def updates(self, first_s: float, stop_s: float) -> Iterator[Row]:
        """The station's winds that start in the period, in order of time."""
        for segment in self.segments(first_s, stop_s):
            yield from self._rows(StationResult, segment)

    def seas(self, first_s: float, stop_s: float) -> Iterator[Row]:
        """The sea results that start in the period, in order of start and then of end."""
        for segment in self.segments(first_s, stop_s, SeaResult):
            is_first = segment.first_s == segment.run.first_s
            from_s = max(first_s, segment.first_s - CLOCK_SLACK_S * is_first)
            yield from self._rows(SeaResult, segment._replace(first_s=from_s))

    def observations(self, first_s: float, stop_s: float) -> Iterator[Row]:
        """Those that start in the period, in order of time.

        A run may finish one that the run before it began, so they are not bound to segments.
        """
        select = f"SELECT id, run, {', '.join(columns_of(ObservationResult))} FROM observations"
        if not self.is_dated:
            for segment in self.segments(first_s, stop_s):
                yield from self._rows(ObservationResult, segment)
            return
        edges_s = (min(max(edge_s, 0), _FAR_FUTURE_S) - _ROUNDING_S for edge_s in (first_s, stop_s))
        for row in self._connection.execute(
            f"{select} WHERE time >= ? AND time < ? AND {IS_CURRENT} ORDER BY time",
            [iso_time(utc(edge_s)) for edge_s in edges_s],
        ):
            yield decode_values(row, ObservationResult) | {"at_s": unix_s(row["time"])}

    def segments(
        self, first_s: float, stop_s: float, kind: type = StationResult
    ) -> Iterator[Segment]:
        """Those in the period, cut to it."""
        if kind not in self._led_segments:
            led = [run.with_lead(self._connection, TABLES[kind]) for run in self.runs]
            is_alike = led == self.runs
            self._led_segments[kind] = self._segments if is_alike else list(newest_segments(led))
        segments = self._led_segments[kind]
        start = bisect_right(segments, first_s, key=lambda each: each.stop_s)
        for place in range(start, len(segments)):
            each = segments[place]
            if each.first_s >= stop_s:
                return
            yield Segment(max(each.first_s, first_s), min(each.stop_s, stop_s), each.run)

    def covers_since(self, now_s: float, covered_s: float) -> float:
        """The instant from which the runs cover so many seconds before now, or would."""
        since_s = now_s
        for segment in reversed(self._segments if self.is_dated else []):
            if covered_s > 0 and segment.first_s < now_s:
                since_s = segment.first_s
                covered_s -= min(segment.stop_s, now_s) - since_s
        return since_s - covered_s

    def latest(self, kind: type, run: int) -> list[Row]:
        """A dated run's rows that start last among its samples, whatever its clock has done."""
        table = TABLES[kind]
        rows = self._connection.execute(
            f"SELECT rowid AS id, run, {', '.join(columns_of(kind))} FROM {table} WHERE run = :run "
            f"AND start_s = (SELECT max(start_s) FROM {table} WHERE run = :run) AND time > ''",
            {"run": run},
        )
        return [decode_values(row, kind) | {"at_s": unix_s(row["time"])} for row in rows]

    def last(self, read: Reader, stop_s: float) -> list[Row]:
        """The rows of the last instant before `stop_s`, looking back a day at most."""
        for back_s in (16, 512, 8192, 86400):
            if found := list(by_instant(read(stop_s - back_s, stop_s))):
                return found[-1]
        return []

    def waveforms(self, window: Row) -> dict[str, Any]:
        """The window's arrays by name. If damaged, none: one window need not spoil a picture."""
        return self._arrays(WindowResult, window)

    def spectrum(self, sea: Row) -> dict[str, Any]:
        """The sea result's arrays, likewise."""
        return self._arrays(SeaResult, sea)

    def statistics(self, window: Row) -> WindowStatistics | None:
        """None if they were not kept, or are damaged."""
        query = "SELECT statistics FROM windows WHERE rowid = ?"
        found = self._connection.execute(query, (window["id"],)).fetchone()
        try:
            return decode_statistics(found and found[0])
        except DamagedBlobError:
            return None

    def settings(self, run: Run) -> dict[str, Any]:
        return run_settings(self._connection, run.id)

    def _arrays(self, kind: type, row: Row) -> dict[str, Any]:
        query = f"SELECT {ARRAY_COLUMNS[kind]} FROM {TABLES[kind]} WHERE rowid = ?"
        found = self._connection.execute(query, (row["id"],)).fetchone()
        try:
            return decode_arrays(found and found[0], kind)
        except DamagedBlobError:
            return {}

    def _rows(self, kind: type, segment: Segment) -> Iterator[Row]:
        select = f"SELECT rowid AS id, run, {', '.join(columns_of(kind))} FROM {TABLES[kind]}"
        run, edges_s = segment.run, [edge_s - _ROUNDING_S for edge_s in segment[:2]]
        if run.starts_undated:
            zero_s = run.zero_s or 0.0
            rows = self._connection.execute(
                f"{select} WHERE run = ? AND start_s >= ? AND start_s < ? ORDER BY start_s",
                (run.id, *(edge_s - zero_s for edge_s in edges_s)),
            )
            for row in takewhile(lambda row: row["time"] is None, rows):
                yield decode_values(row, kind) | {"at_s": zero_s + row["start_s"]}
        if run.zero_s is not None:
            rows = self._connection.execute(  # the + keeps SQLite on the index by time
                f"{select} WHERE +run = ? AND time >= ? AND time < ? ORDER BY time",
                (run.id, *(iso_time(utc(edge_s)) for edge_s in edges_s)),
            )
            for row in filter(run.holds, rows):
                yield decode_values(row, kind) | {"at_s": unix_s(row["time"])}


def averaged_span_s(row: Row) -> tuple[float, float]:
    """The instants between which a row was averaged. One that does not say starts on time."""
    if row.get("averaged_start_s") is None:
        return row["at_s"], row["at_s"] + row["duration_s"]
    zero_s = row["at_s"] - row["start_s"]
    return zero_s + row["averaged_start_s"], zero_s + row["averaged_stop_s"]


def run_settings(connection: sqlite3.Connection, run: int | None = None) -> dict[str, Any]:
    """The `station` and `stream` of a run, by default the newest. Empty if there is none."""
    query = "SELECT settings FROM runs WHERE id = coalesce(?, (SELECT max(id) FROM runs))"
    row = connection.execute(query, (run,)).fetchone()
    return json.loads(row["settings"]) if row else {}


def newest_live_run(connection: sqlite3.Connection) -> int | None:
    """Of those that have an update."""
    has_update = "EXISTS (SELECT 1 FROM station_winds WHERE run = runs.id)"
    query = f"SELECT id FROM runs WHERE {IS_LIVE} AND {has_update} ORDER BY id DESC LIMIT 1"
    row = connection.execute(query).fetchone()
    return int(row["id"]) if row else None


def by_instant(rows: Iterator[Row]) -> Iterator[list[Row]]:
    """Groups of consecutive rows that start together."""
    return (list(together) for _, together in groupby(rows, lambda row: row["at_s"]))


def thinned(read: Reader, first_s: float, stop_s: float, most: int) -> tuple[list[Row], float]:
    """Every row and 0; or, if they are too many, the first of each step, and that step.

    Each step is one search of an index, so a year costs no more than a day.
    """
    instants = list(islice(by_instant(read(first_s, stop_s)), most + 1))
    if len(instants) <= most:
        return [row for together in instants for row in together], 0.0
    # Steps that stay put as the period slides on, so that a live plot does not shimmer.
    step_s = 2 ** (math.ceil(4 * math.log2((stop_s - first_s) / most)) / 4)
    steps = range(int(first_s // step_s) + 1, math.ceil(stop_s / step_s))
    edges_s = pairwise([first_s, *(step * step_s for step in steps), stop_s])
    return [row for edges in edges_s for row in next(by_instant(read(*edges)), [])], step_s


def utc(instant_s: float) -> datetime:
    return datetime.fromtimestamp(instant_s, UTC)
