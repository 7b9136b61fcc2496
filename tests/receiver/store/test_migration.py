"""A store of version 1 reads the same whether or not it has been migrated, and keeps every row."""

import gzip
import io
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import seaglint
from receiver.store import STORE_FILE, open_store, schema
from receiver.store.arrays import DamagedBlobError, pack, unpack
from receiver.store.reader import read_window_scalars, read_windows_by_start
from receiver.store.rows import FitInput, decode_statistics
from receiver.store.timeline import Timeline
from tests.support import cli

STORES = sorted((Path(__file__).parents[2] / "formats/v1").rglob(f"{STORE_FILE}.gz"))


@pytest.fixture(params=STORES, ids=lambda path: path.parts[-3])
def old(request, tmp_path):
    (tmp_path / STORE_FILE).write_bytes(gzip.decompress(request.param.read_bytes()))
    return tmp_path


def contents(folder):
    """The version, and every table's rows, without seaglint."""
    with closing(sqlite3.connect(folder / STORE_FILE)) as connection:
        connection.row_factory = sqlite3.Row
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return connection.execute("PRAGMA user_version").fetchone()[0], {
            name: [dict(row) for row in connection.execute(f"SELECT rowid AS n, * FROM {name}")]
            for (name,) in names
        }


def as_read(folder):
    with schema.unchanging(folder) as connection:
        timeline = Timeline(connection, prefer_dated=True)
        period = timeline.first_s, timeline.stop_s
        rows = [*timeline.windows(*period), *timeline.updates(*period)]
    assert cli("export", folder, folder / "a.csv").status == 0
    windows = [each.to_dict() for each in seaglint.read_windows(folder)]
    return windows, rows, list(read_window_scalars(folder)), (folder / "a.csv").read_text()


def test_migration_keeps_every_value_and_adds_only_the_signal(old):
    version, before = contents(old)
    open_store(old, writable=True).close()
    assert (version, contents(old)[0]) == (1, 2)
    for table, rows in before.items():
        for was, now in zip(rows, contents(old)[1][table], strict=True):
            signal = "signal" in now and {"C": "B1I", "G": "L1CA"}[was["satellite"][0]]
            assert now == dict.fromkeys(now) | was | ({"signal": signal} if signal else {})


def test_migration_keeps_rowids_across_holes_and_does_not_grow_the_file(old):
    with closing(sqlite3.connect(old / STORE_FILE)) as connection, connection:
        connection.executemany(
            "INSERT INTO windows (rowid, run, satellite, start_s, duration_s, flags, sea_flags, "
            "waveforms) VALUES (?1, 1, 'J02', ?1, 1, '[]', '[]', zeroblob(9000))",
            [(1000 + 3 * n,) for n in range(1500)],
        )
    size = (old / STORE_FILE).stat().st_size
    with closing(open_store(old, writable=True)) as connection:
        query = "SELECT count(*) FROM windows WHERE rowid = start_s AND signal = 'L1CA'"
        assert connection.execute(f"{query} AND satellite = 'J02'").fetchone()[0] == 1500
    assert (old / STORE_FILE).stat().st_size < 1.1 * size


def test_a_migration_with_no_room_is_refused_before_it_begins(old, monkeypatch):
    before = (old / STORE_FILE).read_bytes()
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=len(before)))
    with pytest.raises(schema.FullDiskError, match=r"needs \d+ MB .* make room"):
        open_store(old, writable=True)
    assert (old / STORE_FILE).read_bytes() == before


def test_reading_changes_nothing_and_gives_what_the_migrated_store_does(old):
    content = (old / STORE_FILE).read_bytes()
    unmigrated = as_read(old)
    assert (old / STORE_FILE).read_bytes() == content
    assert all(unmigrated)
    assert {(each["averaged_start_s"], each["fitted_power"]) for each in unmigrated[0]} == {
        (None, None)
    }
    open_store(old, writable=True).close()
    assert as_read(old) == unmigrated


def test_a_migration_that_fails_leaves_version_1(old, monkeypatch):
    before = contents(old)
    first, second = schema._MIGRATIONS
    monkeypatch.setattr(schema, "_MIGRATIONS", (first, f"{second}; DROP TABLE absent"))
    with pytest.raises(seaglint.InputError, match="absent"):
        open_store(old, writable=True)
    assert contents(old) == before


def test_a_later_table_reads_as_empty_and_a_later_column_as_its_default(old, monkeypatch):
    first, second = schema._MIGRATIONS
    later = "CREATE TABLE tides (level_m REAL); ALTER TABLE runs ADD notes TEXT DEFAULT '[]'"
    monkeypatch.setattr(schema, "_MIGRATIONS", (first, f"{second}; {later}"))
    monkeypatch.setattr(schema, "_views_as_migrated", schema._views_as_migrated.__wrapped__)
    with schema.reading(old) as connection:
        assert connection.execute("SELECT level_m FROM tides").fetchall() == []
        assert connection.execute("SELECT notes FROM runs").fetchone()[0] == "[]"


def test_a_refit_stores_no_guess_as_a_fact(old):
    assert cli("reprocess", old, "--run", 1, "--out", old / "again").status == 0
    for result, stored in next(read_windows_by_start(old / "again", 1)):
        assert (stored, result.averaged_start_s) == (FitInput(stored.statistics), None)
        assert result.fitted_power is not None


def test_statistics_may_lack_optional_arrays_and_have_unknown_ones(old):
    arrays = unpack(contents(old)[1]["windows"][0]["statistics"])
    blob = pack(arrays | {"from_the_future": np.ones(3), "leak_terms": None})
    assert "leak_terms" not in np.load(io.BytesIO(blob))
    statistics = decode_statistics(blob)
    assert (statistics.looks, statistics.leak_terms) == (arrays["looks"], None)
    with pytest.raises(DamagedBlobError, match="covariance"):
        decode_statistics(pack(arrays | {"covariance": None}))
