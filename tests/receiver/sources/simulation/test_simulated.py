import json
from datetime import UTC, datetime

import numpy as np
import pytest
from sigmf import sigmffile

import seaglint
from receiver.tasks.jobs import Request
from tests.receiver.sources.recordings.files import channels, opened, write_sigmf
from tests.support import SMALL_STATION, cli

SCENE = {"duration_s": 0.002}


def simulate(path, scene=SCENE, **frontend):
    settings = SMALL_STATION | {f"frontend.{key}": value for key, value in frontend.items()}
    return seaglint.simulate(path, settings=settings, scene=scene)


def test_the_sigmf_library_accepts_what_is_written_and_reads_the_same(tmp_path):
    scene = SCENE | {"start_time": "2024-03-04T13:00:00+08:00", "wind_m_s": 12}
    path = simulate(tmp_path / "a", scene, format="cf32_le")
    theirs = sigmffile.fromfile(str(path))
    theirs.validate()
    assert theirs.get_captures()[0]["core:datetime"] == "2024-03-04T05:00:00.000000Z"
    stream, recording = opened(path)
    assert (stream.sample_count, stream.start_time) == (8200, datetime(2024, 3, 4, 5, tzinfo=UTC))
    sea = np.array(channels(recording)[1]) @ [1, 1j]
    assert np.array_equal(sea / np.abs(sea.real).min(), theirs.read_samples()[:, 1])
    truth = json.loads((tmp_path / "a.truth.json").read_text())
    assert (truth["wind_m_s"], truth["wind_direction_deg"]) == ([12], 128)


@pytest.mark.parametrize(
    "frontend",
    [
        {},
        {"format": "cu8"},
        {"format": "ci16_be"},
        {"conjugate": True},
        {"direct_channel": 1, "reflected_channel": 0},
    ],
)
def test_a_file_holds_the_samples_that_are_fed_straight_to_the_pipeline(tmp_path, frontend):
    expected = channels(Request("yangjiang", SMALL_STATION).simulation(SCENE))
    assert np.unique(expected).tolist() == [-3, -1, 1, 3]
    assert channels(opened(simulate(tmp_path / "a", **frontend), **frontend)[1]) == expected


def test_a_simulation_is_replaced_but_a_recording_is_not(tmp_path):
    first = channels(opened(simulate(tmp_path / "a"))[1])
    assert channels(opened(simulate(tmp_path / "a", SCENE | {"seed": 1}))[1]) != first
    path = write_sigmf(tmp_path / "real", [1, 2])
    with pytest.raises(seaglint.InputError, match="is not a simulation"):
        simulate(path)
    assert channels(opened(path)[1]) == ([[1]], [[2]])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a", "--scene", "leak=50"], "did you mean leak_dbhz"),
        (["a", "--wind", 99], "wind_m_s.0 = 99"),
        (["a", "--scene", "start_time=0001-01-01T00:00:00+08:00"], "the year 1 "),
        (["a", "--format", "int8"], "unknown sample format"),
        (["a", "--set", "satellites=none"], "needs [[satellites]]"),
        (["a", "--set", "antenna.azimuth_deg=288"], "an [antenna] that faces it"),
        (["a", "--set", "frontend.reflected_channel=2"], "channels 0 and 1"),
        (["."], "is a folder"),
        (["x" * 300], "too long"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    outcome = cli("simulate", "--duration", 0.002, *arguments)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in outcome.stderr


def test_the_command_that_simulate_suggests_keeps_what_was_typed(tmp_path):
    outcome = cli("simulate", tmp_path / "a sea", "--duration=0.01", "--set=site.name=North end")
    assert "a sea.sigmf-meta' --station yangjiang --set 'site.name=North end'" in outcome.stdout
