"""The plan's outlook, against the receiver itself on a simulated sea."""

import numpy as np
import pytest

from receiver.core.results import SeaResult, StationResult
from receiver.sources.simulation.sources import SceneSettings, SimulatedWaveforms
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from receiver.tasks.survey import reports, survey

ANGLES_DEG = {"G01": (20, 70), "G02": (60, 120)}
PIER = {
    "sky.orbits": [],
    "satellites": [
        {"id": name, "elevation_deg": elevation_deg, "azimuth_deg": azimuth_deg}
        for name, (elevation_deg, azimuth_deg) in ANGLES_DEG.items()
    ],
    "processing.delay_step_chips": 0.25,
    "processing.update_s": 30,
    "processing.window_s": 180,
}


@pytest.fixture(scope="module")
def cliff():
    return survey(load_station("yangjiang"))


def test_the_outlook_is_what_the_receiver_then_reports():
    station = load_station("pier", PIER)
    planned = survey(station).outlooks[0]
    scene = SceneSettings(duration_s=180, wind_m_s=8, wind_direction_deg=40, fetch_m=150e3)
    source = SimulatedWaveforms(station=station, settings=scene)
    last = {
        type(each): each for each in jobs.run(make_plan(station, source.stream()), source, False)
    }
    wind, sea, n = last[StationResult], last[SeaResult], planned.typical
    assert planned.resolved_to_hz[n] == pytest.approx(sea.resolved_to_hz, rel=0.15)
    assert planned.wind_sigma_m_s[n] == pytest.approx(wind.wind_sigma_m_s, rel=0.2)
    assert planned.wind_direction_sigma_deg[n] == pytest.approx(
        wind.wind_direction_compass_sigma_deg, rel=0.25
    )
    assert (planned.wave_direction_share, planned.slopes_share[n]) == (1, 1)
    assert None not in (sea.wave_direction_deg, wind.slope_variance)


def test_a_lone_satellite_on_the_axis_is_poor_for_direction(cliff):
    found = {each.which: each for each in cliff.outlooks}
    now, turned = found["present"], found["left"]
    assert now.wave_direction_share == 0
    assert now.wind_direction_share[now.typical] < turned.wind_direction_share[0] == 1
    assert found["lower"].resolved_to_hz[0] > 1.25 * now.resolved_to_hz[now.typical]
    advice = reports.advice(cliff.outlooks)
    assert "For the wind's direction, turn" in advice
    assert "For shorter waves, halve the height" in advice


def test_the_edge_that_is_told_is_where_satellites_are_dropped(cliff):
    elevations_deg = 31 + cliff.edge_deg + np.array([-0.1, 0.1])
    assert cliff.view.is_usable(np.full(2, 108.0), elevations_deg).tolist() == [True, False]
    assert "whole echo by no more than 12 dB" in reports.setting(cliff)[1]


def test_the_released_lines_come_first(cliff):
    kinds = [each.to_dict()["kind"] for each in cliff.reports]
    assert kinds == ["site", "pass", "pointing", "pointing"] + ["outlook"] * 7


def test_an_echo_that_is_too_weak_is_said_to_be():
    found = survey(load_station("yangjiang", {"antenna.gain_dbi": -30}))
    assert found.outlooks[0].to_dict()["wind_sigma_m_s"] == [None] * 4
    assert "too weak" in reports.precision(found)[0]
