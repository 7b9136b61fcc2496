import numpy as np
import pytest

from receiver.estimation.calibration.samples import matched_samples
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.station.reference import WindLog
from receiver.tasks import jobs
from tests.dsp.calibration.made_up import START_S, made_up
from tests.receiver.estimation.calibration.station import SHAPE, utc, write_log, write_store
from tests.support import cli

SAMPLES = made_up(300, scatter=0.03)[0]


def test_scores_a_file_and_a_page(tmp_path):
    log, page = write_log(tmp_path / "<b>mast.csv", SAMPLES), tmp_path / "cal.html"
    store = write_store(tmp_path / "store", SAMPLES, SHAPE)
    done = cli("calibrate", store, log, "--json", "--picture", page)
    errors = {each["model"]: each["held_out_rmse_m_s"] for each in done.lines("score")}
    assert (done.status, done.stderr, done.lines("match")[0]["windows"]) == (0, "", 300)
    assert errors["fused"] < 0.45 < 1 < errors["ra"] < errors["emr"] < errors["edr"]
    assert errors["physical"] == pytest.approx(2.1, abs=0.2)
    assert "&lt;b&gt;mast.csv" in page.read_text()
    assert "<b>mast" not in page.read_text()

    told = cli("calibrate", store, log, "--anemometer-height", 40, "--save", tmp_path / "cal.json")
    assert "brought from 40 m to 10 m" in told.stdout
    assert (tmp_path / "cal.json").stat().st_size < 8000


@pytest.mark.parametrize(
    ("stored", "typed_log", "options", "words"),
    [
        ({}, "mast.csv", [], "if not, give --anemometer-height"),
        ({}, "mast.csv", ["--anemometer-height", 10], "The anemometer is 10 m above the sea."),
        ({"reference.height_m": 30}, "store/../mast.csv", [], "brought from 30 m"),
        ({"reference.height_m": 30}, "other.csv", [], "if not, give --anemometer-height"),
    ],
)
def test_the_height_is_asked_for_only_if_unknown(tmp_path, stored, typed_log, options, words):
    stored = stored | {"reference.file": tmp_path / "mast.csv"}
    store = write_store(tmp_path / "store", SAMPLES[:12], stored)
    log = write_log(tmp_path / typed_log, SAMPLES[:12])
    assert words in cli("calibrate", store, log, *options).stdout


def test_a_stalled_anemometer_is_named_and_nothing_is_saved(tmp_path):
    samples, saved = SAMPLES[:12].copy(), tmp_path / "cal.json"
    samples["reference_m_s"] = 0
    log = write_log(tmp_path / "mast.csv", samples)
    done = cli("calibrate", write_store(tmp_path, samples), log, "--save", saved)
    assert (done.status, "stalled" in done.stderr, saved.exists()) == (2, True, False)


def test_a_window_counts_once_and_runs_with_other_settings_not_at_all(tmp_path, caplog):
    write_store(tmp_path, SAMPLES[:50], {"wind.threshold2": 0.2})
    write_store(tmp_path, SAMPLES[20:40])
    write_store(tmp_path, SAMPLES[30:45], {"acquisition.integration_ms": 30})
    log = WindLog(START_S + np.arange(0, 2e4, 600), np.full(34, 11.0), np.zeros(34))
    matched = matched_samples(tmp_path, log, height_m=30)
    assert matched["physical_m_s"] == pytest.approx(SAMPLES["physical_m_s"][20:45])
    assert matched["reference_m_s"] == pytest.approx(10, abs=0.05)
    assert "wind.threshold2 was 0.2 and is 0.3" in caplog.text


@pytest.mark.parametrize(
    ("dated", "ahead_s", "status", "words"),
    [
        (True, 8 * 3600, 0, "its clock is 8 h ahead of the station's; check --timezone"),
        (True, 86400 * 9, 2, "covers 0 of the 300 usable windows"),
        (False, 0, 2, "have no time to match a log by"),
    ],
)
def test_times_that_do_not_agree_are_explained(tmp_path, dated, ahead_s, status, words):
    log = write_log(tmp_path / "mast.csv", SAMPLES, ahead_s)
    done = cli("calibrate", write_store(tmp_path, SAMPLES, dated=dated), log)
    assert done.status == status
    assert words in done.stderr


def test_a_simulated_store_is_calibrated_and_swept(tmp_path):
    settings = {"processing.window_s": 20, "processing.save_waveforms_ms": 50} | SHAPE
    station = load_station("yangjiang", settings)
    scene = SceneSettings(duration_s=240, wind_m_s=[4, 12], start_time=utc(START_S))
    source = SimulatedWaveforms(station=station, settings=scene)
    list(jobs.run(make_plan(station, source.stream(), tmp_path), source, processes=False))
    rows = [f"{utc(START_S + s).isoformat()},{1.3 * (4 + s / 30)}\n" for s in range(0, 241, 10)]
    (tmp_path / "mast.csv").write_text("time,wind_speed_m_s\n" + "".join(rows))

    options = "--json", "--sweeps", "--waveforms", tmp_path / "waveforms"
    done = cli("calibrate", tmp_path, tmp_path / "mast.csv", *options)
    scores = {each["model"]: each["in_sample_rmse_m_s"] for each in done.lines("score")}
    swept = {
        (each["setting"], each["value"]): each["in_sample_rmse_m_s"]
        for each in done.lines("sweep")
        if each["model"] == "emr"
    }
    assert scores["fused"] < 0.9 * scores["physical"]  # four minutes move it only a little
    assert swept["threshold2", 0.3] == pytest.approx(scores["emr"], rel=1e-3)
    assert swept["coherent_ms", 50] == pytest.approx(scores["emr"], rel=1e-3)
    assert len({round(each, 3) for each in swept.values()}) == 6 + 3 - 1
    assert "--save-waveforms-ms 1" in done.stderr
