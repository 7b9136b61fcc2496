"""Helpers that several test files share."""

import json
from typing import NamedTuple
from unittest.mock import patch

from typer.main import get_command
from typer.testing import CliRunner

import seaglint
from receiver.cli import app

SMALL_STATION = {
    "frontend.sample_rate_hz": 4.1e6,
    "frontend.center_hz": 1561.098e6,
    "frontend.format": "ci8",
    "acquisition.max_doppler_hz": 4000,
}
"""Overrides that make Yangjiang quick to simulate."""
_COMMAND = get_command(app)


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    def lines(self, kind):
        """The JSON objects of one kind. Anything but JSON on standard output is an error."""
        objects = [json.loads(line) for line in self.stdout.splitlines()]
        return [each for each in objects if each["kind"] == kind]


def cli(*arguments):
    """Run the command in this process. What would be a traceback is raised."""
    with patch("typer.testing._get_command", return_value=_COMMAND):  # or each call builds it anew
        result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    return Outcome(result.exit_code, result.stdout, result.stderr)


def windows(results):
    return [each for each in results if isinstance(each, seaglint.WindowResult)]


def flags_of_the_signal(result):
    """Less `uncertain`, which the wind of a second or two has or lacks by chance."""
    return [flag for flag in result.flags if flag != "uncertain"]


def assert_matches_listing(found, entry, doppler_hz=30):
    """`found` has every listed satellite of 40 dB-Hz or more, as listed, and invents none."""
    by_name = {each["satellite"]: each for each in found}
    assert set(by_name) <= {each["satellite"] for each in entry["satellites"] + entry["marginal"]}
    for listed in entry["satellites"]:
        if listed["cn0_dbhz"] >= 40:
            ours = by_name[listed["satellite"]]
            assert abs(ours["doppler_hz"] - listed["doppler_hz"]) <= doppler_hz, listed
            assert abs((ours["code_offset_ms"] - listed["code_offset_ms"] + 0.5) % 1 - 0.5) <= 2e-4
            assert abs(ours["cn0_dbhz"] - listed["cn0_dbhz"]) <= 2, listed
