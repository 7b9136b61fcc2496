import math
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest

import seaglint
from receiver.station.plan import Plan
from receiver.store import STORE_FILE
from receiver.store.reader import read_runs, read_windows_by_start
from receiver.store.rows import FitInput
from receiver.tasks.reprocessing.refit import as_window
from tests.support import cli
from tools.scenes import SHAPE_METHOD, at_yangjiang, received


@pytest.fixture
def store(replayed, tmp_path):
    return shutil.copytree(replayed[0], tmp_path / "store")


def rows(store):
    with closing(sqlite3.connect(store / STORE_FILE)) as connection:
        inserts = {line for line in connection.iterdump() if line.startswith("INSERT")}
    return {line for line in inserts if "sqlite_sequence" not in line}  # SQLite's own counter


def windows_in(lines):
    return [line for line in lines if line["kind"] == "window"]


def test_unchanged_settings_give_the_stored_windows_again_as_new_runs(by_shape, tmp_path):
    store = shutil.copytree(by_shape[0], tmp_path / "store")
    before = rows(store)
    outcome = cli("reprocess", store, "--json")
    assert outcome.lines("window") == windows_in(by_shape[1])
    assert rows(store) > before
    assert [run.windows for run in read_runs(store)] == [2] * 8

    updates = outcome.lines("station")
    *_, original = (line for line in by_shape[1] if line["kind"] == "station")
    assert [line["duration_s"] for line in updates] == [10, 5] * 4
    assert updates[-1]["wind_m_s"] == pytest.approx(
        original["wind_m_s"], abs=original["wind_sigma_m_s"] / 2
    )


def test_a_store_gives_its_waves_and_winds_again_if_its_updates_were_whole_windows(tmp_path):
    settings = {"processing.window_s": 20, "sea.every_s": 60, "site.height_above_sea_m": 15}
    scene = {"duration_s": 100, "wind_m_s": 12}
    source = at_yangjiang(settings | {"processing.update_s": 20}, scene)
    stored = [each.to_dict() for each in received(source, tmp_path)]
    outcome = cli("reprocess", tmp_path, "--json")
    for kind in ("window", "station", "sea", "observation"):
        assert outcome.lines(kind) == [line for line in stored if line["kind"] == kind]
    assert [line["duration_s"] for line in outcome.lines("sea")] == [60, 100]
    assert any(outcome.lines("sea")[-1]["spectrum_m2_hz"])


def test_a_refit_keeps_none_of_the_flags_of_the_wind_that_it_replaces(store, by_shape):
    with closing(sqlite3.connect(store / STORE_FILE)) as connection, connection:
        flags = '["uncertain", "disagreement", "no_motion", "extrapolated"]'
        connection.execute("UPDATE windows SET flags = ?", [flags])
    typed = (f"--set={key}={value}" for key, value in SHAPE_METHOD.items())
    outcome = cli("reprocess", store, *typed, "--json")
    assert outcome.lines("window") == windows_in(by_shape[1])


def test_a_new_direction_gives_the_wind_that_a_replay_would(archive, by_shape, tmp_path):
    store = by_shape[0]
    before, options = rows(store), ("--set", "wind.direction_deg=18", "--json")
    found = cli("reprocess", store, *options, "--run", 1, "--out", tmp_path / "new").lines("window")
    expected = seaglint.replay(
        archive / "c.waveforms", settings=SHAPE_METHOD | {"wind.direction_deg": 18}
    )
    assert found == windows_in(each.to_dict() for each in expected)
    assert found[0]["wind_m_s"] != pytest.approx(windows_in(by_shape[1])[0]["wind_m_s"], rel=0.05)
    assert rows(store) == before
    assert [each.to_dict() for each in seaglint.read_windows(tmp_path / "new")] == found


def test_a_repeat_replaces_its_own_runs_and_refits_none_of_them(store):
    for _ in range(2):
        assert cli("reprocess", store, "--set", "wind.direction_deg=128").status == 0
        assert len(list(read_runs(store))) == 8


def test_satellites_on_orbits_keep_their_wind_and_sea_level(data, tmp_path):
    orbits = data / "orbits" / "BRDM00DLR_S_20230081000_01D_MN.rnx"
    settings = {"sky.orbits": orbits, "satellites": None, "wind.direction_deg": 128}
    settings |= {"processing.window_s": 30, "processing.update_s": 30}
    scene = {"duration_s": 30, "satellites": ["C04", "C23"]}
    scene |= {"start_time": datetime(2023, 1, 8, 10, tzinfo=UTC)}
    stored = [each.to_dict() for each in received(at_yangjiang(settings, scene), tmp_path)]
    outcome = cli("reprocess", tmp_path, "--json")
    assert None not in [line["sea_level_m"] for line in windows_in(stored)]
    assert outcome.lines("window") == windows_in(stored)
    assert outcome.lines("station") == [line for line in stored if line["kind"] == "station"]


@pytest.mark.parametrize(
    ("duration_s", "wind_m_s", "is_mostly_missing"),
    [(3.0, None, True), (3.0, 8.0, False), (9.0, None, False)],
)
def test_a_window_of_version_1_that_was_mostly_a_gap_is_known_again(
    store, duration_s, wind_m_s, is_mostly_missing
):
    plan = Plan.model_validate(next(read_runs(store)).settings)
    ((result, stored),) = next(read_windows_by_start(store, 1))
    result = replace(result, flags=["gap", "short"], duration_s=duration_s, wind_m_s=wind_m_s)
    window = as_window(plan, [(result, FitInput(stored.statistics))])
    assert (plan.seconds(window.missing_samples) > 5) == is_mostly_missing
    assert window.satellites[0].flags == ["gap"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            ["--set", "processing.coherent_ms=100", "--set", "site.height_above_sea_m=99"],
            "changing site.height_above_sea_m, processing.coherent_ms needs the samples",
        ),
        (["--station", "yangjiang"], "changing processing.window_s, processing.update_s needs"),
        (["--set", "wind.directon_deg=1"], "did you mean"),
        (["--calibration", "missing.json"], "missing.json"),
        (["--run", 9], "has no run 9"),
        (["--workers", 2], "is a store"),
    ],
)
def test_what_cannot_be_done_is_refused_before_anything_is_written(store, options, words):
    before = rows(store)
    outcome = cli("reprocess", store, *options)
    assert (outcome.status, words in outcome.stderr) == (2, True)
    assert rows(store) == before


@pytest.mark.parametrize("leak_mean_s", [None, 2.0])
def test_the_store_says_how_a_window_was_steered_and_its_leak_removed(data, tmp_path, leak_mean_s):
    orbits = data / "orbits" / "BRDM00DLR_S_20230081000_01D_MN.rnx"
    settings = {"sky.orbits": orbits, "satellites": None, "processing.leak_mean_s": leak_mean_s}
    settings |= {"processing.window_s": 120, "processing.update_s": 120}
    scene = {"duration_s": 240, "satellites": ["C23"]}
    scene |= {"start_time": datetime(2023, 1, 8, 10, tzinfo=UTC)}
    received(at_yangjiang(settings, scene), tmp_path)
    results, stored = zip(*(row for (row,) in read_windows_by_start(tmp_path, 1)), strict=True)
    paths_m = [2 * 120 * math.sin(math.radians(each.elevation_deg)) for each in results]
    assert [each.excess_path_m for each in stored] == pytest.approx(paths_m, abs=0.05)
    rate_m_s = (stored[0].excess_path_rate_m_s + stored[1].excess_path_rate_m_s) / 2
    assert rate_m_s == pytest.approx((paths_m[1] - paths_m[0]) / 120, rel=0.01)
    assert 0.002 < abs(rate_m_s) * 120 / 146.5 < 0.03  # chips of travel, which call for a line
    assert (stored[0].basis, stored[0].missing_samples) == ("orbit", 0)
    statistics = stored[0].statistics
    assert (statistics.leak_terms, statistics.leak_mean_s) == (
        None if leak_mean_s else 2,
        leak_mean_s,
    )
