"""When each of a store's runs starts and stops, and which is the newest at each instant."""

import heapq
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple


class Run(NamedTuple):
    id: int
    source: str
    first_s: float
    stop_s: float
    zero_s: float | None
    """The Unix time of `start_s` 0, if the run ever learnt the time."""
    starts_undated: bool


class Stretch(NamedTuple):
    first_s: float
    stop_s: float
    run: Run


def unix_s(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def read_spans(connection: sqlite3.Connection) -> list[Run]:
    """The runs that have results, the oldest first. Only the two ends of each are read."""
    ends = defaultdict(list)
    for table in ("station_winds", "windows"):
        for order in ("ASC", "DESC"):
            for row in connection.execute(
                f"SELECT run, source, time, start_s, duration_s FROM runs CROSS JOIN {table} t "
                f"ON t.rowid = (SELECT rowid FROM {table} WHERE run = runs.id "
                f"ORDER BY start_s {order} LIMIT 1)"
            ):
                ends[row["run"]].append(row)
    return [_run(ends[number]) for number in sorted(ends)]


def _run(ends: list[sqlite3.Row]) -> Run:
    dated = sorted((row["time"], row["start_s"]) for row in ends if row["time"])
    zero_s = unix_s(dated[0][0]) - dated[0][1] if dated else None
    starts_s = [unix_s(r["time"]) if r["time"] else (zero_s or 0) + r["start_s"] for r in ends]
    stops_s = (at_s + max(r["duration_s"], 1e-3) for at_s, r in zip(starts_s, ends, strict=True))
    span_s, starts_undated = (min(starts_s), max(stops_s)), len(dated) < len(ends)
    return Run(ends[0]["run"], ends[0]["source"], *span_s, zero_s, starts_undated)


def newest_stretches(runs: list[Run]) -> Iterator[Stretch]:
    waiting = sorted(runs, key=lambda run: run.first_s, reverse=True)
    begun: list[tuple[int, Run]] = []
    for first_s, stop_s in pairwise(sorted({s for run in runs for s in (run.first_s, run.stop_s)})):
        while waiting and waiting[-1].first_s <= first_s:
            heapq.heappush(begun, (-waiting[-1].id, waiting.pop()))
        while begun and begun[0][1].stop_s <= first_s:
            heapq.heappop(begun)
        if begun:
            yield Stretch(first_s, stop_s, begun[0][1])
