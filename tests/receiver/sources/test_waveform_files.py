import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import seaglint
from receiver.sources.waveforms import gold_rtr
from receiver.sources.waveforms.source import open_waveforms
from tests.support import SMALL_STATION, cli, windows
from tools.scenes import SHAPE_METHOD, at_yangjiang, received

SETTINGS = SMALL_STATION | {"wind.direction_deg": 128, "processing.window_s": 2}
SETTINGS |= {"live.alarm_command": "curl -u me:password localhost"}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """By the length of a row: the results from the samples, and the file."""
    folder = tmp_path_factory.mktemp("waveforms")
    path = seaglint.simulate(folder / "sea", settings=SETTINGS, scene={"duration_s": 4.2})
    runs = {}
    for row_ms in (1, 50):
        settings, out = SETTINGS | {"processing.save_waveforms_ms": row_ms}, folder / str(row_ms)
        results = list(seaglint.replay(path, station="yangjiang", settings=settings, out=out))
        runs[row_ms] = results, *(out / "waveforms").iterdir()
    return runs


@pytest.mark.parametrize("processes", [False, True])
def test_1_ms_rows_replay_to_the_same_numbers_with_the_station_they_hold(saved, processes):
    expected, path = saved[1]
    found = seaglint.replay(path, processes=processes)
    assert [each.to_dict() for each in found] == [each.to_dict() for each in expected]


def test_50_ms_rows_give_the_same_waveform_and_nearly_the_same_wind(saved):
    fine, coarse = saved[1][1], saved[50][1]
    assert coarse.stat().st_size < fine.stat().st_size / 10
    found, expected = (
        windows(seaglint.replay(path, settings=SHAPE_METHOD)) for path in (coarse.parent, fine)
    )
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours.power, theirs.power, rtol=1e-3)
        assert ours.flags == theirs.flags
        assert ours.wind_m_s == pytest.approx(theirs.wind_m_s, abs=theirs.wind_sigma_m_s)


def test_rows_too_long_for_the_seas_motion_give_a_flagged_wind_from_the_slopes(tmp_path):
    settings = {"processing.save_waveforms_ms": 50, "processing.window_s": 30}
    results = received(at_yangjiang(settings, {"duration_s": 30, "wind_m_s": 25}), tmp_path)
    (fine,), (coarse,) = windows(results), windows(seaglint.replay(tmp_path / "waveforms"))
    assert fine.wind_m_s > 15
    assert coarse.flags == ["no_motion", "uncertain"]
    assert coarse.wind_m_s == pytest.approx(25, abs=coarse.wind_sigma_m_s)


def test_the_coherent_time_can_change_but_only_to_whole_rows(saved):
    short, long = (
        windows(seaglint.replay(saved[1][1], settings={"processing.coherent_ms": ms}))[0]
        for ms in (2, 8)
    )
    assert long.snr_db - short.snr_db == pytest.approx(6, abs=1)
    outcome = cli("replay", saved[50][1], "--set", "processing.coherent_ms=20")
    assert (outcome.status, "rows of 50 ms" in outcome.stderr) == (2, True)


@pytest.mark.parametrize(
    ("damage", "status", "words"),
    [
        ("DELETE FROM entries WHERE rowid > 30", 0, ""),
        ("UPDATE entries SET arrays = x'00' WHERE kind = 'rows'", 2, "damaged"),
        ("UPDATE entries SET fields = replace(fields, 'C04', 'X')", 2, "damaged"),
        ("PRAGMA user_version = 2", 2, "version 2"),
    ],
)
def test_a_cut_file_replays_and_a_damaged_one_is_refused(saved, tmp_path, damage, status, words):
    path = shutil.copy(saved[1][1], tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(damage)
    outcome = cli("replay", path, "--single-process", "--json")
    assert (outcome.status, words in outcome.stderr) == (status, True)
    assert any(line["wind_m_s"] for line in outcome.lines("window")) == (status == 0)


def test_private_settings_are_neither_saved_nor_taken_from_a_file(saved, tmp_path):
    path = Path(shutil.copy(saved[50][1], tmp_path))
    assert b"password" not in path.read_bytes()
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE about SET station = json_set(station, '$.network.insecure', 1)")
    assert open_waveforms(path).station == open_waveforms(saved[50][1]).station


def test_saving_needs_somewhere_to_save(saved):
    outcome = cli("replay", saved[1][1], "--save-waveforms-ms", 50)
    assert (outcome.status, "--out" in outcome.stderr) == (2, True)


@pytest.mark.parametrize(
    ("link", "peaks"), [(1, (32, 32, 44)), (2, (32, 21, 32)), (3, (21, 21, 32))]
)
def test_a_real_gold_rtr_file_gives_the_independent_table(data, monkeypatch, link, peaks):
    monkeypatch.setattr(gold_rtr, "_CHUNK_RECORDS", 4000)  # which cuts a millisecond in two
    settings = {"frontend.reflected_channel": link - 1}
    path = data / "gnssr" / "Greenland_sample.WAV.nc"
    (window,) = windows(seaglint.replay(path, settings=settings))
    assert (window.satellite, window.duration_s) == ("G20", 5)
    assert window.time.isoformat() == "2009-03-05T10:01:35+00:00"  # week 1521, 381,710 s, less 15
    assert tuple(w.argmax() for w in (window.total_power, window.mean_power, window.power)) == peaks
    assert window.wind_m_s is None


def test_other_and_cut_netcdf_files_are_refused_in_words(data, tmp_path):
    whole = (data / "gnssr" / "Greenland_sample.WAV.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[:100_000])
    for path, words in (
        (data / "gnssr" / "GEOHALO_sample.WAVINTGEO.nc", "not a GOLD-RTR file of complex"),
        (tmp_path / "cut.nc", "cut or damaged"),
    ):
        outcome = cli("replay", path)
        assert (outcome.status, words in outcome.stderr) == (2, True)
