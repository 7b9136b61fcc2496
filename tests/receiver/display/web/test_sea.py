"""Sea results in the routes and the figures."""

import math
from datetime import timedelta

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from receiver.display.figures.history import MOST_SEAS
from tests.receiver.display.web.stores import START, get, served, write_run
from tests.receiver.seas import no_sea, sea

LAST = {"wave_direction_deg": 359.7, "wave_direction_sigma_deg": 9.0, "swell_height_m": 1.2}
LAST |= {"sea_level_m": -0.5, "sea_level_sigma_m": 0.03, "flags": ["short"]}
EARLY = START - timedelta(milliseconds=2)  # the clock was set again after the run began
SEAS = [
    no_sea(EARLY, 0.0, 600.0),
    sea(EARLY, 0.0, 1.0),
    sea(START, 600.0, 1.5),
    sea(START, 4800.0, 2.0, 0.1, **LAST),
]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = write_run(tmp_path_factory.mktemp("sea"), [8.0] * 600, seas=SEAS, wind_from_deg=250.0)
    with served(folder) as address:
        yield address


def traces(panel):
    return {each.get("name"): each for each in panel["chart"]["data"]}


def test_the_routes_give_what_json_lines_do(url):
    lines, found = [each.to_dict() | {"run": 1} for each in SEAS], []
    path = "/api/observations?kind=sea&limit=1"
    while path:
        page = get(url + path)[1]
        found, path = found + page["observations"], page["next"]
    assert found == lines
    assert get(f"{url}/api/latest")[1]["sea"] == lines[-1]
    assert get(f"{url}/api/observations?kind=sea&satellite=G01")[0] == 400


def test_the_headline_and_the_metrics_have_the_last_sea_and_the_winds_direction(url):
    facts = dict(get(f"{url}/view/headline")[1]["facts"])
    assert (facts["From"], facts["Waves from"]) == ("WSW, 250°", "N, 0 ± 9°")
    assert (facts["Wave height"], facts["Peak period"]) == ("2.0 ± 0.1 m", "10.0 ± 0.4 s")
    families = text_string_to_metric_families(get(f"{url}/metrics")[1])
    samples = {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}
    assert samples["seaglint_waves_height_meters",] == 2
    assert samples["seaglint_wind_direction_degrees",] == 250
    assert samples["seaglint_waves_flag", "short"] == 1
    assert ("seaglint_waves_wind_sea_height_meters",) not in samples


def test_the_figures_put_each_sea_at_its_middle_and_leave_a_pause_empty(url):
    panels = get(f"{url}/view/series")[1]
    height = traces(panels["waves"])["station, ±1σ"]
    assert height["y"] == [None, 1, 1.5, None, 2]
    assert height["x"][-1] == "2024-05-17T07:30:00.000"
    assert traces(panels["waves"])["swell"]["y"][-1] == 1.2
    assert min(filter(None, traces(panels["level"])["±1σ"]["y"])) == -0.53
    assert list(traces(panels["direction"])) == ["wind", "peak"]

    heat, limit = panels["wave-spectrum"]["chart"]["data"]
    assert [x[11:16] for x in heat["x"][3:]] == ["06:30", "07:20", "07:40"]
    z_db = np.array(heat["z"], float)
    assert np.isnan(z_db).all(axis=0).tolist() == [True, False, False, True, False]
    assert heat["y"][z_db[:, -1].argmax()] == 0.1
    assert z_db[:, -1].max() == round(10 * math.log10(0.25 / 0.02 / math.sqrt(2 * math.pi)), 1)
    assert limit["y"][-4:] == [None, None, 0.3, 0.3]


def test_an_earlier_runs_sea_is_not_shown_as_the_present(tmp_path):
    write_run(tmp_path, [8.0] * 120, seas=SEAS[:2])
    with served(write_run(tmp_path, [9.0] * 6, first_s=7200)) as url:
        assert get(f"{url}/api/latest")[1]["sea"] is None


def test_an_empty_figure_says_why(tmp_path):
    write_run(tmp_path, [None] * 6, dated_from_s=math.inf, seas=[no_sea(None, 0.0, 60.0)])
    with served(tmp_path) as url:
        assert "usable echo" in get(f"{url}/view/series")[1]["wave-spectrum"]["instead"]


def test_many_seas_are_thinned(tmp_path):
    seas = [sea(START, float(start_s), duration_s=2.0) for start_s in range(1000)]
    with served(write_run(tmp_path, [8.0] * 101, seas=seas)) as url:
        panel = get(f"{url}/view/series")[1]["wave-spectrum"]
    assert 0.8 * MOST_SEAS < len(panel["chart"]["data"][0]["z"][0]) <= MOST_SEAS + 1
    assert "one value in every" in panel["caption"]
