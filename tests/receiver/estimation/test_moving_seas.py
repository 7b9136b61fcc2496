"""Waves and wind of seas that move, through the averager and the sinks."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

import seaglint
from dsp.measured import Measured
from dsp.sea_state.wave_wind import wind_of
from receiver.core.errors import InputError
from receiver.estimation.sea_wind import shipped_relation
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.station.config import load_station
from receiver.station.reference.buoys import read_sea
from tests.support import cli
from tools import coastal_seas
from tools.scenes import received
from tools.sea_samples import CASES, FOUR_SATELLITES, judged

ELFOUHAILY = {"slopes": "elfouhaily", "fetch_m": 150e3}
QUICK = {"processing.delay_step_chips": 0.25}


def source(station, settings, scene):
    station = load_station(station, QUICK | settings)
    return SimulatedWaveforms(station=station, settings=SceneSettings(**scene))


def of_kind(kind, results):
    return [each for each in results if each.kind == kind]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_seas_that_misled_the_shape_lie_inside_the_sigma(case):
    results = received(source(case.station, case.settings, case.scene))
    last, window = of_kind("station", results)[-1], of_kind("window", results)[0]
    assert judged(case, last)
    assert judged(case, window)
    assert window.shape_wind_m_s != window.wind_m_s
    assert not last.flags


@pytest.fixture(scope="module")
def hour(data, tmp_path_factory):
    """A buoy's sea and a gauge's tide, a week after the only day of orbits."""
    settings = {
        "sky.orbits": [str(data / "orbits" / "Sta21114.sp3.gz")],
        "site.sea_above_datum_m": 2.0,
        "processing.update_s": 30,
        "processing.window_s": 120,
        "sea.every_s": 240,
        "sea.over_s": 480,
    }
    scene = {
        "sea": data / "waves" / "44013.data_spec.gz",
        "sea_time": "2022-05-08T11:46Z",
        "tide": data / "waves" / "friday_harbor_tide.csv",
        "tide_time": "2015-01-01T06:00Z",
        "start_time": "2020-07-02T03:00Z",
        "duration_s": 540,
    }
    simulated, out = source("pier", settings, scene), tmp_path_factory.mktemp("hour")
    return simulated, received(simulated, out), out


def test_waves_come_on_time_and_are_the_buoys(hour):
    simulated, results, _ = hour
    seas = of_kind("sea", results)
    assert [(s.start_s, s.duration_s) for s in seas] == [(0, 240), (0, 480), (60, 480)]
    assert seas[2].time == datetime(2020, 7, 2, 3, 1, tzinfo=UTC)

    records, sea = read_sea(simulated.settings.sea), seas[1]
    record = np.searchsorted(records.time_s, simulated.settings.sea_time.timestamp())
    density, peak = records.density_m2_hz[record], records.density_m2_hz[record].argmax()
    height_m = 4 * np.sqrt(np.trapezoid(density, records.frequency_hz))
    assert not sea.flags
    assert sea.wave_height_m == pytest.approx(height_m, abs=2 * sea.wave_height_sigma_m)
    assert sea.wave_height_sigma_m < 0.1 * height_m
    assert sea.peak_period_s == pytest.approx(1 / records.frequency_hz[peak], rel=0.15)
    from_deg = np.angle(records.first_moment[record, peak], deg=True) % 360
    assert sea.wave_direction_deg == pytest.approx(from_deg, abs=20)
    assert np.hypot(sea.swell_height_m, sea.wind_sea_height_m) == pytest.approx(sea.wave_height_m)


def test_the_wind_is_the_anemometers_and_the_level_the_gauges(hour):
    simulated, results, _ = hour
    last, sea, truth = of_kind("station", results)[-1], of_kind("sea", results)[1], simulated.truth
    assert last.wind_m_s == pytest.approx(truth.speed_m_s(525), abs=2 * last.wind_sigma_m_s)
    turn_deg = (last.wind_direction_deg - truth.direction_deg(525) + 180) % 360 - 180
    assert abs(turn_deg) < 2 * last.wind_direction_compass_sigma_deg < 45
    assert last.wind_direction_candidates_deg[0] == pytest.approx(last.wind_direction_deg, abs=5)
    assert abs(truth.tide_m(240)) > 0.3
    assert sea.sea_level_m == pytest.approx(truth.tide_m(240), abs=2 * sea.sea_level_sigma_m)
    assert sea.sea_level_datum_m == pytest.approx(sea.sea_level_m + 2)


def test_an_independent_library_reads_our_numbers_from_the_exported_spectrum(hour):
    import wavespectra  # noqa: F401

    _, results, out = hour
    spectra = seaglint.read_dataset(out)["waves_spectrum_m2_hz"]
    spectra = spectra.rename(waves_frequency_hz="freq").spec
    found = spectra.hs(tail=False), spectra.tp(smooth=True), spectra.tm02()
    ours = [(s.wave_height_m, s.peak_period_s, s.mean_period_s) for s in of_kind("sea", results)]
    assert pytest.approx(np.array(ours), rel=1e-3) == np.array([each.values for each in found]).T


def test_stored_windows_give_the_waves_again(hour, tmp_path):
    _, results, out = hour
    again = cli("reprocess", out, "--out", tmp_path, "--json").lines("sea")
    assert again[1]["wave_height_m"] == pytest.approx(
        of_kind("sea", results)[1].wave_height_m, 0.03
    )


def test_a_cliff_says_that_it_cannot_resolve_a_wind_sea():
    (sea,) = of_kind("sea", received(source("yangjiang", {}, {"duration_s": 600, "wind_m_s": 8})))
    assert sea.flags == ["unresolved"]
    assert sea.wave_height_m is sea.peak_period_s is sea.wave_direction_deg is None
    assert sea.resolved_to_hz < 0.13
    assert sea.vertical_velocity_m_s == pytest.approx(0.5, rel=0.06)
    json.dumps(sea.to_dict(), allow_nan=False)


def test_no_echo_is_no_waves():
    scene = {"duration_s": 30, "echo_dbhz": None}
    seas = of_kind("sea", received(source("yangjiang", {"sea.every_s": 20}, scene)))
    assert [(sea.flags, sea.vertical_velocity_m_s) for sea in seas] == [(["no_motion"], None)]


@pytest.mark.parametrize("from_deg", [20, 110, 200, 290])
def test_direction_is_known_all_round_the_compass(from_deg):
    scene = {"duration_s": 60, "wind_m_s": 10, "wind_direction_deg": from_deg}
    last = of_kind("station", received(source("pier", FOUR_SATELLITES, scene)))[-1]
    assert last.wind_direction_deg == pytest.approx(
        from_deg, abs=last.wind_direction_compass_sigma_deg
    )
    assert last.wind_direction_compass_sigma_deg < 30


def test_one_satellite_cannot_tell_left_from_right():
    scene = {"duration_s": 60, "wind_m_s": 10, "wind_direction_deg": 198}
    last = of_kind("station", received(source("yangjiang", {}, scene)))[-1]
    assert last.wind_direction_deg is last.wind_direction_compass_sigma_deg is None


def test_a_stated_fetch_is_allowed_for_by_direction():
    scene = ELFOUHAILY | {"duration_s": 60, "wind_m_s": 16, "fetch_m": 15e3}
    fetches = {"wind.fetch_m": [[20, 15e3], [200, 15e3], [230, 2e6], [350, 2e6]]}
    told, open_side = (
        of_kind("station", received(source("pier", FOUR_SATELLITES | fetches, scene | wind)))[-1]
        for wind in ({"wind_direction_deg": 110}, {"wind_direction_deg": 290})
    )
    assert told.wind_m_s == pytest.approx(16, abs=told.wind_sigma_m_s)
    assert open_side.wind_m_s < 11


def test_the_sigma_holds_in_gusts():
    simulated = source("yangjiang", {}, {"duration_s": 900, "wind_m_s": 9, "gust_share": 0.15})
    wind, updates = simulated.truth.wind, of_kind("station", received(simulated))
    errors = [
        each.wind_m_s - wind.mean_speed_m_s(each.start_s, each.start_s + 10) for each in updates
    ]
    assert np.mean(np.abs(errors) < [each.wind_sigma_m_s for each in updates]) > 0.6


def test_a_rough_sea_that_hardly_moves_is_said_to_disagree():
    scene = {"duration_s": 40, "wind_m_s": 30, "fetch_m": 400}
    assert "disagreement" in of_kind("station", received(source("yangjiang", {}, scene)))[-1].flags


def test_a_useless_wind_is_flagged():
    scene = {"duration_s": 2, "wind_m_s": 25, "echo_dbhz": 40}
    (update,) = of_kind("station", received(source("yangjiang", {"wind.method": "shape"}, scene)))
    assert update.wind_sigma_m_s > update.wind_m_s / 3
    assert "uncertain" in update.flags


def test_the_shipped_relation_goes_on_rising_in_a_storm_and_discounts_swell():
    relation = shipped_relation()
    winds = [wind_of(relation.level(velocity, None).value) for velocity in (1, 2, 3)]
    assert np.diff(winds) == pytest.approx(winds[0], rel=0.2)
    young, old = (relation.level(0.6, Measured(age, 0.05)).value for age in (1.2, 2.2))
    assert wind_of(old) < 0.6 * wind_of(young)


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        ({"sea_time": "2022-05-10T00:00Z"}, "has nothing from 2022-05-08T.* to 2022-05-19T"),
        ({"sea_time": "2019-01-01T00:00Z"}, "runs from 2022-04-2"),
        ({"slopes": "elfouhaily"}, "slopes describes a made-up sea"),
        ({"sea": None, "sea_site": 44013}, "sea_site is of no use without sea=PATH"),
    ],
)
def test_a_scene_that_its_record_cannot_make_is_refused(data, tmp_path, scene, words):
    with pytest.raises(InputError, match=words):
        seaglint.simulate(tmp_path / "s", scene={"sea": data / "waves" / "44013.txt.gz"} | scene)
    assert not list(tmp_path.iterdir())


def test_a_table_of_height_period_and_wind_becomes_samples_and_comes_back(tmp_path):
    (table := tmp_path / "sea.csv").write_text(
        "time,hs,tp,tm02,wind,wind_from,wave_from\n"
        "2024-01-01T00:00,2.4,7.5,5.6,12,120,110\n2024-01-01T01:00,2.4,7.5,5.6,12,120,110\n"
    )
    settings = {"frontend.sample_rate_hz": 2.1e6, "frontend.bandwidth_hz": 2e6}
    settings |= {"satellites": FOUR_SATELLITES["satellites"][:1], "acquisition.max_doppler_hz": 999}
    path = seaglint.simulate(
        tmp_path / "s", station="pier", settings=settings, scene={"sea": table, "duration_s": 10}
    )
    truth = json.loads((tmp_path / "s.truth.json").read_text())
    assert truth["wave_height_m"] == pytest.approx([2.4, 2.4], rel=0.01)
    results = list(seaglint.replay(path, station="pier", settings=settings))
    (sea,), (update,) = of_kind("sea", results), of_kind("station", results)
    velocity_m_s = np.hypot(2.4 / 4 * 2 * np.pi / 5.6, 0.22)
    assert sea.flags == ["short", "no_spectrum"]
    assert sea.vertical_velocity_m_s == pytest.approx(
        velocity_m_s, abs=2 * sea.vertical_velocity_sigma_m_s
    )
    assert update.wind_m_s == pytest.approx(truth["wind_m_s"][0], abs=2 * update.wind_sigma_m_s)


def test_a_cliff_discounts_a_long_swell_that_runs_across_its_footprint():
    scene = {"duration_s": 300, "wind_m_s": 6, "swell_height_m": 3.5, "swell_period_s": 12}
    scene |= ELFOUHAILY | {"swell_direction_deg": 198}
    last = of_kind("station", received(source("yangjiang", {"processing.update_s": 50}, scene)))[-1]
    unaware_m_s = wind_of(shipped_relation().level(last.vertical_velocity_m_s, None).value)
    assert last.wind_m_s < unaware_m_s - 2.5
    assert last.wind_m_s == pytest.approx(6, abs=last.wind_sigma_m_s)


def test_slopes_give_a_flagged_wind_where_the_doppler_is_too_quick_to_follow():
    scene = {"duration_s": 40, "wind_m_s": 30, "coherence_follows": "wind"}
    results = received(source("yangjiang", {"processing.update_s": 40}, scene))
    for each in of_kind("window", results)[0], of_kind("station", results)[0]:
        assert "no_motion" in each.flags
        assert each.wind_m_s == pytest.approx(30, abs=2 * each.wind_sigma_m_s)
        assert each.wind_m_s > 12


def test_an_offshore_wind_is_flagged_until_its_fetch_is_stated():
    told, untold = (case.result(90) for case in coastal_seas.CASES[:2])
    assert told.wind_m_s == pytest.approx(12, abs=3)
    assert untold.wind_m_s < 7
    assert ("offshore" in told.flags, "offshore" in untold.flags) == (False, True)


def test_a_current_adds_its_closed_form_to_the_centroid():
    """−(q_z/λ)·U·s, for a beam so narrow that it sees only the patch on its axis."""
    satellites = [{"id": "C01", "elevation_deg": 40, "azimuth_deg": 108}]
    settings = {"antenna.beamwidth_deg": 5, "antenna.tilt_deg": 31, "satellites": satellites}
    scene = {"duration_s": 40, "wind_m_s": 5, "echo_dbhz": 70, "current_towards_deg": 108}
    still, flowing = (
        of_kind("window", received(source("yangjiang", settings, scene | {"current_m_s": n})))[0]
        for n in (0, 3)
    )
    level = np.cos(np.radians(40)) - np.cos(np.radians(31))  # q⊥ = −q_z·s
    shift_hz = flowing.doppler_centroid_hz - still.doppler_centroid_hz
    assert shift_hz == pytest.approx(3 * level / 0.192, rel=0.2)


def test_waves_too_large_for_their_fetch_are_not_taken_for_a_gale():
    relation = shipped_relation()
    plain = relation.level(0.5, None)
    level = relation.with_fetch(plain, np.array([1e3]), np.ones(1), knows_age=False)
    assert wind_of(level.value) == pytest.approx(wind_of(plain.value), abs=1)
    assert level.sigma > 1.5 * plain.sigma
