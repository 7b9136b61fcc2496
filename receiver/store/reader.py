"""Reading a store back, one row at a time."""

import json
import math
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

from dsp.geometry.ephemeris import Ephemeris
from dsp.retrieval.statistics import WindowStatistics
from dsp.timescales import gps_from_utc
from receiver.errors import InputError
from receiver.results import WindowResult
from receiver.store import arrays
from receiver.store.schema import STORE_FILE, open_store


class StoredRun(NamedTuple):
    number: int
    identity: str
    settings: dict[str, Any]
    """Its plan."""
    windows: int


def read_windows(folder: str | PathLike[str]) -> Iterator[WindowResult]:
    """Every window in the store in `folder`, in order of run, start and satellite."""
    yield from map(_window, _window_rows(folder))


def read_statistics(folder: str | PathLike[str]) -> Iterator[WindowStatistics | None]:
    """What each of `read_windows` was computed from, in the same order."""
    yield from map(_statistics, _window_rows(folder))


def read_windows_by_start(
    folder: Path, run: int
) -> Iterator[list[tuple[WindowResult, WindowStatistics | None]]]:
    """A run's windows, those of one start together.

    Each is a query of its own: a long read would make a writer's log grow until it ended.
    """
    query = (
        "SELECT * FROM windows WHERE run = ? AND start_s = "
        "(SELECT min(start_s) FROM windows WHERE run = ? AND start_s > ?) ORDER BY satellite"
    )
    after_s = -math.inf
    while rows := list(_rows(folder, query, run, run, after_s)):
        after_s = rows[0]["start_s"]
        try:
            windows = [(_window(row), _statistics(row)) for row in rows]
        except (BadZipFile, EOFError, ValueError, TypeError) as error:
            raise InputError(f"run {run} in {folder} is damaged at {after_s} s: {error}") from None
        yield windows


def read_runs(folder: Path) -> Iterator[StoredRun]:
    query = "SELECT *, (SELECT count(*) FROM windows WHERE run = id) AS n FROM runs ORDER BY id"
    for row in _rows(folder, query):
        yield StoredRun(row["id"], row["identity"], json.loads(row["settings"]), row["n"])


def read_run_settings(folder: str | PathLike[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each run's number and the keys of its station, the newest first."""
    for row in _rows(folder, "SELECT id, settings FROM runs ORDER BY id DESC"):
        yield row["id"], json.loads(row["settings"])["station"]


def read_window_scalars(folder: str | PathLike[str]) -> Iterator[sqlite3.Row]:
    """Windows by time and satellite, newer runs first, with the station's mean physical wind
    and its last direction.
    """
    return _rows(
        folder,
        """
        SELECT w.rowid AS id, w.run, w.time, w.duration_s, w.satellite, w.flags, w.emr, w.edr, w.ra,
            w.coherence_time_s, avg(s.physical_wind_m_s) AS physical_m_s,
            avg(s.physical_wind_sigma_m_s) AS physical_sigma_m_s,
            max(s.start_s), s.wind_direction_candidates_deg, s.wind_direction_sigma_deg
        FROM windows w LEFT JOIN station_winds s ON s.run = w.run
            AND s.start_s >= w.start_s - 1e-3 AND s.start_s < w.start_s + w.duration_s - 1e-3
        GROUP BY w.rowid ORDER BY w.time, w.satellite, w.run DESC
        """,
    )


def read_statistics_of(
    folder: str | PathLike[str], ids: Sequence[int]
) -> Iterator[tuple[int, WindowStatistics]]:
    """For those of the windows, numbered as by `read_window_scalars`, that have any."""
    query = (
        "SELECT rowid AS id, statistics FROM windows "
        "WHERE statistics IS NOT NULL AND rowid IN (SELECT value FROM json_each(?))"
    )
    for row in _rows(folder, query, json.dumps(ids)):
        yield row["id"], WindowStatistics(**arrays.unpack(row["statistics"]))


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


def _window(row: sqlite3.Row) -> WindowResult:
    values = dict(row)
    waveforms = values.pop("waveforms")
    del values["run"], values["statistics"]
    values["flags"] = json.loads(values["flags"])
    values["time"] = values["time"] and datetime.fromisoformat(values["time"])
    return WindowResult(**values, **(arrays.unpack(waveforms) if waveforms else {}))


def _statistics(row: sqlite3.Row) -> WindowStatistics | None:
    return row["statistics"] and WindowStatistics(**arrays.unpack(row["statistics"]))


def _window_rows(folder: str | PathLike[str]) -> Iterator[sqlite3.Row]:
    return _rows(folder, "SELECT * FROM windows ORDER BY run, start_s, satellite")


def _rows(folder: str | PathLike[str], query: str, *values: object) -> Iterator[sqlite3.Row]:
    with closing(open_store(Path(folder))) as connection:
        try:
            yield from connection.execute(query, values)
        except sqlite3.DatabaseError as error:
            raise InputError(f"cannot read the store in {folder}: {error}") from None
