"""Two signals of one satellite stay apart, from the store to all that reads it."""

import csv
from dataclasses import replace

import pytest

import seaglint
from receiver.core.results import LockResult
from receiver.estimation.calibration.samples import read_samples, samples_of
from receiver.store.schema import reading
from tests.receiver.display.web.stores import get, served
from tests.receiver.tasks.export.stores import window, writer
from tests.support import cli, windows
from tools.scenes import at_yangjiang, received

CN0_DBHZ = {"B1C": 41.0, "B1I": 44.0}
WINDOWS = [
    window(0.0, "C20", signal=signal, cn0_dbhz=cn0_dbhz, duration_s=250.0)
    for signal, cn0_dbhz in CN0_DBHZ.items()
]


@pytest.fixture
def folder(tmp_path):
    lock = LockResult(satellite="C20", time=None, start_s=0.0, locked=True, cause=None)
    with writer(tmp_path) as store:
        store.add((each, None) for each in [*WINDOWS, lock, replace(lock, signal="B1C")])
    return tmp_path


def test_both_are_stored_and_exported(folder):
    assert {each.signal: each.cn0_dbhz for each in seaglint.read_windows(folder)} == CN0_DBHZ
    with reading(folder) as connection:
        locks = connection.execute("SELECT satellite, signal FROM lock_changes ORDER BY signal")
        assert [tuple(row) for row in locks] == [("C20", "B1C"), ("C20", "B1I")]
    assert cli("export", folder, folder / "a.csv").status == 0
    rows = csv.DictReader((folder / "a.csv").read_text().splitlines())
    assert {row["signal"]: float(row["cn0_dbhz"]) for row in rows} == CN0_DBHZ
    dataset = seaglint.read_dataset(folder, series="windows")
    assert dataset.cn0_dbhz.swap_dims(window="signal").sel(signal="B1C") == 41


def test_each_has_its_own_calibration_samples(folder):
    for samples in read_samples(folder).samples, samples_of(WINDOWS):
        assert samples["satellite"].tolist() == ["C20/B1C", "C20"]


def test_each_has_its_own_metrics_rows_and_lines(folder):
    with served(folder) as url:
        metrics = get(f"{url}/metrics")[1].splitlines()
        both, one, unknown = (
            get(f"{url}/api/observations?satellite=c20{more}")
            for more in ("", "&signal=B1C", "&signal=B1X")
        )
        traces = get(f"{url}/view/series")[1]["cn0"]["chart"]["data"]
    assert 'seaglint_cn0_dbhz{satellite="C20"} 44.0' in metrics
    assert 'seaglint_cn0_dbhz{satellite="C20",signal="B1C"} 41.0' in metrics
    assert len(both[1]["observations"]) == 2
    assert [row["cn0_dbhz"] for row in one[1]["observations"]] == [41]
    assert unknown[0] == 400
    assert {trace["name"]: trace["y"] for trace in traces} == {"C20": [44], "C20/B1C": [41]}


def test_each_has_its_own_wind_also_from_a_waveform_file_and_from_the_store(tmp_path):
    settings = {"acquisition.signals": ["B1I", "B2I"], "frontend.sample_rate_hz": 20e6}
    settings |= {"processing.window_s": 10, "processing.save_waveforms_ms": 10}
    first = received(at_yangjiang(settings, {"duration_s": 10}), tmp_path)
    assert cli("reprocess", tmp_path, "--out", tmp_path / "again").status == 0
    replayed = list(seaglint.replay(tmp_path / "waveforms"))
    winds = {each.signal: each.wind_m_s for each in windows(first)}
    assert len(set(winds.values()) - {None}) == 2
    for again in windows(replayed), seaglint.read_windows(tmp_path / "again"):
        assert {each.signal: each.wind_m_s for each in again} == pytest.approx(winds, rel=0.05)
    (update,) = (each for each in first if each.kind == "station")
    assert sorted(update.satellites) == ["C04", "C04/B2I"]
