from pathlib import Path
from xml.etree import ElementTree

import pytest

from receiver.sources.simulation.scene import sea_of
from receiver.station.config import load_station
from receiver.tasks.bench.scenario import load_scenario, shipped_names
from receiver.tasks.bench.transmitting import with_scenario
from receiver.tasks.jobs import Request
from tests.receiver.tasks.bench.scenarios import scenario, small_station
from tests.support import cli

LIMITED = "version = 1\nlimits.min_availability = 0.9\n"
GAP = "[[gaps]]\nat_s = 1\nduration_s = 1\n"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("version = 1", "has no limits"),
        ("version = 1\nlimits.settling_s = 5", "has no limits"),
        ("limits.min_availability = 0.9", "version is missing"),
        (LIMITED.replace("1", "2"), "newer seaglint"),
        (LIMITED + "limits.max_reaquire_s = 1", "did you mean max_reacquire_s"),
        (LIMITED + "[[jammer]]\nat_s = 1", "did you mean jammers"),
        (LIMITED + GAP + "must_flag = 'gaps'", "did you mean gap"),
        (LIMITED + GAP + "must_flag = 'gap'\nmust_not_flag = 'gap'", "both must and must not"),
        (LIMITED + GAP + GAP, "runs into"),
        (LIMITED + GAP.replace("at_s = 1", "at_s = 19.5"), "must end before"),
        (LIMITED + GAP.replace("gaps", "fades"), "give direct_db or echo_db"),
        (LIMITED + "station.live.alarm_command = 'true'", "unknown key station.live"),
        (LIMITED + "scene.duration_s = 15", "under two updates"),
        (
            LIMITED + GAP.replace("gaps", "jammers") + "over_noise_db = 0\noffset_hz = 9e6",
            "outside the sampled band",
        ),
    ],
)
def test_a_bad_scenario_is_refused_and_leaves_no_earlier_pass(tmp_path, text, reason):
    (tmp_path / "bad.toml").write_text(text)
    (junit := tmp_path / "earlier.xml").write_text("<testsuites/>")
    outcome = cli("bench", tmp_path / "bad.toml", "--junit", junit)
    assert outcome.status == 2
    assert reason in outcome.stderr
    assert reason in ElementTree.parse(junit).find(".//testcase/error").get("message")


def test_shipped_scenarios_are_found_by_name():
    assert shipped_names() == ["faults", "squall"]
    assert all(load_scenario(Path(name)).events for name in shipped_names())
    assert "did you mean squall" in cli("bench", "squal").stderr


def test_a_named_station_keeps_its_front_end_and_what_is_typed_wins():
    def station(name, **settings):
        request = with_scenario(Request(name, settings), load_scenario(Path("squall")))
        return load_station(request.station, request.settings)

    assert station(None).frontend.sample_rate_hz == 4.1e6
    assert station("yangjiang").frontend.sample_rate_hz == 16.369e6
    assert station("yangjiang").processing.update_s == 2
    assert station(None, **{"processing.update_s": 5}).processing.update_s == 5


def test_wind_steps_and_ramps_become_the_truth():
    steps = [{"at_s": 30, "duration_s": 10, "wind_m_s": 5}, {"at_s": 10, "wind_m_s": 15}]
    scene = scenario(50, {"wind_m_s": [2, 12]}, wind_steps=steps).stepped_scene()
    speeds = sea_of(small_station(), scene).speed_m_s([5, 9.8, 10.2, 29, 35, 45])
    assert speeds == pytest.approx([3, 3.96, 15, 15, 10, 5], abs=0.01)


def test_a_scenarios_sea_lies_beside_it_and_typed_keys_beat_its_own(tmp_path):
    (tmp_path / "sea.csv").write_text("time,hs,tp,wind,wind_from\n2024-01-01T00:00,1.5,6,9,120\n")
    (path := tmp_path / "bay.toml").write_text(
        'version = 1\n[scene]\nsea = "sea.csv"\nseed = 1\n[limits]\nmin_availability = 0.9\n'
    )
    scene = load_scenario(path, {"seed": 2, "sea_anemometer_height_m": 10}).scene
    assert scene.seed == 2
    assert sea_of(small_station(), scene).speed_m_s(5) == pytest.approx(9)
