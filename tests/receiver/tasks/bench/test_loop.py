"""The whole bench: a transmitter's process, the mock radio, and a live station's processes."""

from xml.etree import ElementTree

import psutil
import pytest

from receiver.tasks.bench import run as loop
from tests.support import cli

SCENARIO = """
version = 1
scene = { duration_s = 4, wind_m_s = 3 }
fades = [{ at_s = 1.2, duration_s = 0.3, direct_db = 40, must_flag = "lock_lost" }]
limits = { min_availability = 0.25, max_reacquire_s = 0.5, max_dropped_s = 0 }

[station]
frontend = { sample_rate_hz = 2.1e6, center_hz = 1561.098e6, bandwidth_hz = 2e6 }
acquisition.max_doppler_hz = 1000
processing = { window_s = 60, update_s = 1 }
wind.direction_deg = 128
"""


@pytest.fixture
def bench(mock_radio, tmp_path):
    (tmp_path / "blink.toml").write_text(SCENARIO)

    def run(*arguments):
        before = psutil.Process().children(recursive=True)
        mock = "--set", "radio.driver=seaglint_mock"
        outcome = cli("bench", tmp_path / "blink.toml", *mock, "--out", tmp_path, *arguments)
        assert set(psutil.Process().children(recursive=True)) <= set(before)
        return outcome

    return run


def test_a_scenario_passes_through_the_mock(bench, tmp_path):
    for _ in range(3):
        outcome = bench("--json")
        [verdict] = outcome.lines("verdict")
        # A machine that stalls for a second starves the loop, and the verdict rightly says so.
        if not {"underflows", "samples dropped"} & set(verdict["failed"]):
            break
    assert (outcome.status, verdict["failed"]) == (0, []), outcome.stdout
    assert verdict["start_s"] > 3.5  # the marker, and the mock's own delay
    [relock] = [each for each in outcome.lines("limit") if "lock after" in each["name"]]
    assert 0 < relock["value"] < 0.2
    assert "blink passed all" in (tmp_path / "verdict.txt").read_text()
    assert ElementTree.parse(tmp_path / "verdict.xml").getroot()[0].get("failures") == "0"


def test_it_fails_when_the_loop_is_broken(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_LATENCY_S", 2.0)
    outcome = bench("--set", "radio.args.loop_broken=true", "--junit", tmp_path / "broken.xml")
    assert outcome.status == 1
    assert "no marker" in outcome.stdout
    assert ElementTree.parse(tmp_path / "broken.xml").findall(".//testcase[@name='loop'][failure]")
