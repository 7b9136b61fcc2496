"""From the first release's stores and calibrations to the wind from the whole sea."""

import json
import math
import shlex
from pathlib import Path

import pytest

from receiver.estimation.calibration.online import STATE_FILE
from receiver.store.reader import read_run_settings
from tests.formats.runs import assert_as_released, copy_v1_to, frozen
from tests.support import cli

REPLAY = "replay coast/sea.waveforms --single-process"
FILE, ONLINE = (
    "--calibration coast/calibration.json",
    "--reference coast/mast.csv --out coast/online",
)
ADVICE = "calibrate again: `seaglint reprocess DIR"
B1I_WAVELENGTH_M = 299_792_458 / 1561.098e6


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    copy_v1_to(tmp_path)
    monkeypatch.chdir(tmp_path)


def run(command):
    outcome = cli(*shlex.split(command), "--json")
    assert outcome.status == 0, outcome.stderr
    return outcome


def methods(folder):
    """Of its runs, the newest first."""
    return [station["wind"].get("method") for _, station in read_run_settings(Path(folder))]


@pytest.mark.parametrize(
    ("options", "name"),
    [
        (FILE, "calibrated"),
        (f"{FILE} {ONLINE}", "calibrated online"),
        (ONLINE, "calibrated online"),
    ],
)
def test_a_released_calibration_keeps_the_shapes_wind_and_says_what_to_do(options, name):
    outcome = run(f"{REPLAY} {options}")
    released = [each for each in frozen(name) if each["kind"] == "station"]
    assert_as_released(outcome.lines("station")[:-1], released[:-1], 1e-3)
    assert (outcome.stderr.count(ADVICE), "afresh" in outcome.stderr) == (1, False)
    assert outcome.lines("sea")[-1]["vertical_velocity_m_s"] > 0


def test_a_released_state_stays_the_shapes_once_it_is_saved_again():
    run(f"{REPLAY} {FILE} {ONLINE}")
    state = json.loads(Path("coast/online", STATE_FILE).read_text())
    assert (state["version"], state["setup"]["wind.method"]) == (2, "shape")
    again = run(f"{REPLAY} {FILE} {ONLINE}")
    assert (ADVICE in again.stderr, "afresh" in again.stderr) == (True, False)
    assert methods("coast/online") == ["shape"]


def test_a_refit_with_a_released_calibration_is_stored_as_the_shapes():
    assert run(f"reprocess coast/store --out again {FILE}").stderr.count(ADVICE) == 1
    assert methods("again") == ["shape", "shape"]


def test_who_chooses_the_shape_is_not_warned():
    assert ADVICE not in run(f"{REPLAY} {FILE} --set wind.method=shape").stderr


def test_a_state_for_other_settings_does_not_choose_the_method():
    outcome = run(f"{REPLAY} {ONLINE} --set wind.threshold2=0.2")
    assert (ADVICE in outcome.stderr, "afresh" in outcome.stderr) == (False, True)
    assert methods("coast/online") == ["sea"]


def test_the_advice_leads_to_a_calibration_of_the_new_wind():
    rows = [f"2023-01-08T12:00:{second:02}Z,{8 + second / 10}\n" for second in range(20)]
    Path("log.csv").write_text("time,wind_speed_m_s\n" + "".join(rows))
    short = "--set processing.window_s=1"
    warning = run(f"{REPLAY} {FILE} {short} --out DIR").stderr
    assert run("calibrate DIR log.csv").lines("match")[0]["method"] == "shape"

    reprocess, calibrate = (each.removeprefix("seaglint ") for each in warning.split("`")[1:4:2])
    run(reprocess)
    fitted = run(calibrate.replace("LOG", "log.csv"))
    assert fitted.lines("match")[0]["method"] == "sea"
    assert "1 run(s) with other settings than the newest: wind.method was shape" in fitted.stderr
    outcome = run(f"{REPLAY} --calibration FILE.json {short}")
    first = outcome.lines("station")[0]
    assert ADVICE not in outcome.stderr
    assert first["wave_wind_m_s"] > 0
    assert first["wind_m_s"] != first["physical_wind_m_s"]

    refused = cli(*f"{REPLAY} --calibration FILE.json --set wind.method=shape".split())
    assert (refused.status, 'wind of wind.method = "sea"' in refused.stderr) == (2, True)


def test_a_released_store_gives_a_velocity_and_a_wind_but_no_spectrum():
    (stored,) = (each for each in frozen("refit") if each["kind"] == "window" and not each["time"])
    outcome = run("reprocess coast/store --run 2 --out again")
    (window,), (station,), (sea,) = map(outcome.lines, ("window", "station", "sea"))
    per_hz = B1I_WAVELENGTH_M / (2 * math.sin(math.radians(stored["elevation_deg"])))
    assert sea["vertical_velocity_m_s"] == pytest.approx(
        per_hz * stored["doppler_width_hz"], rel=0.1
    )
    assert ("no_spectrum" in sea["flags"], sea["wave_height_m"]) == (True, None)
    assert window["shape_wind_m_s"] == pytest.approx(stored["wind_m_s"], rel=1e-3)
    assert station["wave_wind_m_s"] < station["wind_m_s"] < stored["wind_m_s"]
    assert (methods("coast/store"), methods("again")) == ([None, None], ["sea"])


def test_a_refit_is_not_refused_for_defaults_that_were_stored_or_keys_that_were_added():
    command = (
        "reprocess store --out again --station yangjiang --set processing.delay_step_chips=0.25"
    )
    added = "site.water_depth_m=9", "site.sea_above_datum_m=1", "wind.fetch_m=9e3", "sea.over_s=600"
    assert run(f"{command} --set {' --set '.join(added)}").lines("station")[0]["wave_wind_m_s"]
    refused = cli(*command.split(), "--set", "sky.beam_edge_db=3")
    assert (refused.status, "changing sky.beam_edge_db needs" in refused.stderr) == (2, True)
