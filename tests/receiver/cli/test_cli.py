"""What the commands have in common."""

import os
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from receiver.cli.options import make_request
from receiver.cli.result_tables import Table
from receiver.core.results import StationResult
from receiver.tasks.jobs import Request
from tests.support import cli


def test_grouped_options_become_station_keys_and_beat_set():
    grouped = {"rate_hz": 4e6, "conjugate": False, "center_hz": 0.0, "height_m": 10, "unit": None}
    request = make_request({"overrides": ["frontend.sample_rate_hz=1"], "grouped": grouped})
    assert request.settings == {
        "frontend.sample_rate_hz": 4e6,
        "frontend.center_hz": 0,
        "reference.height_m": 10,
    }


@pytest.mark.parametrize("command", ["inspect a", "plan", "calibrate a b", "retrack a", "ddm a.nc"])
def test_a_page_with_no_folder_is_refused_before_the_work(tmp_path, command):
    outcome = cli(*command.split(), "--picture", tmp_path / "absent" / "page.html")
    assert outcome.status == 2
    assert "there is no folder" in outcome.stderr


def test_the_model_takes_any_spelling_of_a_signal(tmp_path):
    small = ["--delays", 8, "--doppler-span", 0, "--json"]
    outcome = cli("ddm", tmp_path / "a.nc", "--signal", "l1 c/a", *small)
    assert (outcome.status, '"G01"' in outcome.stdout) == (0, True)


def test_a_terminal_without_unicode_gets_question_marks():
    command = [sys.executable, "-m", "seaglint", "ddm", "--help"]
    latin = os.environ | {"PYTHONIOENCODING": "latin-1"}
    assert b"Correct ?? for" in subprocess.run(command, env=latin, capture_output=True).stdout


def test_the_help_shows_no_python_type():
    shown = cli("stage", "--help").stdout
    assert ("NAME" in shown, "list[" in shown) == (True, False)


@pytest.mark.parametrize("command", [[], ["replay"]])
def test_the_help_offers_no_value_for_a_switch(command):
    shown = cli(*command, "--help").stdout
    assert ("--help" in shown, "bool" in shown.lower()) == (True, False)


@pytest.mark.parametrize(("rate", "center"), [("4", "1575.42e6"), ("4e6", "1575.42")])
def test_a_frequency_in_megahertz_is_told_its_unit(tmp_path, rate, center):
    (path := tmp_path / "a.bin").write_bytes(bytes(range(256)) * 1000)
    outcome = cli("acquire", path, "--format", "ci8", "--rate", rate, "--center", center)
    assert " Hz" in outcome.stderr


def test_the_tables_heading_changes_once_the_time_is_known(tmp_path, capsys):
    (path := tmp_path / "a.bin").write_bytes(bytes(range(256)) * 1000)
    plan, _ = Request("yangjiang", {"processing.update_s": 250}).open([path])
    table, now = Table(plan), datetime(2024, 5, 17, tzinfo=UTC)
    blank = {"wind_m_s": None, "wind_sigma_m_s": None, "satellites": [], "flags": []}
    for time in (None, None, now, now):
        table.add(StationResult(time=time, start_s=0, duration_s=250, **blank))
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[:2] for line in lines[::3]] == [["start", "s"], ["start", "UTC"]]
    assert len(lines) == 6
