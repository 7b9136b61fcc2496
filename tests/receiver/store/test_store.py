import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

from dsp.retrieval.statistics import WindowStatistics
from receiver.core.errors import InputError, SeaglintError
from receiver.core.results import LockResult, SeaResult, StationResult, WindowResult
from receiver.station.config import load_station
from receiver.station.config.operation import Live
from receiver.station.plan import Plan, Stream, make_plan
from receiver.store import STORE_FILE, StoreWriter, open_store, read_sea_states, read_windows
from receiver.store.reader import read_statistics_of
from receiver.store.rows import FitInput
from tests.receiver.sources.recordings.files import write_sigmf
from tests.support import cli

TIME = datetime(2024, 3, 4, 5, 6, 7, 890, UTC)


def plan_of(settings=None, name="a", fingerprint="1"):
    facts = {"sample_rate_hz": 16.369e6, "is_complex": False, "center_hz": 1557.102e6}
    stream = Stream(name=name, fingerprint=fingerprint, sample_count=10, **facts)
    return make_plan(load_station("yangjiang", settings), stream)


def window(start_s=0.0, **values):
    return WindowResult(**{"satellite": "C04", "time": None, "start_s": start_s} | values)


def write(folder, *results, plan=None, statistics=None):
    with closing(StoreWriter(folder, plan or plan_of())) as writer:
        writer.add((result, FitInput(statistics)) for result in results)


def query(folder, statement):
    with closing(sqlite3.connect(folder / STORE_FILE)) as connection:
        return connection.execute(statement).fetchall()


def test_every_field_of_a_window_comes_back(tmp_path):
    kinds = WindowResult.__annotations__.items()
    numbers = {name: n + 0.1 for n, (name, kind) in enumerate(kinds) if kind == float | None}
    full = window(
        250.0,
        time=TIME,
        flags=["gap", "short"],
        power=np.array([1, np.nan, 3.5]),
        map_power=np.eye(2),
        **numbers,
    )
    folder = tmp_path / "new ?#% folder"
    write(folder, full, window())
    assert [each.to_dict() for each in read_windows(folder)] == [window().to_dict(), full.to_dict()]
    assert list(read_statistics_of(folder, [1, 2])) == []


def test_every_field_of_a_sea_comes_back_and_seas_may_start_together(tmp_path):
    kinds = SeaResult.__annotations__.items()
    numbers = {name: n + 0.1 for n, (name, kind) in enumerate(kinds) if kind == float | None}
    arrays = {"frequency_hz": np.array([0.03, 0.04]), "spectrum_m2_hz": np.array([1.5, np.nan])}
    early = SeaResult(time=None, start_s=0.0, duration_s=600.0, flags=["no_motion"])
    full = SeaResult(
        time=TIME, start_s=0.0, duration_s=1200.0, satellites=["G01"], **numbers, **arrays
    )
    with closing(StoreWriter(tmp_path, plan_of())) as writer:
        writer.add([(full, None), (early, None)])
        read = [each.to_dict() for each in read_sea_states(tmp_path)]
        assert read == [early.to_dict(), full.to_dict()]
        writer.prune(TIME.replace(day=6), Live(keep_days=1))
    assert [each.time for each in read_sea_states(tmp_path)] == [None]


def test_numbers_are_stored_as_numbers_and_nan_as_null(tmp_path):
    write(tmp_path, window(emr=np.float32(0.25), ra=float("nan")))
    assert query(tmp_path, "SELECT emr, ra FROM windows") == [(0.25, None)]


def test_statistics_come_back_bit_for_bit(tmp_path):
    names = WindowStatistics.__annotations__
    values = {name: np.array([[n + 0.1j, 2]], np.complex64) for n, name in enumerate(names)}
    values |= {"coherent_s": 0.05, "looks": 5000}
    write(tmp_path, window(), statistics=WindowStatistics(**values))
    ((_, read),) = read_statistics_of(tmp_path, [1])
    np.testing.assert_equal(vars(read), values)
    assert (read.covariance.dtype, type(read.looks)) == (np.complex64, int)


def test_station_winds_and_lock_changes(tmp_path):
    wind = {"wind_m_s": 8.0, "wind_sigma_m_s": 0.5, "satellites": ["C04"], "flags": []}
    station = StationResult(time=TIME, start_s=0.0, duration_s=2.0, **wind)
    lock = LockResult(satellite="C04", time=None, start_s=1.5, locked=False, cause="weak")
    write(tmp_path, station, lock, station, lock)
    assert query(tmp_path, "SELECT time, wind_m_s, satellites FROM station_winds") == [
        ("2024-03-04T05:06:07.000890Z", 8.0, '["C04"]')
    ]
    assert query(tmp_path, "SELECT start_s, locked, cause FROM lock_changes") == [(1.5, 0, "weak")]


def test_the_settings_are_kept(tmp_path):
    plan = plan_of({"processing.window_s": 60})
    write(tmp_path, plan=plan)
    ((settings,),) = query(tmp_path, "SELECT settings FROM runs")
    assert json.loads(settings)["station"]["processing"]["window_s"] == 60
    assert Plan.model_validate_json(settings).model_dump() == plan.model_dump()


def test_a_repeat_is_the_same_run_and_a_change_is_another(tmp_path):
    write(tmp_path, window(wind_m_s=1.0))
    write(tmp_path, window(wind_m_s=2.0), plan=plan_of({"processing.block_ms": 7}, "renamed"))
    write(tmp_path, window(wind_m_s=3.0), plan=plan_of({"processing.window_s": 60}))
    write(tmp_path, window(wind_m_s=4.0), plan=plan_of(fingerprint="2"))
    assert query(tmp_path, "SELECT run, wind_m_s FROM windows") == [(1, 2), (2, 3), (3, 4)]


def test_replaying_twice_adds_nothing_and_noise_gives_no_wind(tmp_path):
    path = write_sigmf(tmp_path / "a", np.random.default_rng(0).bytes(16_000), "ci8")
    for _ in range(2):
        options = "--station", "yangjiang", "--single-process", "--json", "--out", tmp_path
        assert cli("replay", path, *options).status == 0
        assert query(tmp_path, "SELECT run, wind_m_s FROM station_winds") == [(1, None)]


def test_a_reader_and_a_writer_do_not_block_each_other(tmp_path):
    with closing(StoreWriter(tmp_path, plan_of())) as writer:
        writer.add((window(float(n)), None) for n in range(3))
        reading = read_windows(tmp_path)
        assert next(reading).start_s == 0
        writer.add([(window(3.0), None)])
        assert [each.start_s for each in reading] == [1, 2]
        assert len(list(read_windows(tmp_path))) == 4


def test_results_are_committed_together_or_not_at_all(tmp_path):
    with pytest.raises(SeaglintError, match="cannot write to the store"):
        write(tmp_path, window(), window(float("nan")))
    assert list(read_windows(tmp_path)) == []


def newer(folder):
    write(folder)
    query(folder, "PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (newer, "has store version 99"),
        (lambda folder: query(folder, "CREATE TABLE theirs (x)"), "not a seaglint store"),
        (lambda folder: query(folder, "PRAGMA application_id = 7"), "not a seaglint store"),
        (lambda folder: (folder / STORE_FILE).write_text("text" * 99), "not a database"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(tmp_path, make, cause):
    make(tmp_path)
    before = (tmp_path / STORE_FILE).read_bytes()
    outcome = cli("replay", write_sigmf(tmp_path / "a", range(8), "ci8"), "--out", tmp_path)
    assert outcome.status == 2
    assert cause in outcome.stderr
    with pytest.raises(InputError, match=cause):
        list(read_windows(tmp_path))
    assert (tmp_path / STORE_FILE).read_bytes() == before


def test_a_damaged_store_is_named(tmp_path):
    write(tmp_path, window())
    content = (tmp_path / STORE_FILE).read_bytes()
    (tmp_path / STORE_FILE).write_bytes(content[:8192].ljust(len(content), b"\xff"))
    with pytest.raises(InputError, match="malformed"):
        list(read_windows(tmp_path))


@pytest.mark.parametrize("blob", [b"\0", b"PK\x03\x04", b"PK\x05\x06", b"\x93NUMPY\x01\0\x02\0{("])
def test_damaged_arrays_are_named(tmp_path, blob):
    write(tmp_path, window())
    with closing(sqlite3.connect(tmp_path / STORE_FILE)) as connection, connection:
        connection.execute("UPDATE windows SET waveforms = ?, statistics = ?", (blob, blob))
    for rows in (read_windows(tmp_path), read_statistics_of(tmp_path, [1])):
        with pytest.raises(InputError, match="stored arrays are damaged"):
            list(rows)


def test_a_wrong_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="there is no store"):
        list(read_windows(tmp_path))
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="give the folder that holds"):
        list(read_windows(tmp_path / "file"))
    with pytest.raises(InputError, match="needs a folder"):
        open_store(tmp_path / "file", writable=True)
