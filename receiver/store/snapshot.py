"""A part of a store as it stands at one moment, however long the reading takes."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from dsp.calibration.matching import OWN
from receiver.core.errors import InputError
from receiver.core.results import (
    ObservationResult,
    Result,
    SeaResult,
    StationResult,
    WindowResult,
    iso_time,
)
from receiver.store.observations import IS_CURRENT
from receiver.store.rows import ARRAY_COLUMNS, TABLES, decode_arrays, observable_names
from receiver.store.schema import unchanging

Stretch = tuple[int, float, float]
"""A run, and the `start_s` from which and before which its rows begin."""

_KINDS: dict[str, type[Result]] = {
    "windows": WindowResult,
    "station": StationResult,
    "sea": SeaResult,
    "observation": ObservationResult,
}
_ORDER = {
    "runs": "run",
    "windows": "run, start_s, satellite, signal",
    "station": "run, start_s",
    "sea": "run, start_s, duration_s",
    "observation": "run, start_s",
    "time_series": "time",
}
_IS_IN_A_STRETCH = """time IS NULL AND EXISTS (
    SELECT 1 FROM json_each(:undated) WHERE run = json_extract(value, '$[0]')
    AND start_s >= json_extract(value, '$[1]') AND start_s < json_extract(value, '$[2]')
)"""
_RUNS = """
    SELECT *, id AS run, json_extract(settings, '$.station.site.name') AS site_name,
        json_extract(settings, '$.station.site.latitude_deg') AS latitude_deg,
        json_extract(settings, '$.station.site.longitude_deg') AS longitude_deg,
        json_extract(settings, '$.station.site.height_above_sea_m') AS height_above_sea_m
    FROM runs
"""


class Snapshot:
    """Its parts are `windows`, `station`, `sea`, `observation`, and the `runs` that gave those.

    `time_series` is the dated observations in order of time, with one run's for each time.
    """

    def __init__(
        self,
        connection: sqlite3.Connection,
        start: datetime | None,
        stop: datetime | None,
        run: int | None,
        undated: Sequence[Stretch] = (),
    ) -> None:
        self._connection = connection
        self._values = {"start": start and iso_time(start), "stop": stop and iso_time(stop)}
        self._values |= {"run": None if run is None else str(run)}  # text cannot overflow
        tests = {"start": "time >= :start", "stop": "time < :stop", "run": "run = :run"}
        chosen = " AND ".join(test for name, test in tests.items() if self._values[name])
        if undated:
            self._values["undated"] = json.dumps(undated)
            chosen = f"(({chosen or 0}) OR {_IS_IN_A_STRETCH})"
        chosen = chosen or "1"
        self._sources = {part: f"{TABLES[kind]} WHERE {chosen}" for part, kind in _KINDS.items()}
        with_rows = " UNION ".join(f"SELECT run FROM {each}" for each in self._sources.values())
        only = "time IS NOT NULL" + f" AND {IS_CURRENT}" * (run is None)
        self._sources["time_series"] = f"{self._sources['observation']} AND {only}"
        self._sources["runs"] = f"({_RUNS}) WHERE " + (
            f"run IN ({with_rows})" if start or stop or undated else chosen
        )

    def count(self, part: str) -> int:
        return int(self._select(f"count(*) FROM {self._sources[part]}").fetchone()[0])

    def batches(
        self, part: str, columns: Sequence[str], rows: int, arrays: Sequence[str] = ()
    ) -> Iterator[dict[str, Sequence[Any]]]:
        """Each is by column, as stored: times and lists are text. An absent array is None."""
        selected = [_expression(name) for name in columns]
        listed = ", ".join([*selected, ARRAY_COLUMNS[_KINDS[part]]] if arrays else selected)
        cursor = self._select(f"{listed} FROM {self._sources[part]} ORDER BY {_ORDER[part]}")
        while batch := cursor.fetchmany(rows):
            unpacked = [decode_arrays(row[-1], _KINDS[part]) for row in batch] if arrays else []
            stored = dict(zip(columns, zip(*batch, strict=True), strict=False))
            yield stored | {name: [each.get(name) for each in unpacked] for name in arrays}

    def rows(self, part: str, columns: Sequence[str]) -> Iterator[dict[str, Any]]:
        """One at a time, as stored."""
        for batch in self.batches(part, columns, 1):
            yield {name: values[0] for name, values in batch.items()}

    def observable_columns(self) -> list[str]:
        """Of the user's own observables. `batches` takes these like any column of the windows."""
        names = observable_names(self._connection, self._sources["windows"], self._values)
        return [OWN + name for name in names]

    def longest_list(self, part: str, column: str) -> int:
        """The most items that any row has in a column of lists."""
        query = f"max(json_array_length({column})) FROM {self._sources[part]}"
        return int(self._select(query).fetchone()[0] or 0)

    def arrays_of_each_shape(self, part: str) -> Iterator[dict[str, Any]]:
        """Blobs are not compressed, so within a run those of one size have one shape."""
        kind = _KINDS[part]
        column = ARRAY_COLUMNS[kind]
        examples = f"SELECT min(rowid) FROM {self._sources[part]} GROUP BY run, length({column})"
        for (blob,) in self._select(f"{column} FROM {TABLES[kind]} WHERE rowid IN ({examples})"):
            yield decode_arrays(blob, kind)

    def wave_frequencies_hz(self) -> list[float]:
        """Those that all the wave spectra share. Empty if there is no spectrum."""
        examples = self.arrays_of_each_shape("sea")
        grids = {tuple(each["frequency_hz"].tolist()) for each in examples if each}
        if len(grids) > 1:
            raise InputError("these runs' wave spectra have different bands; choose one with --run")
        return list(*grids)

    def time_series_span(self) -> tuple[str, str]:
        """Its first and last `time`."""
        query = f"min(time), max(time) FROM {self._sources['time_series']}"
        return tuple(self._select(query).fetchone())

    def time_series_settings(self) -> Iterator[str]:
        """As JSON, of each run in it, the newest first."""
        runs = f"SELECT run FROM {self._sources['time_series']}"
        rows = self._select(f"settings FROM runs WHERE id IN ({runs}) ORDER BY id DESC")
        return (settings for (settings,) in rows)

    def _select(self, query: str) -> sqlite3.Cursor:
        return self._connection.execute(f"SELECT {query}", self._values)


def _expression(column: str) -> str:
    name = column.removeprefix(OWN)
    return column if name == column else f"json_extract(observables, '$.{name}')"


@contextmanager
def snapshot(
    folder: Path,
    start: datetime | None,
    stop: datetime | None,
    run: int | None,
    undated: Sequence[Stretch] = (),
) -> Iterator[Snapshot]:
    """Of the rows that begin from `start` and before `stop`. Undated ones are in no period.

    But those in the stretches of `undated` are taken too; or, with nothing else to go by, alone.
    """
    if start and stop and start >= stop:
        raise InputError(f"the period is empty: {iso_time(start)} is not before {iso_time(stop)}")
    with unchanging(folder) as connection:
        connection.row_factory = None
        if run is not None and not Snapshot(connection, None, None, run).count("runs"):
            (last,) = connection.execute("SELECT max(id) FROM runs").fetchone()
            raise InputError(f"the store in {folder} has no run {run}; it has {last or 'none'}")
        yield Snapshot(connection, start, stop, run, undated)
