"""The whole bench: a transmitter's process, the mock radio, and a live station's processes."""

from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest

from receiver.store.reader import read_run_settings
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


def test_several_run_in_one_call_whatever_the_clock_and_a_bad_one_is_in_the_junit(tmp_path):
    named = SCENARIO.replace("at_s = 1.2", 'name = "gull", at_s = 1.2')
    (tmp_path / "blink.toml").write_text(f"{named}site.height_above_sea_m = 40\n")
    (tmp_path / "bad.toml").write_text("version = 1\nlimit = 3")
    scenarios = tmp_path / "bad.toml", tmp_path / "blink.toml"
    outcome = cli("bench", *scenarios, "--ignore-clock", "--json", "--out", tmp_path)
    bad, good = outcome.lines("verdict")
    assert (outcome.status, bad["passed"], good["failed"]) == (2, False, []), outcome.stdout
    assert good["start_s"] == pytest.approx(3, abs=0.02)  # the marker, and nothing invented
    suites = ElementTree.parse(tmp_path / "verdict.xml").getroot()
    assert [(each.get("errors"), each.get("failures")) for each in suites] == [
        ("1", "0"),
        ("0", "0"),
    ]
    assert "unknown key limit" in suites[0].find("testcase/error").get("message")
    assert suites[1].find("testcase[@name='lock after the gull at 1.2 s']") is not None
    [(_, station)] = read_run_settings(Path(good["store"]))
    assert station["site"]["height_above_sea_m"] == 40
