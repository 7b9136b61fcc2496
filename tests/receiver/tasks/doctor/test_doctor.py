from datetime import UTC, datetime

import numpy as np
import pytest

import seaglint
from receiver.core.messages import Flagged
from receiver.core.results import AcquisitionResult
from receiver.sources.blocks import Block
from receiver.station.config import load_station
from receiver.tasks.doctor import radio_checks
from receiver.tasks.doctor.host_checks import check_clock, check_disk
from receiver.tasks.doctor.radio_checks import (
    Snapshot,
    check_levels,
    check_oscillator,
    check_throughput,
)
from tests.support import SMALL_STATION, cli

QUICK = SMALL_STATION | {
    "frontend.format": "ci16_le",
    "acquisition.max_doppler_hz": 500,
    "acquisition.integration_ms": 10,
}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """By sample, channel, and I or Q."""
    path = tmp_path_factory.mktemp("doctor") / "scene"
    settings = QUICK | {"frontend.bits": None}
    path = seaglint.simulate(path, settings=settings, scene={"duration_s": 1.6, "seed": 1})
    return np.fromfile(path.with_suffix(".sigmf-data"), "<i2").reshape(-1, 2, 2)


@pytest.fixture
def doctor(mock_radio, tmp_path, monkeypatch):
    """The status of each check. Throughput depends on the load, and settings on a store."""
    monkeypatch.setattr(radio_checks, "LISTEN_S", 1.5)

    def run(samples=None, settings=None):
        keys = QUICK | {"radio.driver": "seaglint_mock", "radio.args.buffer_s": 60}
        if samples is not None:
            samples.tofile(tmp_path / "air")
            keys["radio.args.file"] = tmp_path / "air"
        options = [f"--set={key}={value}" for key, value in (keys | (settings or {})).items()]
        outcome = cli("doctor", "--station=yangjiang", "--out", tmp_path, "--json", *options)
        checks = outcome.lines("check")
        assert outcome.status == any(each["status"] == "failed" for each in checks)
        assert all(each["advice"] for each in checks if each["status"] in ("failed", "warning"))
        left_out = "throughput", "settings"
        return {each["name"]: each["status"] for each in checks if each["name"] not in left_out}

    return run


def with_status(checks, status):
    return [name for name in checks if checks[name] == status and name != "clock"]


def test_a_healthy_station_passes(doctor, scene):
    checks = doctor(scene)
    assert len(with_status(checks, "ok")) == len(checks) - 1 == 9


def test_a_loss_that_only_the_codes_show_is_named(doctor, scene):
    checks = doctor(scene, {"radio.args.faults": "slip@0.3:131072"})
    assert with_status(checks, "failed") == ["continuity"]


def test_swapped_channels_are_named(doctor, scene):
    assert with_status(doctor(scene[:, ::-1]), "failed") == ["channels"]


@pytest.mark.parametrize(("channel", "name"), [(0, "direct antenna"), (1, "sea antenna")])
def test_a_dead_antenna_is_named(doctor, scene, channel, name):
    samples = scene.copy()
    samples[:, channel] = np.random.default_rng(0).integers(-99, 100, (len(scene), 2), np.int16)
    assert with_status(doctor(samples), "failed") == [name]


def test_an_absent_radio_fails_and_the_rest_is_skipped(doctor, tmp_path):
    checks = doctor(settings={"radio.args.unplugged": tmp_path})
    assert (with_status(checks, "failed"), checks["channels"]) == (["radio"], "skipped")


def test_with_no_station_the_computer_is_checked(mock_radio, tmp_path):
    outcome = cli("doctor", "--out", tmp_path / "new" / "store")
    assert (outcome.status, list(tmp_path.iterdir())) == (0, [])
    for words in ("seaglint_mock", "GB", "--station", "No check failed"):
        assert words in outcome.stdout


def snapshot_of(values, share=1.0, lost=0, flags=()):
    snapshot = Snapshot(1e4)
    for n in range(30):
        flagged = [Flagged(flag, 0, 1) for flag in flags]
        snapshot.add(Block(1000 * n + lost * (n > 9), values, values, flagged), 0.1 * n / share)
    return snapshot


NOISE = np.random.default_rng(0).integers(-50, 50, (1000, 2), np.int16)


@pytest.mark.parametrize(
    ("snapshot", "status", "words"),
    [
        (snapshot_of(NOISE), "ok", "no gap"),
        (snapshot_of(NOISE, share=0.7), "failed", "no gap"),
        (snapshot_of(NOISE, share=2), "failed", "0.02 of 0.01 MS/s"),
        (snapshot_of(NOISE, lost=7), "failed", "7 samples lost in 1 gap"),
        (Snapshot(1e4), "failed", "No samples"),
    ],
)
def test_throughput(snapshot, status, words):
    result = check_throughput(snapshot, is_socket=False)
    assert (result.status, words in result.found) == (status, True)


@pytest.mark.parametrize(
    ("snapshot", "status", "words"),
    [
        (snapshot_of(0 * NOISE), "failed", "never changes"),
        (snapshot_of(NOISE // 25), "warning", "Raise"),
        (snapshot_of(NOISE, flags=["clipped"]), "failed", "Lower"),
        (snapshot_of(NOISE, flags=["gain_changed"]), "failed", "automatic gain"),
    ],
)
def test_levels(snapshot, status, words):
    result = check_levels(snapshot, load_station(None))
    assert (result.status, words in result.advice) == (status, True)


def test_a_temporary_folder_that_takes_no_samples_is_named(tmp_path):
    with pytest.raises(seaglint.SeaglintError, match=r"samples in .*absent: .*; set TMPDIR"):
        snapshot_of(NOISE).saved(tmp_path / "absent")


def test_a_fast_oscillator_lowers_a_geos_doppler():
    found = AcquisitionResult(satellite="C04", doppler_hz=-12_489, code_offset_ms=0, cn0_dbhz=44)
    result = check_oscillator([found], 5)
    assert (result.status, result.found[:4]) == ("warning", "+8.0")
    assert check_oscillator([found], 10).status == "ok"


def test_clock_and_disk(tmp_path):
    now, unset = datetime(2026, 1, 1, tzinfo=UTC), datetime(1970, 1, 1, tzinfo=UTC)
    cases = (now, True), (now, False), (unset, True)
    assert [check_clock(*case).status for case in cases] == ["ok", "warning", "failed"]
    (tmp_path / "file").touch()
    assert check_disk("disk", tmp_path / "file" / "store", 0).status == "failed"
    assert check_disk("disk", tmp_path, 1e9).status == "warning"
