"""The times that a store's runs span. A run whose clock was set has a span for each setting."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise, takewhile
from typing import NamedTuple

from receiver.core.clock import Dating

_SELECT = "SELECT run, time, start_s, duration_s FROM"
_FLAGGED = f"{_SELECT} station_winds WHERE flags LIKE '%clock_step%'"
"""Word for word as in the index `clock_steps`, or every update would be read."""
_MOST_LOOKS = 300
"""For a run's steps that no flag tells of. Each takes some twenty."""
_MOST_LEADING_ROWS = 500


class Run(NamedTuple):
    """A run, or its part between two steps of its clock, and the instants that its results span."""

    id: int
    source: str
    first_s: float
    stop_s: float
    zero_s: float | None
    """The Unix time of `start_s` 0, if the run ever learnt the time."""
    starts_undated: bool
    from_start_s: float = -math.inf
    before_start_s: float = math.inf
    """This part's updates have their `start_s` between the two."""
    is_overruled: bool = False
    """Its times disagree with the clock that the run ended with."""

    @property
    def length_s(self) -> float:
        return self.stop_s - self.first_s

    @property
    def precedence(self) -> tuple[float, ...]:
        """Where spans overlap, the least of these is shown."""
        return self.is_overruled, -self.id, -self.from_start_s

    def holds(self, row: sqlite3.Row) -> bool:
        """Of the run's dated rows. One that was open at a step is dated by the clock after it."""
        if row["start_s"] >= self.from_start_s:
            return bool(row["start_s"] < self.before_start_s)
        own = Dating(self.from_start_s, (self.zero_s or 0.0) + self.from_start_s)
        return _dating(row).agrees_with(own)

    def with_lead(self, connection: sqlite3.Connection, table: str) -> "Run":
        """Reaching back to the start of what was open in that table when the clock was set."""
        if self.from_start_s == -math.inf or table == "station_winds":
            return self
        rows = connection.execute(
            f"SELECT time, start_s FROM {table} WHERE run = ? AND start_s < ? "
            "ORDER BY start_s DESC, rowid DESC LIMIT ?",
            (self.id, self.from_start_s, _MOST_LEADING_ROWS),
        )
        starts_s = (unix_s(row["time"]) for row in takewhile(self.holds, rows))
        return self._replace(first_s=min([self.first_s, *starts_s]))


def unix_s(time: str) -> float:
    """Of a time as the store writes it."""
    return datetime.fromisoformat(time).timestamp()


def read_spans(connection: sqlite3.Connection) -> list[Run]:
    """Of the runs that have results, the oldest first. Only their ends and steps are read."""
    sources: dict[int, str] = {}
    updates, windows, flagged = (defaultdict[int, list[sqlite3.Row]](list) for _ in range(3))
    for table, ends in (("station_winds", updates), ("windows", windows)):
        for order in ("ASC", "DESC"):
            for row in connection.execute(
                f"SELECT run, source, time, start_s, duration_s FROM runs CROSS JOIN {table} t "
                f"ON t.rowid = (SELECT rowid FROM {table} WHERE run = runs.id "
                f"ORDER BY start_s {order} LIMIT 1)"
            ):
                ends[row["run"]].append(row)
                sources[row["run"]] = row["source"]
    if connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'clock_steps'").fetchone():
        for row in connection.execute(_FLAGGED):
            flagged[row["run"]].append(row)
    spans: list[Run] = []
    for number, source in sorted(sources.items()):
        ends_of_run = updates[number] + windows[number]
        if all(row["time"] for row in ends_of_run):
            table = "station_winds" if updates[number] else "windows"
            known = sorted(ends_of_run[:2] + flagged[number], key=lambda row: row["start_s"])
            spans += _parts(source, _ends_of_parts(connection, table, known), windows[number])
        else:
            spans.append(_span(source, ends_of_run))
    return spans


def _span(source: str, ends: list[sqlite3.Row]) -> Run:
    dated = sorted((row["time"], row["start_s"]) for row in ends if row["time"])
    zero_s = unix_s(dated[0][0]) - dated[0][1] if dated else None
    starts_s = [unix_s(r["time"]) if r["time"] else (zero_s or 0) + r["start_s"] for r in ends]
    stops_s = (at_s + max(r["duration_s"], 1e-3) for at_s, r in zip(starts_s, ends, strict=True))
    span_s, starts_undated = (min(starts_s), max(stops_s)), len(dated) < len(ends)
    return Run(ends[0]["run"], source, *span_s, zero_s, starts_undated)


def _parts(source: str, updates: list[sqlite3.Row], windows: list[sqlite3.Row]) -> Iterator[Run]:
    """`updates` are the first and the last of each part, and `windows` those of the run."""
    edges_s = [-math.inf, *(row["start_s"] for row in updates[2::2]), math.inf]
    for first, last, (from_s, before_s) in zip(
        updates[::2], updates[1::2], pairwise(edges_s), strict=True
    ):
        inside = (row for row in windows if from_s <= row["start_s"] < before_s)
        own = (row for row in inside if _agree(row, first) or _agree(row, last))
        yield _span(source, [first, last, *own])._replace(
            from_start_s=from_s,
            before_start_s=before_s,
            is_overruled=before_s < math.inf and not _agree(last, updates[-2]),
        )


def _ends_of_parts(
    connection: sqlite3.Connection, table: str, known: list[sqlite3.Row]
) -> list[sqlite3.Row]:
    """The first update, the two around each step, and the last.

    A step that no flag tells of, as in a store of the first release, is found by bisection.
    """

    run, ahead = known[0]["run"], [known[-1]]

    def update(after_s: float, before_s: float, order: str) -> sqlite3.Row | None:
        query = f"{_SELECT} {table} WHERE run = ? AND start_s > ? AND start_s < ? ORDER BY start_s"
        found = connection.execute(f"{query} {order} LIMIT 1", (run, after_s, before_s)).fetchone()
        return found if found and found["time"] else None

    for row, earlier in pairwise(known[-2::-1]):
        before = update(earlier["start_s"], row["start_s"], "DESC")
        ahead += [row, before] if before else [row]
    ends, reached, looks = [known[0]], known[0], 0
    while ahead:
        if not _agree(reached, row := ahead.pop()):
            from_s, to_s = reached["start_s"], row["start_s"]
            between = update((from_s + to_s) / 2, to_s, "ASC") or update(from_s, to_s, "DESC")
            if between is None:
                ends += [reached, row]
            elif (looks := looks + 1) <= _MOST_LOOKS:
                ahead += [row, between]
                continue
        reached = row
    return [*ends, reached]


def _dating(row: sqlite3.Row) -> Dating:
    return Dating(row["start_s"], unix_s(row["time"]))


def _agree(one: sqlite3.Row, other: sqlite3.Row) -> bool:
    return _dating(one).agrees_with(_dating(other))
