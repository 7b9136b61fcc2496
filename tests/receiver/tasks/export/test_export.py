import csv
import dataclasses
import resource
import sqlite3
from contextlib import closing

import pytest

import seaglint
from receiver.store import STORE_FILE
from receiver.tasks.export import csv_file
from receiver.tasks.export.exporting import Selection, export_store
from receiver.tasks.export.fields import (
    FREQUENCY_FIELD,
    OBSERVATION_FIELDS,
    SEA_FIELDS,
    STATION_FIELDS,
    WINDOW_FIELDS,
)
from receiver.tasks.export.netcdf_file import _QuietFile
from tests.receiver.seas import FREQUENCY_HZ, sea
from tests.receiver.tasks.export.stores import NUMBERS, SEA_NUMBERS, START, fill, window, writer
from tests.support import cli


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("store"))


def exported(store, folder, *options):
    assert cli("export", store, folder / "a.csv", *options).status == 0
    with (folder / "a.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("result", "table"),
    [
        (seaglint.WindowResult, WINDOW_FIELDS),
        (seaglint.StationResult, STATION_FIELDS),
        (seaglint.SeaResult, (*SEA_FIELDS, FREQUENCY_FIELD)),
        (seaglint.ObservationResult, OBSERVATION_FIELDS),
    ],
)
def test_every_field_of_a_result_is_in_the_table(result, table):
    names = [field.name for field in dataclasses.fields(result)]
    by_their_own_names = {"observables"}
    assert sorted(field.name for field in table) == sorted({"run", *names} - by_their_own_names)


def test_csv_has_each_scalar_by_name_and_exactly(store, tmp_path):
    rows = exported(store, tmp_path)
    assert {name: float(rows[0][name]) for name in NUMBERS} == NUMBERS
    told = "run", "site_name", "source", "satellite", "time", "flags"
    assert [[row[name] for name in told] for row in rows] == [
        ["1", "Yángjiāng", "a", "C04", "2024-03-04T05:06:07.000891Z", "gap short"],
        ["1", "Yángjiāng", "a", "G12", "2024-03-04T05:06:07.000891Z", "from_the_future"],
        ["1", "Yángjiāng", "a", "C04", "2024-03-04T05:10:17.000891Z", "no_lock"],
        ["2", "", "b", "C04", "", ""],
    ]
    assert (rows[2]["wind_m_s"], rows[0]["sea_flags"]) == ("", "no_orbit")


def test_csv_of_the_station(store, tmp_path):
    rows = exported(store, tmp_path, "--series", "station")
    assert [(r["wind_m_s"], r["satellites"], r["wind_direction_candidates_deg"]) for r in rows] == [
        ("8.25", "C04 G12", ""),
        ("", "", ""),
        ("9.0", "C04", "5 185.5"),
    ]


def test_csv_of_the_sea_has_a_column_for_each_band(store, tmp_path):
    empty, full, _ = exported(store, tmp_path, "--series", "sea")
    assert {name: float(full[name]) for name in SEA_NUMBERS} == SEA_NUMBERS
    bands = [f"spectrum_m2_hz_at_{hz:g}" for hz in FREQUENCY_HZ]
    stored = sea(START, 0, peak_hz=0.124)
    assert [float(full[name]) for name in bands] == stored.spectrum_m2_hz.tolist()
    assert ({empty[name] for name in bands}, empty["flags"]) == ({""}, "no_motion")


def test_spectra_on_different_bands_are_not_mixed(tmp_path):
    with writer(fill(tmp_path), source="c") as store:
        store.add([(sea(START, 0.0, frequency_hz=2 * FREQUENCY_HZ), None)])
    assert "different bands" in cli("export", tmp_path, tmp_path / "a.nc").stderr
    assert seaglint.read_dataset(tmp_path, run=3).waves_frequency_hz[0] == 0.06


@pytest.mark.parametrize(
    ("options", "satellites"),
    [
        (["--from", "2024-03-04T05:10:17.000891"], ["C04"]),
        (["--to", "2024-03-04T13:10:17.000891+08:00"], ["C04", "G12"]),
        (["--from", "2024-03-04", "--to", "2024-03-05"], ["C04", "G12", "C04"]),
        (["--from", "2025-01-01"], []),
        (["--run", "2"], ["C04"]),
    ],
)
def test_a_period_or_a_run_can_be_chosen(store, tmp_path, options, satellites):
    assert [row["satellite"] for row in exported(store, tmp_path, *options)] == satellites


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("a;+1", "a;'+1"),
        ('<script>, "x-y"\n', '<script>, "x-y"\n'),
    ],
)
def test_a_formula_stays_text_and_a_negative_number_a_number(tmp_path, name, cell):
    with writer(tmp_path, name, name) as store:
        store.add([(window(0.0, doppler_hz=-20.5), None)])
    (row,) = exported(tmp_path, tmp_path)
    assert (row["site_name"], row["source"], row["doppler_hz"]) == (cell, cell, "-20.5")


def test_a_live_run_goes_on_writing_and_the_export_is_of_one_moment(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_file, "_BATCH_ROWS", 1)
    with writer(fill(tmp_path)) as live:

        def write_more(share):
            live.add([(window(1000 + share), None)])

        export_store(tmp_path, tmp_path / "a.csv", Selection(), write_more)
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 4
    assert len(list(seaglint.read_windows(tmp_path))) == 8


@pytest.mark.parametrize("name", ["a.csv", "a.nc"])
def test_an_interrupted_export_leaves_the_earlier_one(store, tmp_path, name):
    def interrupt(share):
        raise KeyboardInterrupt

    export_store(store, tmp_path / name, Selection(run=2))
    before = (tmp_path / name).read_bytes()
    with pytest.raises(KeyboardInterrupt):
        export_store(store, tmp_path / name, Selection(), interrupt)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a.txt"], "should end in .csv or .nc"),
        (["log.csv"], "not an earlier export"),
        (["recording.nc"], "not an earlier export"),
        (["nowhere/a.nc"], "cannot write"),
        (["a.csv", "--run", "9" * 30], "has no run 99"),
        (["a.csv", "--from", "noon"], "ISO 8601"),
        (["a.csv", "--from", "2025-01-02", "--to", "2025-01-01"], "period is empty"),
        (["a.csv", "--series", "stations"], "did you mean station?"),
    ],
)
def test_mistakes_are_named_and_touch_nothing(store, tmp_path, arguments, words):
    for name in ("log.csv", "recording.nc"):
        (tmp_path / name).write_text("mine")
    outcome = cli("export", store, tmp_path / arguments[0], *arguments[1:])
    assert (outcome.status, words in outcome.stderr) == (2, True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine", "mine"]


@pytest.mark.parametrize("room_bytes", [40_000, 50_000])  # SQLite itself needs 32 KiB
def test_a_full_disk_is_named_and_leaves_nothing(store, tmp_path, monkeypatch, room_bytes):
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # or the limit could cut one short
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, before[1]))
    try:
        outcome = cli("export", store, tmp_path / "a.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (outcome.status, "a.nc: File too large" in outcome.stderr) == (1, True)
    assert not list(tmp_path.iterdir())


def test_a_damaged_waveform_is_named(tmp_path):
    with closing(sqlite3.connect(fill(tmp_path) / STORE_FILE)) as connection, connection:
        connection.execute("UPDATE windows SET waveforms = x'0011' WHERE satellite = 'G12'")
    outcome = cli("export", tmp_path, tmp_path / "a.nc")
    assert (outcome.status, "damaged" in outcome.stderr) == (2, True)


def test_hdf5_reads_back_what_a_full_disk_refused(tmp_path):
    (tmp_path / "draft").write_bytes(b"abcd")
    with _QuietFile(tmp_path / "draft") as file:
        file.error = OSError("full")
        file.seek(2)
        file.write(b"XYZ")
        file.seek(1)
        file.readinto(found := bytearray(b"??????"))
    assert found == b"bXYZ\0\0"
