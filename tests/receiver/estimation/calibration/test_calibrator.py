import json
from dataclasses import replace

import numpy as np
import pytest

from receiver.core.errors import InputError
from receiver.estimation.calibration.calibrator import Calibrator, check
from receiver.estimation.calibration.online import STATE_FILE
from receiver.tasks.calibration.study import make_study
from tests.dsp.calibration.made_up import START_S, made_up, made_up_coast, rms
from tests.receiver.estimation.calibration.station import (
    SHAPE,
    plan_of,
    results_of,
    write_log,
    write_store,
)

SAMPLES, TRUE = made_up(60)


def save_in(folder, stored=None):
    samples = made_up(300, seed=2)[0]
    samples["time_s"] -= 10 * 86400
    settings = {"reference.file": write_log(folder / "mast.csv", samples)}
    make_study(write_store(folder, samples, stored), settings).save(folder / "cal.json")
    return folder / "cal.json"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return save_in(tmp_path_factory.mktemp("calibration"))


def run(settings, samples=SAMPLES, out=None, after_each=lambda count: None, is_live=False):
    plan = plan_of(settings, out, samples["time_s"][0])
    plan = plan.model_copy(update={"stream": plan.stream.model_copy(update={"is_live": is_live})})
    check(plan)
    calibrator, winds = Calibrator(plan), []
    for station, window in map(results_of, samples):
        winds.append(calibrator.apply(station).wind_m_s)
        calibrator.see_windows([window])
        after_each(len(winds))
    return np.array(winds)


def test_with_nothing_configured_a_result_is_untouched():
    result = results_of(SAMPLES[0])[0]
    assert Calibrator(plan_of()).apply(result) is result


def test_a_file_corrects_the_wind_follows_a_front_at_once_and_flags_a_storm(tmp_path):
    saved = save_in(tmp_path, SHAPE)
    assert rms(run({"calibration.file": saved}) - TRUE) < 0.5 < 1.9 < rms(run({}) - TRUE)
    calibrator = Calibrator(plan_of({"calibration.file": saved}))
    station, window = results_of(SAMPLES[0])
    calibrator.apply(station)
    calibrator.see_windows([window])
    light, strong, storm = (
        calibrator.apply(replace(station, start_s=250, physical_wind_m_s=wind))
        for wind in (5, 10, 30)
    )
    assert strong.wind_m_s / light.wind_m_s == pytest.approx(2, abs=0.2)
    assert (strong.flags, storm.flags, storm.physical_wind_m_s) == ([], ["extrapolated"], 30)


def test_the_shapes_bias_is_learnt_within_hours(tmp_path):
    whole = run({"reference.file": write_log(tmp_path / "mast.csv", SAMPLES)} | SHAPE)
    assert rms((whole - TRUE)[30:]) < 0.4 * rms((SAMPLES["physical_m_s"] - TRUE)[30:])


def test_no_estimate_knows_its_reference_or_any_later_one(tmp_path):
    whole = run({"reference.file": write_log(tmp_path / "mast.csv", SAMPLES)})
    changed = SAMPLES.copy()
    changed["reference_m_s"][40:] *= 1.1
    other = run({"reference.file": write_log(tmp_path / "other.csv", changed)})
    assert np.array_equal(other[:41], whole[:41])
    assert other[-1] > whole[-1]

    growing = tmp_path / "growing.csv"
    live = run(
        {"reference.file": growing}, after_each=lambda n: write_log(growing, SAMPLES[: n + 1])
    )
    assert live == pytest.approx(whole)


@pytest.mark.parametrize(("method", "independent_s"), [("shape", 2700), ("sea", 10_800)])
def test_restarts_change_nothing_and_a_second_replay_learns_nothing_twice(
    tmp_path, method, independent_s
):
    settings = {"reference.file": write_log(tmp_path / "mast.csv", SAMPLES), "wind.method": method}
    whole, out = run(settings), tmp_path
    parts = np.r_[run(settings, SAMPLES[:30], out), run(settings, SAMPLES[30:45], out)]
    assert np.delete(parts, 30) == pytest.approx(np.delete(whole[:45], 30))  # 30 has no observables
    state = (out / STATE_FILE).read_text()
    assert run(settings, SAMPLES[:40], out) == pytest.approx(whole[:40])
    assert (out / STATE_FILE).read_text() == state
    assert run(settings, SAMPLES, out) == pytest.approx(whole)
    weight = json.loads((out / STATE_FILE).read_text())["fusion"]["full"]["weight"]
    assert weight == pytest.approx(58 * 250 / independent_s, rel=0.01)


def test_a_station_whose_clock_was_ahead_keeps_what_it_learnt_and_learns_on(tmp_path):
    settings, ahead = {"reference.file": write_log(tmp_path / "mast.csv", SAMPLES)}, SAMPLES.copy()
    ahead["time_s"][28:] += 365 * 86400
    run(settings, ahead[:30], tmp_path, is_live=True)
    winds = run(settings, SAMPLES[30:], tmp_path, is_live=True)
    assert winds[1:] == pytest.approx(run(settings)[31:], rel=0.02)
    assert json.loads((tmp_path / STATE_FILE).read_text())["clock_s"] < ahead["time_s"][28]


def test_learning_starts_from_the_file_and_afresh_with_a_new_one(tmp_path, saved, caplog):
    settings = {"reference.file": write_log(tmp_path / "mast.csv", SAMPLES)}
    run(settings, SAMPLES[:5], tmp_path)
    winds = run(settings | {"calibration.file": saved}, SAMPLES[5:10], tmp_path)
    assert winds[:2] == pytest.approx(run({"calibration.file": saved}, SAMPLES[5:7]))
    assert "afresh: it did not start from this calibration file" in caplog.text


def test_another_site_and_the_files_own_time_get_warnings(saved, caplog):
    settings = {"calibration.file": saved}
    check(plan_of(settings))
    assert not caplog.text
    check(plan_of(settings | {"site.height_above_sea_m": 30}, start_s=START_S - 10 * 86400))
    assert "site.height_above_sea_m was 120 and is 30" in caplog.text
    assert "fitted to this very time" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 2', '"version": 3', "has version 3"),
        ('"wind.method": "sea"', '"wind.method": "sky"', "wind.method is not sea or shape"),
        ('"wind.method": "sea"', '"wind.method": "shape"', "wrong lengths for its wind.method"),
        ('"format": "seaglint', '"format": "other', "is not a seaglint calibration"),
        ('"fusion": {', '"fusion": ', "not JSON"),
        ('"sums": [[', '"sums": [[-', "no data could have given"),
        ('"low": [', '"low": [0, ', "wrong lengths"),
        ('"weight": ', '"weight": NaN, "x": ', "finite number"),
    ],
)
def test_bad_files_are_refused(tmp_path, saved, old, new, words):
    (tmp_path / "bad.json").write_text(saved.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        check(plan_of({"calibration.file": tmp_path / "bad.json"}))


def test_an_undated_stream_cannot_follow_a_log(tmp_path):
    with pytest.raises(InputError, match="give --start-time"):
        check(plan_of({"reference.file": tmp_path / "mast.csv"}, start_s=None))


@pytest.mark.parametrize("spoilt", ["cal.json", STATE_FILE])
def test_a_restart_with_a_spoilt_file_gives_the_physical_wind(saved, tmp_path, caplog, spoilt):
    (tmp_path / "cal.json").write_bytes(saved.read_bytes())
    settings = {"calibration.file": tmp_path / "cal.json"}
    settings["reference.file"] = write_log(tmp_path / "mast.csv", SAMPLES)
    run(settings, SAMPLES[:5], tmp_path)
    (tmp_path / spoilt).write_text("{")
    plan, state = plan_of(settings, tmp_path, START_S), (tmp_path / STATE_FILE).read_bytes()
    with pytest.raises(InputError, match=spoilt):
        Calibrator(plan)
    calibrator = Calibrator(plan.model_copy(update={"is_restart": True}))
    for station, window in map(results_of, SAMPLES[5:9]):
        assert calibrator.apply(station) == station
        calibrator.see_windows([window])
    assert "not calibrated" in caplog.text
    assert (tmp_path / STATE_FILE).read_bytes() == state


def test_a_coast_is_learnt_from_a_store_and_online_alike(tmp_path):
    (samples, true), (later, later_true) = made_up_coast(900), made_up_coast(200, seed=1)
    settings = {"reference.file": write_log(tmp_path / "mast.csv", samples)}
    make_study(write_store(tmp_path, samples), settings).save(tmp_path / "cal.json")
    from_file = run({"calibration.file": tmp_path / "cal.json"}, later)
    assert rms(from_file - later_true) < 0.55 * rms(later["physical_m_s"] - later_true)
    online = run(settings, samples)
    assert rms((online - true)[700:]) < 0.55 * rms((samples["physical_m_s"] - true)[700:])


@pytest.mark.parametrize("fetch_m", [5e3, [[0, 2e3], [180, 9e4]]])
def test_another_fetch_gets_a_warning(saved, caplog, fetch_m):
    check(plan_of({"calibration.file": saved, "wind.fetch_m": fetch_m}))
    assert "wind.fetch_m was unset and is" in caplog.text
