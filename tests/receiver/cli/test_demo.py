"""The demo's pier, and its truth on the dashboard."""

import pytest

from receiver.cli import demo_runs
from receiver.display.truth import TRUTH_FILE, truth_of
from tests.receiver.display.web.stores import get, served
from tests.support import cli

DEMO = ("demo", "--single-process", "--no-dashboard")


def test_the_pier_is_told_nothing_and_its_results_stand_beside_the_truth(tmp_path, monkeypatch):
    whole = demo_runs.simulations
    monkeypatch.setattr(demo_runs, "simulations", lambda *given: whole(*given)[1:])  # no samples
    outcome = cli(*DEMO, "--duration", 120, "--json", "--out", tmp_path)
    wind, (sea,) = outcome.lines("station")[-1], outcome.lines("sea")
    assert {wind["simulated_as"], sea["simulated_as"]} == {"waveforms"}
    assert wind["wind_direction_compass_sigma_deg"] > 0  # a direction that is set has none
    assert (wind["true_wind_m_s"], wind["true_wind_direction_deg"]) == pytest.approx(
        (7 + 4 * 105 / 1200, 20 + 30 * 105 / 1200)
    )
    assert (sea["true_peak_period_s"], sea["true_wave_direction_deg"]) == pytest.approx(
        (10, 130), abs=0.2
    )
    for line, name, sigma in (
        (wind, "wind_m_s", "wind_sigma_m_s"),
        (wind, "wind_direction_deg", "wind_direction_compass_sigma_deg"),
        (sea, "wave_height_m", "wave_height_sigma_m"),
        (sea, "wave_direction_deg", "wave_direction_sigma_deg"),
    ):
        assert line[name] == pytest.approx(line[f"true_{name}"], abs=2.5 * line[sigma]), name

    with served(tmp_path) as url:
        headline, panels = (get(f"{url}/view/{each}")[1] for each in ("headline", "series"))
    assert float(headline["wind"]["truth"].split()[1]) == pytest.approx(7.35, abs=0.051)
    assert {each[0]: each[2:] for each in headline["facts"]}["Waves from"] == ["true 130°"]
    assert "true" in [each["name"] for each in panels["waves"]["chart"]["data"]]
    assert (tmp_path / TRUTH_FILE).exists()
    assert truth_of(tmp_path, {"stream": {"fingerprint": "another run's"}}) is None


def test_a_short_demo_is_all_samples_and_fits_a_terminal():
    outcome = cli(*DEMO, "--duration", 1.5, "--set", "acquisition.max_doppler_hz=4000")
    assert "From radio samples: the first 1.5 s" in outcome.stdout
    assert "waveforms" not in outcome.stdout
    assert "Echoes at the end: G" in outcome.stdout
    (heading,) = (line for line in outcome.stdout.splitlines() if "speed m/s true" in line)
    assert len(heading) <= 80


@pytest.mark.parametrize(
    ("station", "kinds"),
    [(None, ["simulated", "simulated_waveforms"]), ("yangjiang", ["simulated"])],
)
def test_only_a_station_that_picks_its_satellites_gets_waveforms(station, kinds):
    assert [each.kind for each in demo_runs.simulations(station, {}, 600)] == kinds


@pytest.mark.parametrize("duration", ["0", "-1", "nan", "inf"])
def test_a_bad_duration_is_named(duration):
    outcome = cli(*DEMO, "--duration", duration)
    assert (outcome.status, "duration_s" in outcome.stderr) == (2, True)
