"""Reading a store back, one row at a time."""

import json
import math
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from dsp.calibration.matching import SEA_STATE
from dsp.geometry.ephemeris import Ephemeris
from dsp.retrieval.statistics import WindowStatistics
from dsp.timescales import gps_from_utc
from receiver.core.errors import InputError
from receiver.core.findings import Finding
from receiver.core.results import SeaResult, StationResult, WindowResult, iso_time
from receiver.store import rows
from receiver.store.arrays import DamagedBlobError
from receiver.store.schema import STORE_FILE, reading

Period = tuple[datetime, datetime]
"""Holds the windows that start from its first time and before its second."""


class StoredRun(NamedTuple):
    """A row of `runs`, and how many of its windows can be fitted again."""

    number: int
    identity: str
    settings: dict[str, Any]
    """Its plan."""
    windows: int
    stripped_windows: int
    """Those before them, whose arrays were dropped."""


class StoredFindings(NamedTuple):
    run: int
    time: datetime | None
    setup: str
    """A digest of the settings that were checked."""
    findings: list[Finding]


def read_windows(folder: str | PathLike[str]) -> Iterator[WindowResult]:
    """Every window in the store in `folder`, in order of run, start, satellite and signal."""
    with reading(Path(folder)) as connection:
        query = "SELECT * FROM windows ORDER BY run, start_s, satellite, signal"
        yield from (rows.decode_result(row, WindowResult) for row in connection.execute(query))


def read_sea_states(folder: str | PathLike[str]) -> Iterator[SeaResult]:
    """Every sea result in the store in `folder`, in order of run, start and end."""
    with reading(Path(folder)) as connection:
        query = "SELECT * FROM sea_states ORDER BY run, start_s, duration_s"
        yield from (rows.decode_result(row, SeaResult) for row in connection.execute(query))


def read_windows_by_start(
    folder: Path, run: int
) -> Iterator[list[tuple[WindowResult, rows.FitInput]]]:
    """A run's windows, those of one start together, after the last that has lost its arrays.

    Each is a query of its own: a long read would make a writer's log grow until it ended.
    """
    query = (
        "SELECT * FROM windows WHERE run = ? AND start_s = "
        "(SELECT min(start_s) FROM windows WHERE run = ? AND start_s > ?) "
        "ORDER BY satellite, signal"
    )
    with reading(folder) as connection:
        after_s = _last_stripped_s(connection, run)
    while found := list(_rows(folder, query, run, run, after_s)):
        after_s = found[0]["start_s"]
        try:
            windows = [
                (rows.decode_result(row, WindowResult), rows.decode_fit_input(row)) for row in found
            ]
        except (DamagedBlobError, ValueError, TypeError) as error:
            raise InputError(f"run {run} in {folder} is damaged at {after_s} s: {error}") from None
        yield windows


def _last_stripped_s(connection: sqlite3.Connection, run: int) -> float:
    """A window that averaged anything has statistics, until `live.keep_arrays_days` drops them."""
    query = (
        "SELECT max(start_s) FROM windows WHERE run = ? AND duration_s > 0 "
        "AND statistics IS NULL AND time IS NOT NULL"
    )
    (start_s,) = connection.execute(query, (run,)).fetchone()
    return -math.inf if start_s is None else float(start_s)


def read_runs(folder: Path) -> Iterator[StoredRun]:
    counts = (
        "SELECT count(*) FILTER (WHERE start_s > :last), count(*) FILTER (WHERE start_s <= :last) "
        "FROM windows WHERE run = :run"
    )
    with reading(folder) as connection:
        for row in connection.execute("SELECT * FROM runs ORDER BY id"):
            values = {"run": row["id"], "last": _last_stripped_s(connection, row["id"])}
            kept, stripped = connection.execute(counts, values).fetchone()
            yield StoredRun(row["id"], row["identity"], json.loads(row["settings"]), kept, stripped)


def read_run_settings(
    folder: Path, period: Period | None = None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """The number and station keys of each run with windows in the period, the newest first."""
    chosen = "WHERE id IN (SELECT run FROM windows WHERE time >= ? AND time < ?)" if period else ""
    query = f"SELECT id, settings FROM runs {chosen} ORDER BY id DESC"
    for row in _rows(folder, query, *map(iso_time, period or ())):
        yield row["id"], json.loads(row["settings"])["station"]


def read_window_scalars(folder: Path, period: Period | None = None) -> Iterator[dict[str, Any]]:
    """Windows by time, satellite and signal, newer runs first.

    Each has the mean physical wind and sea state of the station's updates that overlap its averaged
    span, and the direction of the last of those.
    """
    updates = """
        FROM station_winds s WHERE s.run = w.run AND s.start_s >= w.start_s - 1e-3
        AND s.start_s < coalesce(w.averaged_stop_s, w.start_s + w.duration_s) - 1e-3
        AND coalesce(s.averaged_stop_s > w.averaged_start_s + 1e-3, TRUE)
    """
    last = f"{updates} ORDER BY s.start_s DESC LIMIT 1"
    means = (f"(SELECT avg({name}) {updates}) AS {name}" for name in SEA_STATE)
    directions = (
        f"(SELECT wind_direction_{name} {last}) AS wind_direction_{name}"
        for name in ("candidates_deg", "sigma_deg", "deg", "compass_sigma_deg")
    )
    query = f"""
        SELECT rowid AS id, run, {", ".join(rows.columns_of(WindowResult))},
            (SELECT avg(physical_wind_m_s) {updates}) AS physical_m_s,
            (SELECT avg(physical_wind_sigma_m_s) {updates}) AS physical_sigma_m_s,
            {", ".join([*means, *directions])}
        FROM windows w {"WHERE time >= ? AND time < ?" if period else ""}
        ORDER BY time, satellite, signal, run DESC
    """
    for row in _rows(folder, query, *map(iso_time, period or ())):
        yield rows.decode_values(row, WindowResult, StationResult)


def read_observable_names(folder: Path, runs: Iterable[int]) -> list[str]:
    """Of the user's own that those runs stored."""
    windows = "windows WHERE run IN (SELECT value FROM json_each(?))"
    with reading(folder) as connection:
        return rows.observable_names(connection, windows, [json.dumps(list(runs))])


def read_statistics_of(folder: Path, ids: Sequence[int]) -> Iterator[tuple[int, WindowStatistics]]:
    """For those of the windows, numbered as by `read_window_scalars`, that have any."""
    chosen = "rowid IN (SELECT value FROM json_each(?))"
    query = f"SELECT rowid AS id, statistics FROM windows WHERE {chosen}"
    with reading(folder) as connection:
        for row in connection.execute(query, (json.dumps(ids),)):
            if statistics := rows.decode_statistics(row["statistics"]):
                yield row["id"], statistics


def read_ephemerides(
    folder: Path, near: datetime | None, unstored: Iterable[Ephemeris] = ()
) -> tuple[Ephemeris, ...]:
    """For each satellite that was heard, the one nearest to a time, or else the newest."""
    path, gps_s = folder / STORE_FILE, gps_from_utc(near) if near else 1e11
    if not os.path.isfile(path) or not path.stat().st_size:  # noqa: PTH113 (it never raises)
        return ()
    query = "SELECT elements, min(abs(toe_gps_s - ?)) FROM ephemerides GROUP BY satellite"
    stored = [Ephemeris(**json.loads(row["elements"])) for row in _rows(folder, query, gps_s)]
    nearest_last = sorted(
        [*stored, *unstored], key=lambda e: (e.satellite, -abs(e.toe_gps_s - gps_s))
    )
    return tuple({each.satellite: each for each in nearest_last}.values())


def read_findings(folder: Path) -> Iterator[StoredFindings]:
    """Each run's last, from the latest to the earliest."""
    for row in _rows(folder, "SELECT * FROM findings ORDER BY time DESC, run DESC"):
        findings = [Finding(**each) for each in json.loads(row["settings"])]
        time = row["time"] and datetime.fromisoformat(row["time"])
        yield StoredFindings(row["run"], time, row["setup"], findings)


def _rows(folder: Path, query: str, *values: object) -> Iterator[sqlite3.Row]:
    with reading(folder) as connection:
        yield from connection.execute(query, values)
