import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import sigmf

from receiver.sources.recorder import single
from receiver.tasks.jobs import Request
from tests.radio import mock_radio  # noqa: F401
from tests.support import cli

pytestmark = pytest.mark.usefixtures("mock_radio")
PLAYED = np.random.default_rng(0).normal(0, 200, (300_000, 2, 2)).astype("<i2")


@pytest.fixture
def radio(tmp_path):
    PLAYED.tofile(tmp_path / "air.bin")
    (tmp_path / "station.toml").write_text(
        "[frontend]\nsample_rate_hz = 1e6\ncenter_hz = 1561.098e6\n"
        "direct_channel = 1\nreflected_channel = 0\n"
        '[radio]\ndriver = "seaglint_mock"\n'
        f'args = {{file = "{tmp_path}/air.bin", buffer_s = 60}}\n'
    )
    return ["--station", tmp_path / "station.toml"]


def opened(path, radio):
    sigmf.validate.validate(json.loads(path.read_text()))
    plan, recording = Request(radio[1]).open([path])
    return plan.stream, list(recording.blocks(1 << 22))


def test_it_writes_what_the_radio_heard(tmp_path, radio):
    outcome = cli("record", tmp_path / "new" / "a", *radio, "--duration", 0.22, "--json")
    path = tmp_path / "new" / "a.sigmf-meta"
    assert outcome.lines("recording") == [
        {"kind": "recording", "path": str(path), "duration_s": 0.22, "missing_s": 0}
    ]
    stream, (block,) = opened(path, radio)
    assert np.array_equal(np.stack((block.reflected, block.direct), axis=1), PLAYED[:220_000])
    assert (stream.start_time is not None, stream.windows_on_utc) == (True, False)


def test_an_overflow_is_a_gap_in_a_packed_recording(tmp_path, radio):
    fault = "--set=radio.args.faults=overflow@0.1:5000"
    outcome = cli("record", tmp_path / "a", *radio, fault, "--duration", 0.2, "--packed")
    assert "0.005 s more were lost in 1 gap(s)" in outcome.stdout
    stream, (_, after) = opened(tmp_path / "a.sigmf-meta", radio)
    wanted = PLAYED[after.first_sample : stream.sample_count, 1]
    assert np.corrcoef(after.direct.flat, wanted.flat)[0, 1] > 0.93


def test_a_loss_that_runs_past_the_end_is_counted(tmp_path, radio):
    fault = "--set=radio.args.faults=overflow@0.06:50000"
    outcome = cli("record", tmp_path / "a", *radio, fault, "--duration", 0.1, "--json")
    (line,) = outcome.lines("recording")
    assert (line["duration_s"], line["missing_s"]) == (0.06, 0.04)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--duration=0"], 2, "--duration must be"),
        (["--duration=nan"], 2, "--duration must be"),
        (["--set=record.min_free_gb=1e8"], 1, "record.min_free_gb"),
        (["--set=radio.args.faults=stall@0:100"], 1, "gave no samples"),
    ],
)
def test_a_failure_is_explained_and_leaves_nothing(
    tmp_path, radio, monkeypatch, options, status, words
):
    monkeypatch.setattr(single, "MAX_SILENCE_S", 0.2 if "stall" in options[0] else 60)
    outcome = cli("record", tmp_path / "out" / "a", *radio, *options)
    assert (outcome.status, words in outcome.stderr) == (status, True), outcome.stderr
    assert not list(tmp_path.glob("out/*"))


def test_an_existing_recording_is_refused(tmp_path, radio):
    (tmp_path / "a.sigmf-data").write_text("mine")
    outcome = cli("record", tmp_path / "a.sigmf-meta", *radio)
    assert (outcome.status, (tmp_path / "a.sigmf-data").read_text()) == (2, "mine")


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 0), (signal.SIGKILL, -9)])
def test_a_signal_leaves_a_shorter_valid_recording(tmp_path, radio, number, status):
    command = [sys.executable, "-m", "seaglint", "record", tmp_path / "a", *radio, "--duration=60"]
    data = tmp_path / "a.sigmf-data"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (data.exists() and data.stat().st_size > 500_000):
            time.sleep(0.01)
        os.kill(process.pid, number)
    stream, blocks = opened(tmp_path / "a.sigmf-meta", radio)
    assert (process.returncode, 0.05 < stream.duration_s < 60) == (status, True)
    assert np.array_equal(blocks[0].direct[:50_000], PLAYED[:50_000, 1])


def test_a_loss_that_the_radio_hides_is_counted(tmp_path, radio):
    keys = "args.faults=jump@0.1:100000", "trust_timestamps=false", "args.max_read=4000"
    options = [f"--set=radio.{key}" for key in keys]
    outcome = cli("record", tmp_path / "a", *radio, *options, "--duration=1.5", "--json")
    assert outcome.lines("recording")[0]["missing_s"] == pytest.approx(0.1, abs=0.02)
