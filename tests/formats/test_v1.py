"""What version 1 of each format stored still opens, and means what it meant. See make_v1.py."""

import json
import re
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import h5py
import msgpack
import numpy as np
import pytest

import seaglint
from receiver.core.messages import Anchor, End, Gap, LockChange
from receiver.core.status import read_status
from receiver.estimation.calibration.calibrator import Calibrator
from receiver.estimation.calibration.online import read_state
from receiver.runtime import wire
from receiver.station.config import load_station
from receiver.station.trajectory import read_trajectory
from receiver.tasks.bench.scenario import load_scenario
from receiver.tasks.jobs import Request
from receiver.tasks.maps.map_file import read_maps
from receiver.tasks.maps.wind_model import load_wind_model
from tests.dsp.calibration.made_up import made_up, rms
from tests.formats.runs import copy_v1_to
from tests.receiver.estimation.calibration.station import plan_of, results_of, write_log
from tests.support import cli, windows

START, START_GPS_S = datetime(2024, 3, 4, tzinfo=UTC), 1_393_545_618


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    copy_v1_to(tmp_path)
    monkeypatch.chdir(tmp_path)


def test_a_store_is_read():
    (window,) = seaglint.read_windows("store")
    assert (window.satellite, window.time, window.duration_s) == ("C04", START, 30)
    assert (window.flags, window.sea_flags) == (["short"], ["no_orbit"])
    assert (window.wind_m_s, window.emr) == pytest.approx((9.51632476, 0.08726014))
    assert 10 * np.log10(window.power.max() - 1) == pytest.approx(29.06, abs=0.2)
    assert window.delay_chips[window.power.argmax()] == 0.125
    dataset = seaglint.read_dataset("store")
    assert dataset.station_wind_m_s.values == pytest.approx([9.700914, 9.528317, 9.543035])
    status = read_status(Path("store"))
    assert (status.processed_s, status.is_live, status.is_running) == (30, False, False)


def test_a_store_is_fitted_again_and_added_to():
    options = "--out", "again", "--set", "wind.method=shape", "--json"
    (refitted,) = cli("reprocess", "store", *options).lines("window")
    assert refitted["wind_m_s"] == pytest.approx(9, abs=1)
    list(seaglint.replay("sea.waveforms", out="store"))
    assert sorted(each.duration_s for each in seaglint.read_windows("store")) == [2, 30]


def test_a_station_file(tmp_path):
    station = load_station("station.toml")
    assert (station.site.height_above_sea_m, station.antenna.tilt_deg) == (80, 28)
    assert (station.frontend.sample_rate_hz, station.frontend.cable_delay_m) == (8e6, 2.5)
    assert (station.radio.driver, station.radio.gain_db) == ("uhd", 42)
    assert (station.processing.correlator, station.sky.water_azimuth_deg) == ("dbzp", ((60, 200),))
    assert (station.satellites[0].id, station.reference.file) == ("C04", tmp_path / "mast.csv")


def calibrated_m_s(plan, samples):
    calibrator, winds_m_s = Calibrator(plan), []
    for station, window in map(results_of, samples):
        winds_m_s.append(calibrator.apply(station).wind_m_s)
        calibrator.see_windows([window])
    return np.array(winds_m_s)


def test_a_calibration_takes_out_the_bias_that_it_was_fitted_to():
    samples, true_m_s = made_up(40, seed=1)
    assert rms(samples["physical_m_s"] - true_m_s) > 2
    plan = plan_of({"calibration.file": "calibration.json"})
    assert rms(calibrated_m_s(plan, samples) - true_m_s) < 0.6


def test_online_calibration_goes_on_from_its_state(tmp_path):
    samples, true_m_s = made_up(300)
    settings = {"reference.file": write_log(tmp_path / "mast.csv", samples[:2])}
    plan = plan_of(settings, tmp_path)
    assert read_state(plan).clock_s == START.timestamp() + 100 * 250
    later, true_m_s = samples[100:120], true_m_s[100:120]
    assert rms(calibrated_m_s(plan_of(settings), later) - true_m_s) > 1.5
    assert rms(calibrated_m_s(plan, later) - true_m_s) < 0.6


def test_a_recording_holds_its_satellite():
    (found,) = seaglint.acquire("plain.sigmf-meta", settings={"acquisition.integration_ms": 3})
    assert (found.satellite, found.doppler_hz) == ("C04", pytest.approx(1200, abs=50))
    assert found.code_offset_ms == pytest.approx(0.3, abs=3e-4)


def test_a_live_runs_packed_recording_has_its_gap_and_the_plain_ones_samples():
    plan, recording = Request().open(["packed.sigmf-meta"])
    assert (plan.stream.start_time, plan.stream.windows_on_utc) == (START, True)
    assert (plan.stream.sample_rate_hz, plan.stream.center_hz) == (2.1e6, 1561.098e6)
    blocks = list(recording.blocks(2100))
    assert [block.first_sample for block in blocks] == [0, 2100, 6300]
    plain = np.fromfile("plain.sigmf-data", np.int8).reshape(-1, 2, 2)
    for block in blocks:
        values = np.stack([block.direct, block.reflected], axis=1)
        original = plain[block.first_sample :][:2100]
        # The packer's thresholds are at the mean and a standard deviation each side of it.
        means = [original[values == level].mean() / plain.std() for level in (-3, -1, 1, 3)]
        assert means == pytest.approx([-1.53, -0.46, 0.46, 1.53], abs=0.1)


def test_a_waveform_file_replays_with_its_own_station():
    (window,) = windows(seaglint.replay("sea.waveforms"))
    assert (window.satellite, window.time, window.duration_s) == ("C04", START, 2)
    assert (window.elevation_deg, window.cn0_dbhz) == (31, pytest.approx(44, abs=1))
    assert (window.snr_db, window.edr) == pytest.approx((28.498, 0.16114), rel=0.005)
    assert abs(window.wind_m_s - 9) < 2 * window.wind_sigma_m_s


def test_a_map_file_gives_the_winds_that_made_it():
    assert [each.power.shape for each in read_maps(Path("maps.nc"))] == [(5, 48)] * 2
    found = cli("ddm", "again.nc", "maps.nc", "--json").lines("map")
    assert [each["wind_m_s"] for each in found] == pytest.approx([5, 12], rel=0.02)
    assert found[0]["incidence_deg"] == pytest.approx(9.553259)


def test_a_maps_wind_model():
    model = load_wind_model("map-wind-model.json")
    assert tuple(model.function) == pytest.approx((9000, -0.6, 1))
    assert (model.observable, model.sigma0_range_db) == ("sigma0_db", (10, 14.875))


def test_a_waveforms_wind_model_gives_the_winds_of_the_maps():
    found = cli("retrack", "maps.nc", "--wind-model", "waveform-wind-model.json", "--json")
    winds_m_s = [each["wind_m_s"] for each in found.lines("retrack")]
    assert winds_m_s == pytest.approx([5, 12], abs=0.4)


def test_a_scenario():
    scenario = load_scenario(Path("scenario.toml"))
    step, clock, fade, gap, jammer = scenario.events
    assert (step.wind_m_s, clock.change_ppm, fade.direct_db) == (11, 0.02, 40)
    assert (gap.at_s, jammer.offset_hz, scenario.played_s) == (40, 250e3, 59.5)
    assert (scenario.limits.min_availability, scenario.station.processing.window_s) == (0.8, 10)


def test_a_trajectory():
    position_m, velocity_m_s = read_trajectory(Path("trajectory.csv")).state(START_GPS_S + 1.5)
    assert position_m == pytest.approx([6_381_137, 150, 30], abs=1e-3)
    assert velocity_m_s == pytest.approx([0, 100, 20], abs=1e-3)


def test_wire_messages():
    messages = msgpack.unpackb(Path("wire.msgpack").read_bytes())
    short, long, *others = (wire.decode(frames, check=True) for frames in messages)
    assert (short.first_sample, short.data.tolist()) == (2**40, [[1, -3], [3, -1]])
    assert (len(messages[1]), long.data[:, 0].tolist()) == (2, list(range(8200)))
    lock = LockChange("C04", 16_369, None)
    assert others == [Gap(4200, 2100, True), Anchor(0, START_GPS_S), lock, End(8400)]
    with pytest.raises(wire.MalformedError, match="wire version 99"):
        wire.decode([msgpack.packb([99, {"type": "New"}])])


def make_newer(path):
    if path.suffix in (".sqlite", ".waveforms"):
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA user_version = 99")
    elif path.suffix == ".nc":
        with h5py.File(path, "r+") as file:
            file.attrs["seaglint_format_version"] = 99
    elif path.suffix == ".json":
        path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 99, "new": 1}))
    else:
        path.write_text(re.sub(r'(version"?(?: = |: "))1\b', r"\g<1>99", path.read_text()))


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("store/seaglint.sqlite", "export store out.csv"),
        ("store/seaglint.sqlite", "replay sea.waveforms --out store --single-process"),
        ("station.toml", "plan --station station.toml"),
        ("calibration.json", "replay sea.waveforms --calibration calibration.json"),
        ("calibration-state.json", "replay sea.waveforms --reference mast.csv --out ."),
        ("packed.sigmf-meta", "acquire packed.sigmf-meta"),
        ("sea.waveforms", "replay sea.waveforms"),
        ("maps.nc", "retrack maps.nc"),
        ("map-wind-model.json", "ddm out.nc maps.nc --wind-model map-wind-model.json"),
        ("waveform-wind-model.json", "retrack maps.nc --wind-model waveform-wind-model.json"),
        ("scenario.toml", "bench scenario.toml"),
    ],
)
def test_a_newer_version_is_refused_in_words_and_left_alone(name, command):
    make_newer(Path(name))
    before, outcome = Path(name).read_bytes(), cli(*command.split())
    assert (outcome.status, Path(name).read_bytes()) == (2, before)
    assert re.search("version 99; this seaglint reads|needs a newer seaglint", outcome.stderr)
