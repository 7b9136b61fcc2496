"""The store's tables, and opening a store at the present version."""

import logging
import os
import re
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path

from receiver.core.errors import InputError

log = logging.getLogger("seaglint")

STORE_FILE = "seaglint.sqlite"
_APPLICATION_ID = int.from_bytes(b"SGLT", "big")

# Entry n takes a store from version n to version n + 1. Released entries never change.
# A unique key cannot be altered, so its table is renamed `old_…` and made anew; its rows follow.
_MIGRATIONS = (
    """
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        identity TEXT NOT NULL UNIQUE,
        started TEXT NOT NULL,
        software TEXT NOT NULL,
        source TEXT NOT NULL,
        settings TEXT NOT NULL
    );
    CREATE TABLE windows (
        run INTEGER NOT NULL REFERENCES runs,
        satellite TEXT NOT NULL,
        time TEXT,
        start_s REAL NOT NULL,
        duration_s REAL NOT NULL,
        wind_m_s REAL,
        wind_sigma_m_s REAL,
        flags TEXT NOT NULL,
        cn0_dbhz REAL,
        doppler_hz REAL,
        azimuth_deg REAL,
        elevation_deg REAL,
        snr_db REAL,
        emr REAL,
        edr REAL,
        ra REAL,
        coherence_time_s REAL,
        echo_delay_chips REAL,
        wave_height_m REAL,
        wave_height_sigma_m REAL,
        sea_level_m REAL,
        sea_level_sigma_m REAL,
        coherent_ratio REAL,
        coherent_ratio_sigma REAL,
        doppler_centroid_hz REAL,
        doppler_centroid_sigma_hz REAL,
        doppler_width_hz REAL,
        doppler_width_sigma_hz REAL,
        sea_flags JSON_TEXT NOT NULL,
        waveforms BLOB,
        statistics BLOB,
        UNIQUE (run, start_s, satellite)
    );
    CREATE INDEX windows_by_time ON windows (time);
    CREATE TABLE station_winds (
        run INTEGER NOT NULL REFERENCES runs,
        time TEXT,
        start_s REAL NOT NULL,
        duration_s REAL NOT NULL,
        wind_m_s REAL,
        wind_sigma_m_s REAL,
        satellites TEXT NOT NULL,
        flags TEXT NOT NULL,
        wind_direction_candidates_deg TEXT NOT NULL,
        wind_direction_sigma_deg REAL,
        physical_wind_m_s REAL,
        physical_wind_sigma_m_s REAL,
        UNIQUE (run, start_s)
    );
    CREATE TABLE direction_beliefs (
        time TEXT PRIMARY KEY,
        weights TEXT NOT NULL
    );
    CREATE INDEX station_winds_by_time ON station_winds (time);
    CREATE TABLE lock_changes (
        run INTEGER NOT NULL REFERENCES runs,
        satellite TEXT NOT NULL,
        time TEXT,
        start_s REAL NOT NULL,
        locked INTEGER NOT NULL,
        cause TEXT,
        UNIQUE (run, start_s, satellite, locked)
    );
    CREATE TABLE gaps (
        run INTEGER NOT NULL REFERENCES runs,
        time TEXT,
        start_s REAL NOT NULL,
        missing_s REAL NOT NULL,
        declared INTEGER NOT NULL,
        UNIQUE (run, start_s)
    );
    CREATE INDEX lock_changes_by_time ON lock_changes (time);
    CREATE INDEX gaps_by_time ON gaps (time);
    CREATE TABLE finished_records (
        digest TEXT PRIMARY KEY,
        run INTEGER NOT NULL REFERENCES runs,
        rows INTEGER NOT NULL
    );
    CREATE TABLE ephemerides (
        satellite TEXT NOT NULL,
        toe_gps_s REAL NOT NULL,
        elements TEXT NOT NULL,
        UNIQUE (satellite, toe_gps_s)
    )
    """,
    """
    ALTER TABLE windows RENAME TO old_windows;
    DROP INDEX windows_by_time;
    CREATE TABLE windows (
        run INTEGER NOT NULL REFERENCES runs,
        satellite TEXT NOT NULL,
        time TEXT,
        start_s REAL NOT NULL,
        duration_s REAL NOT NULL,
        wind_m_s REAL,
        wind_sigma_m_s REAL,
        flags TEXT NOT NULL,
        cn0_dbhz REAL,
        doppler_hz REAL,
        azimuth_deg REAL,
        elevation_deg REAL,
        snr_db REAL,
        emr REAL,
        edr REAL,
        ra REAL,
        coherence_time_s REAL,
        echo_delay_chips REAL,
        wave_height_m REAL,
        wave_height_sigma_m REAL,
        sea_level_m REAL,
        sea_level_sigma_m REAL,
        coherent_ratio REAL,
        coherent_ratio_sigma REAL,
        doppler_centroid_hz REAL,
        doppler_centroid_sigma_hz REAL,
        doppler_width_hz REAL,
        doppler_width_sigma_hz REAL,
        sea_flags JSON_TEXT NOT NULL,
        waveforms BLOB,
        statistics BLOB,
        averaged_start_s REAL,
        averaged_stop_s REAL,
        basis TEXT,
        excess_path_m REAL,
        excess_path_rate_m_s REAL,
        window_samples INTEGER,
        missing_samples INTEGER,
        shape_wind_m_s REAL,
        shape_wind_sigma_m_s REAL,
        signal TEXT NOT NULL,
        observables TEXT,
        UNIQUE (run, start_s, satellite, signal)
    );
    CREATE INDEX windows_by_time ON windows (time);
    CREATE INDEX windows_with_arrays ON windows (time)
        WHERE waveforms IS NOT NULL OR statistics IS NOT NULL;
    ALTER TABLE lock_changes RENAME TO old_lock_changes;
    DROP INDEX lock_changes_by_time;
    CREATE TABLE lock_changes (
        run INTEGER NOT NULL REFERENCES runs,
        satellite TEXT NOT NULL,
        time TEXT,
        start_s REAL NOT NULL,
        locked INTEGER NOT NULL,
        cause TEXT,
        signal TEXT NOT NULL,
        UNIQUE (run, start_s, satellite, signal, locked)
    );
    CREATE INDEX lock_changes_by_time ON lock_changes (time);
    CREATE INDEX clock_steps ON station_winds (run, start_s) WHERE flags LIKE '%clock_step%';
    ALTER TABLE station_winds ADD averaged_start_s REAL;
    ALTER TABLE station_winds ADD averaged_stop_s REAL;
    ALTER TABLE station_winds ADD wind_direction_deg REAL;
    ALTER TABLE station_winds ADD wind_direction_compass_sigma_deg REAL;
    ALTER TABLE station_winds ADD wave_wind_m_s REAL;
    ALTER TABLE station_winds ADD wave_wind_sigma_m_s REAL;
    ALTER TABLE station_winds ADD vertical_velocity_m_s REAL;
    ALTER TABLE station_winds ADD slope_variance REAL;
    ALTER TABLE station_winds ADD stokes_drift_m_s REAL;
    CREATE TABLE sea_states (
        run INTEGER NOT NULL REFERENCES runs,
        time TEXT,
        start_s REAL NOT NULL,
        duration_s REAL NOT NULL,
        satellites TEXT NOT NULL,
        flags TEXT NOT NULL,
        wave_height_m REAL,
        wave_height_sigma_m REAL,
        peak_period_s REAL,
        peak_period_sigma_s REAL,
        mean_period_s REAL,
        mean_period_sigma_s REAL,
        wave_direction_deg REAL,
        wave_direction_sigma_deg REAL,
        vertical_velocity_m_s REAL,
        vertical_velocity_sigma_m_s REAL,
        sea_level_m REAL,
        sea_level_sigma_m REAL,
        sea_level_datum_m REAL,
        swell_height_m REAL,
        swell_height_sigma_m REAL,
        swell_period_s REAL,
        swell_direction_deg REAL,
        wind_sea_height_m REAL,
        wind_sea_height_sigma_m REAL,
        wind_sea_period_s REAL,
        wind_sea_direction_deg REAL,
        separation_hz REAL,
        resolved_to_hz REAL,
        spectrum BLOB,
        UNIQUE (run, start_s, duration_s)
    );
    CREATE INDEX sea_states_by_time ON sea_states (time);
    CREATE TABLE observations (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        run INTEGER NOT NULL REFERENCES runs,
        time TEXT,
        end_time TEXT,
        start_s REAL NOT NULL,
        duration_s REAL NOT NULL,
        wind_m_s REAL,
        wind_sigma_m_s REAL,
        highest_wind_m_s REAL,
        wind_direction_deg REAL,
        wind_direction_sigma_deg REAL,
        coverage REAL NOT NULL,
        flags TEXT NOT NULL,
        qc INTEGER NOT NULL,
        qc_range INTEGER NOT NULL,
        qc_spike INTEGER NOT NULL,
        qc_flat_line INTEGER NOT NULL,
        qc_rate INTEGER NOT NULL,
        qc_coverage INTEGER NOT NULL,
        qc_flags INTEGER NOT NULL,
        wave_height_m REAL,
        wave_height_sigma_m REAL,
        peak_period_s REAL,
        peak_period_sigma_s REAL,
        mean_period_s REAL,
        mean_period_sigma_s REAL,
        wave_direction_deg REAL,
        wave_direction_sigma_deg REAL,
        sea_level_m REAL,
        sea_level_sigma_m REAL,
        sea_level_datum_m REAL,
        wave_flags TEXT NOT NULL,
        UNIQUE (run, start_s)
    );
    CREATE INDEX observations_by_time ON observations (time);
    CREATE TABLE sightings (
        time TEXT NOT NULL,
        setup TEXT NOT NULL,
        satellites TEXT NOT NULL,
        PRIMARY KEY (time, setup)
    );
    CREATE TABLE findings (
        run INTEGER PRIMARY KEY REFERENCES runs,
        time TEXT,
        setup TEXT NOT NULL,
        settings TEXT NOT NULL
    );
    """,
)
STORE_VERSION = len(_MIGRATIONS)
_INFERRED = {"signal": "CASE substr(satellite, 1, 1) WHEN 'C' THEN 'B1I' ELSE 'L1CA' END"}
"""The new columns that an old row's other columns tell, as SQL."""
_MOVED_ROWS = 50
_ROOM_BYTES, _ROOM_SHARE = 4e6, 1.1
"""A migration's journal holds every page that it rewrites."""
_FULL_DISK_CODES = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


class FullDiskError(InputError):
    """Or a failing one. A live run goes on without its store."""


def open_store(folder: Path, writable: bool = False, wait_s: float = 30) -> sqlite3.Connection:
    """Either way it has the present tables and columns.

    A writable store is created or migrated. An old one that is only read is seen through views.
    """
    path = folder / STORE_FILE
    if not writable and not path.is_file():
        hint = f"; give the folder that holds {STORE_FILE}" if folder.is_file() else ""
        raise InputError(f"there is no store in {folder}{hint}")
    try:
        if writable:
            folder.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(_address(path, writable), uri=True, timeout=wait_s)
        try:
            _check_and_migrate(connection, path, writable)
        except BaseException:
            connection.close()
            raise
    except FileExistsError:
        raise InputError(f"the store needs a folder, but {folder} is a file") from None
    except (OSError, sqlite3.Error) as error:
        is_full = getattr(error, "sqlite_errorcode", 0) & 0xFF in _FULL_DISK_CODES
        kind = FullDiskError if is_full else InputError
        raise kind(f"cannot open the store {path}: {error}") from None
    connection.row_factory = sqlite3.Row
    return connection


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """A read-only connection. Damage that is met while it is in use is an `InputError`."""
    with closing(open_store(folder)) as connection:
        try:
            yield connection
        except sqlite3.DatabaseError as error:
            raise InputError(f"cannot read the store in {folder}: {error}") from None


@contextmanager
def unchanging(folder: Path) -> Iterator[sqlite3.Connection]:
    """One unchanging view of a store. While it is open, the writer's log cannot be emptied."""
    with reading(folder) as connection:
        connection.execute("BEGIN")
        yield connection


def files_of(folder: Path) -> list[tuple[int, int] | None]:
    """The device and inode of the store, and then of the two files that it has while it is open."""

    def identity(path: Path) -> tuple[int, int] | None:
        with suppress(OSError):
            return (status := path.stat()).st_dev, status.st_ino
        return None

    return [identity(folder / (STORE_FILE + ending)) for ending in ("", "-wal", "-shm")]


def _address(path: Path, writable: bool) -> str:
    address = path.resolve().as_uri()
    if writable:
        return address
    # Reading in WAL mode needs files beside the store, unless it is known not to change.
    return address + (
        "?mode=ro" if os.access(path.parent, os.W_OK) or _has_log(path) else "?immutable=1"
    )


def _has_log(path: Path) -> bool:
    return path.with_name(path.name + "-wal").exists()


def _check_and_migrate(connection: sqlite3.Connection, path: Path, writable: bool) -> None:
    def value(query: str) -> int:
        return int(connection.execute(query).fetchone()[0])

    with connection:
        connection.execute("BEGIN IMMEDIATE" if writable else "BEGIN")
        owner = value("PRAGMA application_id")
        marks = owner, value("PRAGMA user_version"), value("SELECT count(*) FROM sqlite_master")
        if owner != _APPLICATION_ID and (any(marks) or not writable):
            raise InputError(f"{path} is not a seaglint store")
        version = value("PRAGMA user_version")
        if version > STORE_VERSION:
            raise InputError(
                f"{path} has store version {version}; this seaglint reads up to {STORE_VERSION}"
            )
        if writable and version < STORE_VERSION:
            if version:
                _require_room(path, value("PRAGMA page_count") * value("PRAGMA page_size"))
            _migrate(connection, _MIGRATIONS[version:])
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {STORE_VERSION}")
        elif version < STORE_VERSION:
            for statement in _views_as_migrated(version):
                connection.execute(statement)
    if writable:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")


def _require_room(path: Path, size_bytes: int) -> None:
    needed, free = _ROOM_SHARE * size_bytes + _ROOM_BYTES, shutil.disk_usage(path.parent).free
    if free < needed:
        raise FullDiskError(
            f"bringing {path} up to version {STORE_VERSION} needs {needed / 1e6:,.0f} MB for a "
            f"while, and its disk has {free / 1e6:,.0f} MB free; make room, or give another --out. "
            "It is unchanged, and can still be read"
        )
    if size_bytes > 1e8:
        log.warning(f"bringing {path} up to date, which rewrites {size_bytes / 1e9:.1f} GB once")


def _migrate(connection: sqlite3.Connection, migrations: Sequence[str]) -> None:
    for migration in migrations:
        for statement in migration.split(";"):
            connection.execute(statement)
        for table in re.findall(r"RENAME TO old_(\w+)", migration):
            _move_rows(connection, table)


def _move_rows(connection: sqlite3.Connection, table: str) -> None:
    """With their rowids. A few go at a time, into the pages that the last few left."""
    old, new = (_columns(connection, name) for name in (f"old_{table}", table))
    values = {name: name for name in ("rowid", *old)}
    values |= {name: _INFERRED[name] for name in new if name not in old and name in _INFERRED}
    batch = f"rowid IN (SELECT rowid FROM old_{table} ORDER BY rowid LIMIT {_MOVED_ROWS})"
    while connection.execute(
        f"INSERT INTO {table} ({', '.join(values)}) "
        f"SELECT {', '.join(values.values())} FROM old_{table} WHERE {batch}"
    ).rowcount:
        connection.execute(f"DELETE FROM old_{table} WHERE {batch}")
    connection.execute(f"DROP TABLE old_{table}")


def _columns(connection: sqlite3.Connection, table: str) -> list[str]:
    return [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]


@cache
def _views_as_migrated(version: int) -> list[str]:
    """Temporary views, which stand in for the tables that migrations since then add or widen.

    A new column reads as the migration would fill it, and a new table as empty.
    """
    old, statements = _column_defaults(version), []
    for table, columns in _column_defaults(STORE_VERSION).items():
        stored = old.get(table, {})
        if columns.keys() == stored.keys():
            continue
        columns |= {name: _INFERRED[name] for name in columns if stored and name in _INFERRED}
        listed = ", ".join(
            f'"{name}"' if name in stored else f'{default} AS "{name}"'
            for name, default in columns.items()
        )
        rest = f"rowid AS rowid FROM main.{table}" if stored else "NULL AS rowid WHERE 0"
        statements.append(f"CREATE TEMP VIEW {table} AS SELECT {listed}, {rest}")
    return statements


def _column_defaults(version: int) -> dict[str, dict[str, str]]:
    """By table and column, as SQL."""
    query = (
        "SELECT t.name, c.name, coalesce(c.dflt_value, 'NULL') "
        "FROM sqlite_master t, pragma_table_info(t.name) c "
        "WHERE t.type = 'table' AND t.name != 'sqlite_sequence'"
    )
    tables: dict[str, dict[str, str]] = {}
    with closing(sqlite3.connect(":memory:")) as blank:
        _migrate(blank, _MIGRATIONS[:version])
        for table, column, default in blank.execute(query):
            tables.setdefault(table, {})[column] = default
    return tables
