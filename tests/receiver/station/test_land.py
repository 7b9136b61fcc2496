import json

import numpy as np
import pymap3d
import pytest
import shapely

from dsp.geometry.shore import Shore
from receiver.core.errors import InputError
from receiver.core.results import StationResult, WindowResult
from receiver.estimation.calibration.setup import differences, setup_of
from receiver.runtime.job import Job
from receiver.sources.simulation.scene import SceneSettings, sea_of
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.station.siting import check_shore, fetches_m, shore_of
from receiver.store.writer import identity_of
from tests.receiver.station.maps import FAR_SHORE, box, collection, feature, polygon, saved
from tools.scenes import SHAPE_METHOD, at_yangjiang, in_the_shapes_model, received_by

OUTER, LAKE = box(-2000, 2000, 500, 4000), box(-500, 500, 1000, 3000)
ISLAND = polygon(OUTER, LAKE)


@pytest.fixture
def station(tmp_path):
    def load(document, encoding="utf-8", name="land.geojson", **settings):
        path = saved(tmp_path / name, document, encoding)
        return load_station("yangjiang", {"site.land": path, **settings})

    return load


def is_seen_east(station, *distances_m):
    return shore_of(station).sees_water(np.array(90.0), np.array(distances_m)).tolist()


@pytest.mark.parametrize(
    ("document", "encoding"),
    [
        (ISLAND, "utf-8-sig"),
        (feature(ISLAND, name="Île", height_m=""), "cp1252"),
        (polygon(OUTER[::-1], LAKE[::-1]), "utf-16"),
        (polygon(OUTER[:-1], [[*each, 0] for each in LAKE]), "utf-8"),
        ({"type": "MultiPolygon", "coordinates": [[OUTER, LAKE[::-1]], []]}, "utf-8"),
        ({"type": "GeometryCollection", "geometries": [ISLAND, ISLAND]}, "utf-8"),
        (collection(feature(None), feature({"type": "Point"}), feature(ISLAND)), "utf-8"),
    ],
)
def test_an_island_with_a_lake_however_it_is_saved(station, document, encoding):
    """From 120 m, land of 10 m hides an eleventh of its distance."""
    found = is_seen_east(station(document, encoding), 495, 505, 1080, 1100, 2980, 3020, 4330, 4400)
    assert found == [True, False, False, True, True, False, False, True]


def test_high_land_and_the_edge_of_the_map_hide_more(station):
    assert is_seen_east(station(feature(ISLAND, height_m="60")), 1980, 2020) == [False, True]
    cut = collection(feature(ISLAND), bbox=[111, 21, OUTER[1][0], 22])
    assert is_seen_east(station(cut), 2000, 4400, 9e4) == [True, False, False]


@pytest.mark.parametrize("west_deg", [-179.995, 180.005])
def test_land_across_the_date_line(station, west_deg):
    ring = [[west_deg + east, north] for east, north in [(0, -1), (1, -1), (1, 1), (0, 1)]]
    place = {"site.latitude_deg": 0, "site.longitude_deg": 179.995}
    assert is_seen_east(station(polygon(ring), **place), 1100, 1125) == [True, False]


def test_the_file_is_found_beside_the_station_and_read_again_with_it(tmp_path):
    site = "latitude_deg = 21.56\nlongitude_deg = 111.86\nheight_above_sea_m = 9\nland = 'a.json'"
    path = saved(tmp_path / "station.toml", f"[site]\n{site}")
    for document, is_water in ((ISLAND, False), (FAR_SHORE, True)):
        saved(tmp_path / "a.json", document)
        assert is_seen_east(load_station(path), 700) == [is_water]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (polygon([each[::-1] for each in OUTER]), "longitude first"),
        (polygon([[589e3, 2384e3], [590e3, 2384e3], [590e3, 2385e3]]), "projected"),
        (polygon([[-x, y] for x, y in OUTER]), "sign of site.longitude_deg"),
        (polygon([[x - 20, y] for x, y in OUTER]), "no land within 300 km"),
        ({"type": "LineString", "coordinates": OUTER}, "only lines"),
        (collection(), "no polygon"),
        (polygon([OUTER[n] for n in (0, 2, 1, 3)]), "self-intersection at"),
        (polygon(np.random.default_rng(0).random((5000, 2)).tolist()), "tangle"),
        (polygon(*OUTER), "list of rings"),
        (polygon([[111.9, None], *OUTER]), "list of rings"),
        (feature(ISLAND, height_m="10 m"), "height_m"),
        (polygon(box(-9e3, 9e3, -9e3, 9e3)), "should be the land, not the water"),
        (json.dumps(ISLAND)[:-9], "cut short"),
        ("<?xml version='1.0'?><kml/>", "KML"),
        ("[1]", "no type"),
        (" ", "empty"),
        (100_000 * "[", "nested too deeply"),
        (2**24 * " " + "{}", "limit of 16 MiB"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_what_cannot_be_land_is_refused_in_words(station, document, words):
    with pytest.raises(InputError, match=words):
        check_shore(station(document))


def test_a_site_with_no_position_or_a_swapped_one_is_refused(station):
    with pytest.raises(InputError, match=r"no use without site\.latitude_deg"):
        check_shore(station(ISLAND, **{"site.latitude_deg": None}))
    baltic = polygon([[54, 12], [55, 12], [55, 13]])
    with pytest.raises(InputError, match="swapped"):
        check_shore(station(baltic, **{"site.latitude_deg": 54.4, "site.longitude_deg": 12.5}))


def test_lines_and_a_beam_on_land_are_warned_of(station, caplog):
    line = feature({"type": "LineString", "coordinates": LAKE})
    check_shore(station(collection(line, feature(polygon(box(-900, 900, -900, 400))))))
    assert "1 line(s) are left out" in caplog.text
    assert "axis meets land" in caplog.text


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("friday_harbor", (48.5453, -123.0125)),
        ("massachusetts_bay", (42.3, -70.9)),
        ("yangjiang", (21.56, 111.86)),
    ],
)
def test_real_coasts_are_land_where_shapely_finds_them_so(data, name, place):
    path = data / "coast" / f"{name}.geojson"
    site = {"site.land": path, "site.latitude_deg": place[0], "site.longitude_deg": place[1]}
    from_above = Shore(1e9, shore_of(load_station("yangjiang", site)).land)
    azimuth_deg, distance_m = np.random.default_rng(0).random((2, 2000)) * [[360], [8000]]
    north_deg, east_deg, _ = pymap3d.aer2geodetic(azimuth_deg, 0, distance_m, *place, 0)
    land = shapely.union_all(shapely.make_valid(shapely.from_geojson(path.read_text()).geoms))
    is_land = shapely.contains_xy(land, east_deg, north_deg)
    assert 0.1 < is_land.mean() < 0.9
    assert np.mean(from_above.sees_water(azimuth_deg, distance_m) == is_land) < 0.01


def test_fetch_is_from_the_water_in_the_beam_unless_it_is_stated(station):
    """The beam's axis meets the sea 190 m east of the antenna, which is 50 m inland."""
    coast, bearings_deg = polygon(box(-5e4, 5e4, -5e4, 50)), np.array([270.0, 90.0])
    assert fetches_m(station(coast), bearings_deg) == pytest.approx([1.1 * 140, 2e6], rel=0.05)
    assert fetches_m(station(coast, **{"wind.fetch_m": 7e3}), bearings_deg).tolist() == [7e3, 7e3]
    assert fetches_m(load_station("yangjiang"), bearings_deg) is None


def test_a_simulated_wind_off_the_land_raises_smaller_waves(station):
    offshore, onshore = (
        sea_of(station(FAR_SHORE), SceneSettings(wind_direction_deg=n)) for n in (90, 270)
    )
    assert (offshore.fetch_m, onshore.fetch_m) == pytest.approx((1.1 * 950, 2e6), rel=0.02)


def last(results, kind):
    return [each for each in results if isinstance(each, kind)][-1]


def test_a_far_shore_is_taken_out_of_the_fit_and_its_likely_error_is_in_the_sigma(station):
    site = SHAPE_METHOD | {"wind.direction_deg": 128, "processing.window_s": 30}
    source = in_the_shapes_model(
        site | {"site.land": station(FAR_SHORE).site.land}, {"duration_s": 30, "wind_m_s": 8}
    )
    told = last(received_by(source.station, source), WindowResult)
    assert (told.shape_wind_m_s, told.flags) == (pytest.approx(8, abs=1), [])
    untold = last(received_by(load_station("yangjiang", site), source), WindowResult)
    assert untold.shape_wind_m_s < 6
    assert "misfit" in untold.flags

    results = received_by(station(polygon(box(-5e4, 5e4, 1200, 5e4)), name="b", **site), source)
    for result in (last(results, WindowResult), last(results, StationResult)):
        assert 0.5 < (8 - result.wind_m_s) / result.wind_sigma_m_s < 2


def test_a_listed_satellite_whose_specular_point_is_on_land_gives_no_wind():
    source = at_yangjiang({}, {"duration_s": 3})
    stated = load_station("yangjiang", {"sky.water_azimuth_deg": [120, 200]})
    window = last(received_by(stated, source), WindowResult)
    assert (window.wind_m_s, "on_land" in window.flags) == (None, True)


def test_hosts_and_stores_go_by_the_polygons(station):
    plan = make_plan(station(ISLAND), at_yangjiang({}, {}).stream())
    before = identity_of(plan)

    def host(own):
        return Job(station=own, out=None, stages=(), plan=None)

    announced = host(plan.station).announcement(plan, True)
    host(station(feature(ISLAND), name="copy.json")).plan_from(announced)
    redrawn = station(FAR_SHORE)
    with pytest.raises(InputError, match=r"\[site\]"):
        host(redrawn).plan_from(announced)
    assert identity_of(make_plan(redrawn, plan.stream)) != before


def test_a_calibration_from_before_land_was_given_differs_only_once_it_is(station):
    now = setup_of(load_station("yangjiang"))
    then = {key: value for key, value in now.items() if key != "site.land"}
    assert not differences(then, now)
    assert differences(then, setup_of(station(ISLAND))) == "site.land was unset and is land.geojson"
