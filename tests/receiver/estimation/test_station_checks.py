"""A station that holds its own file against the sky, and what it tells its owner."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from dsp.mounting.sighting import Sighting
from receiver.core.messages import End
from receiver.core.results import StationResult
from receiver.estimation.station_checks import MAX_SIGHTINGS, StationChecks
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.stages.sinks import SinksStage
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.store.reader import read_findings
from receiver.tasks.doctor.setting_checks import check_settings
from tests.receiver.display.reporting.test_report import report
from tests.support import windows
from tools.scenes import at_yangjiang, received_by
from tools.station_facts import START, pier, records

RECORD_S = 20
MISTAKEN = {"antenna.azimuth_deg": 115, "site.height_above_sea_m": 22}


def plan_at(at_s, station, out=None):
    scene = SceneSettings(duration_s=RECORD_S, start_time=START + timedelta(seconds=at_s))
    return make_plan(station, SimulatedWaveforms(station=station, settings=scene).stream(), out)


def run(record, settings, out):
    """Each record is a run of its own. Returns its station result."""
    at_s, window = record
    sinks = SinksStage(plan_at(at_s, pier(RECORD_S, settings), out))
    update = replace(window, is_update=True)
    sent = [each for message in (window, update, End(0)) for _, each in sinks.handle(message)]
    return next(each for each in sent if isinstance(each, StationResult))


def wrongs(result):
    return {flag for flag in result.flags if flag.startswith("wrong_")}


@pytest.fixture(scope="module")
def hours():
    return list(records(range(0, 7 * 3600, 5400), seed=0, record_s=RECORD_S))


@pytest.fixture(scope="module")
def mistaken(hours, tmp_path_factory):
    out = tmp_path_factory.mktemp("mistaken")
    return out, [run(each, MISTAKEN, out) for each in hours]


def test_evidence_gathers_from_run_to_run_until_the_settings_are_named(mistaken):
    _, results = mistaken
    assert [wrongs(each) for each in results[:2]] == [set(), set()]
    assert wrongs(results[-1]) == {"wrong_azimuth", "wrong_height"}


def test_the_doctor_and_the_report_say_what_the_values_seem_to_be(mistaken):
    out, _ = mistaken
    checks = list(check_settings(pier(RECORD_S, MISTAKEN), out))
    assert [each.status for each in checks] == ["warning", "ok", "ok", "warning"]
    said = re.fullmatch(
        r"antenna.azimuth_deg is stated as 115.0°, and seems to be ((\S+) ± \S+°), as of .* UTC.",
        checks[0].found,
    )
    assert float(said[2]) == pytest.approx(90, abs=5)
    page = report(out)
    assert f"antenna.azimuth_deg 115.0° {said[1]} wrong_azimuth" in page
    assert float(re.search(r"_sea_m 22.0 m (\S+) ±", page)[1]) == pytest.approx(15, abs=2)


def test_a_changed_setting_starts_afresh(mistaken):
    out, _ = mistaken
    changed = MISTAKEN | {"antenna.azimuth_deg": 120}
    assert [each.status for each in check_settings(pier(RECORD_S, changed), out)] == ["skipped"]
    with_store = SinksStage(plan_at(0, pier(RECORD_S, changed), out))
    later = START + timedelta(hours=8)
    for settings, flags in (changed, []), (MISTAKEN, ["wrong_azimuth", "wrong_height"]):
        checks = StationChecks(plan_at(0, pier(RECORD_S, settings)), with_store._store)
        checks.see_time(later)
        assert checks.flags == flags
    list(with_store.handle(End(0)))


def test_a_right_station_is_verified_and_its_sigma_narrows(hours, tmp_path):
    results = [run(each, {"wind.method": "shape"}, tmp_path) for each in hours]
    assert not any(map(wrongs, results))
    assert all(each.value and not each.disagrees for each in next(read_findings(tmp_path)).findings)
    unverified = run(hours[-1], {"wind.method": "shape"}, None)
    added = [
        each.wind_sigma_m_s**2 - each.physical_wind_sigma_m_s**2
        for each in (results[-1], unverified)
    ]
    assert 0 < added[0] < 0.7 * added[1]


def test_memory_is_bounded_and_keeps_every_part_of_the_days():
    class Crowded:
        def sightings_before(self, *_):
            times_s = START.timestamp() - np.arange(4 * 86_400, 0, -600.0)
            return [Sighting(f"G0{n}", s, 90, 30, 0.02, 4) for s in times_s for n in range(1, 4)]

        def keep_findings(self, *_):
            pass

    checks = StationChecks(plan_at(0, pier(RECORD_S)), Crowded())
    checks.see_time(START)
    ages_days = [(START.timestamp() - each.time_s) / 86_400 for each in checks._sightings]
    assert len(ages_days) == MAX_SIGHTINGS
    assert np.histogram(ages_days, 6, (0, 3.01))[0] == pytest.approx([50] * 6, abs=15)


@pytest.mark.parametrize(
    ("true", "stated"),
    [
        ({}, {"antenna.tilt_deg": 21}),
        ({"antenna.beamwidth_deg": 60}, {"antenna.beamwidth_deg": 50}),
        ({}, {"satellites": [{"id": "C04", "elevation_deg": 20, "azimuth_deg": 108}]}),
    ],
)
def test_a_mistake_that_one_satellite_cannot_show_is_inside_the_sigma(true, stated):
    quick = {"processing.delay_step_chips": 0.25, "processing.update_s": 60}
    source = at_yangjiang(quick | true, {"duration_s": 60})
    results = received_by(load_station("yangjiang", quick | stated), source)
    (window,), station = windows(results), next(r for r in results if isinstance(r, StationResult))
    assert 1.5 < abs(window.shape_wind_m_s - 8) < window.shape_wind_sigma_m_s
    assert abs(station.wind_m_s - 8) < station.wind_sigma_m_s
    assert station.wind_sigma_m_s > station.physical_wind_sigma_m_s


@pytest.mark.parametrize(("elevation_deg", "flags"), [(20, {"wrong_angles"}), (31, set())])
def test_fixed_angles_are_held_against_a_real_orbit(data, tmp_path, elevation_deg, flags):
    """Wang and others give 31° and 108° for C04 from Yangjiang."""
    listed = {"id": "C04", "elevation_deg": elevation_deg, "azimuth_deg": 108}
    orbits = data / "orbits" / "BRDM00DLR_S_20230081000_01D_MN.rnx"
    stated = load_station("yangjiang", {"satellites": [listed], "sky.orbits": orbits})
    source = at_yangjiang({}, {"duration_s": 10, "start_time": "2023-01-08T10:30:00Z"})
    results = received_by(stated, source, tmp_path)
    assert [wrongs(each) for each in results[:2]] == [flags] * 2
    found = {each.setting: each for each in next(read_findings(tmp_path)).findings}
    assert found["elevation_deg of C04"].value == pytest.approx(31, abs=1)
    assert found["site.height_above_sea_m"].value == pytest.approx(120, abs=5)
