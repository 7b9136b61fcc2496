"""Adding results to a store."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import BROADCAST_REACH_S
from dsp.mounting.sighting import Sighting
from dsp.timescales import gps_from_utc
from receiver import __version__
from receiver.core.errors import SeaglintError
from receiver.core.findings import Finding
from receiver.core.results import ObservationResult, Result, StationResult, iso_time
from receiver.station.config.operation import Live
from receiver.station.config.station import PRIVATE_SECTIONS
from receiver.station.siting import land_digest
from receiver.store.observations import left_unfinished
from receiver.store.rows import TABLES, FitInput, encode
from receiver.store.schema import files_of, open_store
from receiver.store.timeline import Timeline

if TYPE_CHECKING:
    from receiver.station.plan import Plan

RUNS = "runs"
_DATED_TABLES = (*TABLES.values(), "direction_beliefs", "sightings", "findings")
_PRUNED_ROWS = 5000
"""Of each table at a time, so that a new limit on an old store does not stall the run."""
_STRIPPED_ROWS = 200
_END_OF_OLDEST_ROWS = """
    SELECT min(time) FROM (
        SELECT max(time) AS time FROM (SELECT time FROM windows WHERE time > '' ORDER BY 1 LIMIT 20)
        UNION ALL
        SELECT max(time) FROM (SELECT time FROM station_winds WHERE time > '' ORDER BY 1 LIMIT 500)
    )
"""

Row = tuple[Result, FitInput | None]


def identity_of(plan: "Plan", *incidental: str) -> str:
    """Of the samples and settings, less the `processing` keys that are named."""
    station = dict.fromkeys(PRIVATE_SECTIONS, True) | {"processing": set(incidental)}
    left_out: Any = {"out": True, "ephemerides": True, "stream": {"name"}, "station": station}
    return hashlib.sha256(
        (__version__ + plan.model_dump_json(exclude=left_out) + land_digest(plan.station)).encode()
    ).hexdigest()


class Record(NamedTuple):
    """A row, ready for any store: its run is known by its identity."""

    identity: str
    table: str
    values: dict[str, Any]

    def of(self, results: Iterable[Row]) -> Iterator["Record"]:
        """The rows of this run's results."""
        return (Record(self.identity, TABLES[type(row[0])], encode(*row)) for row in results)


def run_record(plan: "Plan") -> Record:
    unkept: Any = {"out": True, "ephemerides": True, "station": PRIVATE_SECTIONS}
    identity = identity_of(plan, "block_ms", "save_waveforms_ms")
    values = {"identity": identity, "started": iso_time(datetime.now(UTC)), "software": __version__}
    values |= {"source": plan.stream.name, "settings": plan.model_dump_json(exclude=unkept)}
    return Record(identity, RUNS, values)


class StoreWriter:
    """Writes one run. The same samples under the same settings are the same run again."""

    def __init__(self, folder: Path, plan: "Plan", earlier_runs: Iterable[Record] = ()) -> None:
        """`earlier_runs` are those whose rows it may be given too."""
        self._folder, self._last_belief = folder, ""
        self._every_s, self._record = plan.station.observations.every_s, run_record(plan)
        self._connection = open_store(folder, True, wait_s=1 if plan.stream.is_live else 30)
        self._numbers: dict[str, int] = {}
        try:
            with self._transaction():
                for run in (*earlier_runs, self._record):
                    self._insert("IGNORE", RUNS, run.values)
                    query = "SELECT id FROM runs WHERE identity = ?"
                    found = self._connection.execute(query, (run.identity,))
                    self._numbers[run.identity] = found.fetchone()[0]
        except SeaglintError:
            self._connection.close()
            raise
        self.run, self._files = self._numbers[self._record.identity], files_of(folder)

    def add(self, results: Iterable[Row]) -> bool:
        """Commit the results together, or none of them. Says that they are stored, or raises."""
        self.add_records(self._record.of(results))
        return True

    def add_records(self, records: Iterable[Record]) -> None:
        with self._transaction():
            for each in records:
                self._insert(
                    "REPLACE", each.table, {"run": self._numbers[each.identity]} | each.values
                )
        if self.is_displaced:
            raise SeaglintError(f"the store in {self._folder} was moved, deleted or replaced")

    @property
    def is_displaced(self) -> bool:
        """Whether the files that it writes are no longer those in its folder."""
        return files_of(self._folder) != self._files

    @property
    def has_lost_its_store(self) -> bool:
        """And not only the log beside it."""
        return files_of(self._folder)[0] != self._files[0]

    def last_observation_id(self) -> int:
        query = "SELECT max(seq) FROM sqlite_sequence WHERE name = 'observations'"
        with self._refusals():
            return int(self._connection.execute(query).fetchone()[0] or 0)

    def number_observations_after(self, last_id: int) -> None:
        """Delivery goes by these numbers, so they must go on rising in a new store."""
        if last_id > self.last_observation_id():
            with self._transaction():
                self._connection.execute("DELETE FROM sqlite_sequence WHERE name = 'observations'")
                self._insert("ABORT", "sqlite_sequence", {"name": "observations", "seq": last_id})

    def _insert(self, on_conflict: str, table: str, values: dict[str, Any]) -> None:
        self._connection.execute(
            f"INSERT OR {on_conflict} INTO {table} ({', '.join(values)}) "
            f"VALUES ({', '.join('?' * len(values))})",
            tuple(values.values()),
        )

    def prune(self, now: datetime, limits: Live) -> None:
        """Delete the oldest dated results. The file does not shrink, but its pages are reused."""
        with self._transaction():
            if limits.keep_days:
                self._delete_until(iso_time(now - timedelta(days=limits.keep_days)))
            if limits.keep_arrays_days:
                self._drop_arrays(now - timedelta(days=limits.keep_arrays_days), _STRIPPED_ROWS)
            for _ in range(10):
                if not (limits.max_store_gb and self._used_bytes() > limits.max_store_gb * 1e9):
                    break
                if limits.keep_arrays_days and self._drop_arrays(now, _STRIPPED_ROWS // 10):
                    continue
                self._delete_until(
                    self._connection.execute(_END_OF_OLDEST_ROWS).fetchone()[0] or ""
                )

    def timeline(self) -> Timeline:
        with self._refusals():
            return Timeline(self._connection, prefer_dated=True)

    def left_unfinished(self, now: datetime) -> tuple[list[ObservationResult], list[StationResult]]:
        """The last observations before `now`, and the updates of a period that was never closed."""
        with self._refusals():
            return left_unfinished(self._connection, now, self._every_s)

    def _drop_arrays(self, before: datetime, most: int) -> int:
        """From the oldest windows that have any. Gives how many."""
        return self._connection.execute(
            "UPDATE windows SET waveforms = NULL, statistics = NULL WHERE rowid IN ("
            "SELECT rowid FROM windows WHERE (waveforms IS NOT NULL OR statistics IS NOT NULL) "
            "AND time < ? ORDER BY time LIMIT ?)",
            (iso_time(before), most),
        ).rowcount

    def _delete_until(self, time: str) -> None:
        for table in _DATED_TABLES:
            oldest = f"SELECT rowid FROM {table} WHERE time <= ? ORDER BY time LIMIT {_PRUNED_ROWS}"
            self._connection.execute(f"DELETE FROM {table} WHERE rowid IN ({oldest})", (time,))
        if time:
            gps_s = gps_from_utc(datetime.fromisoformat(time)) - BROADCAST_REACH_S
            self._connection.execute("DELETE FROM ephemerides WHERE toe_gps_s < ?", (gps_s,))

    def _used_bytes(self) -> int:
        query = (
            "SELECT (page_count - freelist_count) * page_size "
            "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        return int(self._connection.execute(query).fetchone()[0])

    def add_ephemeris(self, ephemeris: Ephemeris) -> None:
        row = ephemeris.satellite, ephemeris.toe_gps_s, json.dumps(vars(ephemeris))
        with self._transaction():
            self._connection.execute("INSERT OR REPLACE INTO ephemerides VALUES (?, ?, ?)", row)

    def keep_direction(self, time: datetime, weights: Floats) -> None:
        """A run's last belief in each ten minutes stays. It is committed with the next results."""
        text = json.dumps([float(f"{weight:.3g}") for weight in weights])
        with self._refusals():
            self._connection.execute(
                "DELETE FROM direction_beliefs WHERE time = ? AND time LIKE ?",
                (self._last_belief, f"{iso_time(time)[:15]}%"),
            )
            self._last_belief = iso_time(time)
            self._connection.execute(
                "INSERT OR REPLACE INTO direction_beliefs VALUES (?, ?)", (self._last_belief, text)
            )

    def direction_before(self, time: datetime) -> tuple[Floats, float] | None:
        """The last weights by direction that an earlier run kept, and their age in seconds."""
        query = "SELECT * FROM direction_beliefs WHERE time <= ? ORDER BY time DESC LIMIT 1"
        with self._refusals():
            row = self._connection.execute(query, (iso_time(time),)).fetchone()
        if row is None:
            return None
        age_s = (time - datetime.fromisoformat(row["time"])).total_seconds()
        return np.array(json.loads(row["weights"])), age_s

    def keep_sightings(self, setup: str, time: datetime, sightings: list[Sighting]) -> None:
        row = iso_time(time), setup, json.dumps([each._asdict() for each in sightings])
        with self._transaction():
            self._connection.execute("INSERT OR REPLACE INTO sightings VALUES (?, ?, ?)", row)

    def sightings_before(self, setup: str, time: datetime, span_s: float) -> list[Sighting]:
        """Those that were kept under the same settings, the oldest first."""
        query = "SELECT * FROM sightings WHERE time >= ? AND time < ? AND setup = ? ORDER BY time"
        ends = iso_time(time - timedelta(seconds=span_s)), iso_time(time)
        with self._refusals():
            rows = self._connection.execute(query, (*ends, setup)).fetchall()
        return [Sighting(**each) for row in rows for each in json.loads(row["satellites"])]

    def keep_findings(self, setup: str, time: datetime | None, findings: list[Finding]) -> None:
        """Only a run's latest stay."""
        row = self.run, time and iso_time(time), setup, json.dumps(list(map(vars, findings)))
        with self._transaction():
            self._connection.execute("INSERT OR REPLACE INTO findings VALUES (?, ?, ?, ?)", row)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._refusals(), self._connection:
            yield

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise SeaglintError(f"cannot write to the store in {self._folder}: {error}") from None

    def close(self) -> None:
        with suppress(sqlite3.Error):
            if self.is_displaced:  # SQLite would leave its last results behind, in the log
                self._connection.rollback()
                self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self._connection.close()
