from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from dsp.timescales import gps_from_utc
from receiver.display.figures.survey import write_survey
from receiver.station.config import load_station
from receiver.station.orbits import load_orbits
from receiver.station.siting import place_of, view_of
from receiver.tasks.survey import reports, survey
from tests.receiver.station.maps import FAR_SHORE, saved
from tests.receiver.station.orbits.files import sp3, tle
from tests.support import cli

PLAN = ("plan", "--station", "yangjiang", "--set", "wind.method=shape")
SHAPE = {"wind.method": "shape"}


@pytest.fixture
def orbits(tmp_path):
    """C04 in the beam, and C05 in the west."""
    path = tmp_path / "orbits.txt"
    path.write_text(tle() + tle("C05", 90002, anomaly_deg=346.5))
    return path


def test_fixed_angles_need_no_orbits():
    outcome = cli(*PLAN, "--json")
    (row,) = outcome.lines("pass")
    assert (row["satellite"], row["start_time"], row["usable"]) == ("C04", None, True)
    assert row["excess_path_m"] == pytest.approx(123.6, abs=0.05)
    assert row["excess_delay_chips"] == pytest.approx(0.84, abs=0.005)
    assert row["modelled_sigma_direction_given_m_s"][2] == pytest.approx(0.42, rel=0.15)
    best = outcome.lines("pointing")[1]
    assert (best["which"], best["azimuth_deg"], best["tilt_deg"]) == ("best", 108, 31)


@pytest.mark.parametrize(
    ("azimuth_deg", "ending"),
    [(108, "as the station has it now."), (200, "in place of 200° and 31°, if there is water")],
)
def test_one_sentence_says_where_to_point(azimuth_deg, ending):
    aim = f"--set=antenna.azimuth_deg={azimuth_deg}", "--set=antenna.tilt_deg=31"
    sentence = (
        "Point the antenna at azimuth 108° from true north, and tilt it 31° below the horizon"
    )
    assert f"{sentence}, {ending}" in " ".join(cli(*PLAN, *aim).stdout.split())


def test_a_given_wind_direction_is_used():
    rows = [cli(*PLAN, "--json", "--set", f"wind.direction_deg={each}") for each in (108, 288, 198)]
    along, against, across = (
        each.lines("pass")[0]["modelled_sigma_direction_given_m_s"] for each in rows
    )
    assert along == pytest.approx(against)
    assert along != pytest.approx(across, rel=0.1)


@pytest.mark.parametrize("method", ["sea", "shape"])
def test_a_fixed_satellite_over_land_is_shown_as_unusable(tmp_path, method):
    settings = "--set=sky.water_azimuth_deg=[180,270]", f"--set=wind.method={method}"
    outcome = cli(*PLAN, *settings, "--picture", tmp_path / "a.html")
    assert "never (fixed)" in outcome.stdout
    assert "No pointing sees an echo" in outcome.stdout


def test_an_orbit_replaces_fixed_angles(orbits):
    outcome = cli(
        *PLAN, "--orbits", orbits, "--start-time", "2023-01-09T08:00+08:00", "--hours", 2, "--json"
    )
    (row,) = outcome.lines("pass")
    assert (row["start_time"][:16], row["stop_time"][:16]) == (
        "2023-01-09T00:00",
        "2023-01-09T02:00",
    )
    assert (row["azimuth_deg"], row["elevation_deg"]) == pytest.approx((108.2, 30.9), abs=0.2)


@pytest.mark.parametrize(
    ("now", "reason", "start"),
    [((2023, 1, 20, 5, 6, 7), "now", (2023, 1, 20, 5, 6)), ((2024, 1, 1), "orbits", (2023, 1, 8))],
)
def test_the_default_start(orbits, now, reason, start):
    station = load_station("yangjiang", {"sky.orbits": [orbits]} | SHAPE)
    site = survey(station, hours=1, now=datetime(*now, tzinfo=UTC)).site
    assert (site.start_reason, site.start_time) == (reason, datetime(*start, tzinfo=UTC))


def test_a_short_file_is_planned_from_its_start_with_a_warning(tmp_path):
    (tmp_path / "short").write_text(sp3(), encoding="utf-8")
    outcome = cli(*PLAN, "--orbits", tmp_path / "short", "--signal", "L1CA")
    assert "from 2023-01-08 12:00 UTC, the day of the orbits" in outcome.stdout
    assert "cover only 6.0 of the 24 h" in outcome.stderr


def test_a_real_day(data):
    files = list((data / "orbits").glob("GFZ*"))
    settings = {"sky.orbits": files, "sky.water_azimuth_deg": [60, 200]} | SHAPE
    station, book = load_station("yangjiang", settings), load_orbits(files)
    found = survey(station)

    def is_usable(name, time):
        gps_s = gps_from_utc(time)
        look = place_of(station).look_at(book.orbit(name, gps_s).position_m(gps_s))
        return bool(view_of(station).is_usable(*np.array(look[:2])))

    minute, first = timedelta(minutes=1), found.site.start_time
    whole_day = {each.satellite for each in found.passes if (each.stop_time - each.start_time).days}
    assert whole_day == {"C01", "C04", "C59"}
    inner = [each for each in found.passes if each.start_time > first and each.stop_time.day == 8]
    assert len(inner) > 10
    for each in inner:
        times = each.start_time - minute, each.start_time, each.stop_time - minute, each.stop_time
        assert [is_usable(each.satellite, time) for time in times] == [False, True, True, False]
    assert found.best.modelled_error_m_s < found.present.modelled_error_m_s


def test_the_page_keeps_a_name_as_text(orbits, tmp_path):
    station, page = tmp_path / "<b>pier.toml", tmp_path / "plan.html"
    station.write_text(
        "[site]\nlatitude_deg=21\nlongitude_deg=112\nheight_above_sea_m=30\n"
        "[antenna]\nazimuth_deg=110\ntilt_deg=30\nbeamwidth_deg=60\n"
    )
    assert cli("plan", "--station", station, "--orbits", orbits, "--picture", page).status == 0
    html = page.read_text(encoding="utf-8")
    assert "<h1>Site plan: &lt;b&gt;pier</h1>" in html
    assert "<td>C04</td><td>all the time</td>" in html
    assert "Waves are resolved down to a period of" in html
    assert "of the whole echo" in html
    assert html.count("<figure>") == 4


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--start-time", "2023"], "is not a time like"),
        (["--start-time", "0001-01-01"], "outside 1980"),
        (["--start-time", "2021-01-01"], "they reach from 2022-12-09 12:00 to 2023-02-07 12:00"),
        (["--hours", "0"], "--hours must be"),
        (["--hours", "nan"], "--hours must be"),
        (["--signal", "L1CA"], "hold no L1CA satellite"),
        (["--picture", "plan.jpg"], "should end in .html"),
        (["--set", "site.height_above_sea_m=0"], "needs site.height_above_sea_m"),
    ],
)
def test_mistakes_are_explained(orbits, options, complaint):
    outcome = cli(*PLAN, "--orbits", orbits, *options)
    assert outcome.status == 2
    assert complaint in outcome.stderr


def test_what_a_station_lacks_is_named(orbits):
    antenna = [f"--set=antenna.{key}=40" for key in ("azimuth_deg", "tilt_deg", "beamwidth_deg")]
    mast = [*antenna, "--set=site.height_above_sea_m=20"]
    assert "needs antenna.azimuth_deg" in cli("plan").stderr
    assert "give --orbits" in cli("plan", *mast).stderr
    assert "site.latitude_deg" in cli("plan", *mast, "--orbits", orbits).stderr


@pytest.mark.parametrize(
    ("center_hz", "warning"), [(1575e6, "cannot hear B1I"), (1568e6, "only part of B1I")]
)
def test_a_signal_outside_the_band_is_warned_of(center_hz, warning, caplog):
    survey(load_station("yangjiang", SHAPE))
    assert not caplog.text
    survey(load_station("yangjiang", SHAPE | {"frontend.center_hz": center_hz}))
    assert warning in caplog.text


def test_a_far_shore_cuts_the_tail_and_widens_the_errors(tmp_path):
    shape = {"wind.method": "shape"}
    (clear,) = survey(load_station("yangjiang", shape)).passes
    land = {"site.land": saved(tmp_path / "land.geojson", FAR_SHORE)}
    found = survey(load_station("yangjiang", shape | land))
    (cut,) = found.passes
    # Straight out, a quarter of a chip is at x with √(x² + h²) − x·cos 31° − h·sin 31° = 36.6 m.
    assert 560 < clear.tail_near_m == cut.tail_near_m < 1200 < cut.tail_far_m
    assert clear.tail_left_deg + clear.tail_right_deg == pytest.approx(2 * 108, abs=2)
    assert (clear.tail_water_share, clear.echo_water_share) == (1, 1)
    assert 0.125 < cut.tail_water_share < 0.875 < cut.echo_water_share < 1
    sigmas = (each.modelled_sigma_direction_given_m_s[1] for each in (cut, clear))
    assert next(sigmas) > 5 * next(sigmas)

    text, (_, row), _, (_, fetches_km) = reports.land(found)
    assert "1 of 1 passes" in text
    assert (row[-1], fetches_km[4], fetches_km[10]) == (
        f"{cut.tail_water_share:.0%}",
        "1.0",
        "open",
    )
    write_survey(tmp_path / "plan.html", "", found)
    assert "water in sight" in (tmp_path / "plan.html").read_text()
