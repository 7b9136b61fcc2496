from datetime import UTC, datetime

import numpy as np
import pytest

from dsp.geometry.orbits import GeoState
from dsp.timescales import gps_from_calendar
from receiver.station.orbits import load_orbits

SLOTS_DEG = {"C02": 84, "C03": 110.5, "C04": 160, "C05": 58.75, "C59": 140}


def load(data, start):
    return load_orbits(list((data / "orbits").glob(f"{start}*")))


@pytest.fixture(scope="module")
def precise_day(data):
    return load(data, "GFZ")


def gps_s(*date):
    return gps_from_calendar(datetime(*date, tzinfo=UTC), "GPS")


def angles_deg(position_m):
    x, y, z = position_m
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


@pytest.mark.parametrize(
    ("broadcast", "precise", "day", "count"),
    [("ESBC", "Sta2", (2020, 6, 25), 87), ("BRDM", "GFZ", (2023, 1, 8), 104)],
)
def test_broadcast_orbits_agree_with_precise_ones(data, broadcast, precise, day, count):
    broadcast, precise, worst_m = load(data, broadcast), load(data, precise), {}
    for name in set(broadcast.satellites) & set(precise.satellites):
        for time in gps_s(*day) + np.arange(100, 86_400, 1800):
            ephemeris, truth = broadcast.ephemeris(name, time), precise.orbit(name, time)
            is_healthy = name[0] != "C" or not ephemeris.health  # C35 is not, and is 33 m off
            if truth and is_healthy and abs(time - ephemeris.toe_gps_s) <= 7200:
                error_m = np.linalg.norm(ephemeris.position_m(time) - truth.position_m(time))
                worst_m[name] = max(worst_m.get(name, 0), error_m)
    assert len(worst_m) == count
    assert "C05" in worst_m
    assert max(worst_m.pop("E14"), worst_m.pop("E18")) < 200  # their orbits are eccentric
    assert max(worst_m.values()) < 25


@pytest.mark.parametrize("name", ["C01", "C03", "C59", "J07"])
def test_a_geo_state_follows_the_precise_orbit(precise_day, name):
    start_gps_s = gps_s(2023, 1, 8, 0, 10)
    truth = precise_day.orbit(name, start_gps_s).position_m
    velocity_m_s = truth(start_gps_s + 0.5) - truth(start_gps_s - 0.5)
    state = GeoState("S20", start_gps_s, tuple(truth(start_gps_s)), tuple(velocity_m_s))
    times = start_gps_s + np.array([300, 3600, 85_000])
    assert all(np.linalg.norm(state.position_m(times) - truth(times), axis=0) < [0.5, 60, 15e3])


def test_sbas_satellites_stand_at_their_published_longitudes(data):
    book, time = load(data, "BRDM"), gps_s(2023, 1, 9)
    slots_deg = {"S22": 143.5, "S27": 55, "S28": 83, "S31": -117, "S33": -129, "S44": 80}
    found_deg = {name: angles_deg(book.orbit(name, time).position_m(time))[0] for name in slots_deg}
    assert found_deg == pytest.approx(slots_deg, abs=0.2)


@pytest.mark.parametrize("name", SLOTS_DEG)
@pytest.mark.parametrize(("file", "day"), [("BRDM", (2023, 1, 8, 10)), ("tle_bei", (2022, 2, 4))])
def test_a_geo_stays_in_its_slot_for_a_day(data, file, day, name):
    times = gps_s(*day) + np.linspace(0, 86_400, 49)
    longitude_deg, latitude_deg = angles_deg(
        load(data, file).orbit(name, times[0]).position_m(times)
    )
    assert longitude_deg == pytest.approx(SLOTS_DEG[name], abs=0.4)
    assert np.abs(latitude_deg).max() < 2.2


def test_rinex_4(data, caplog):
    book, time = load(data, "KMS3"), gps_s(2022, 6, 8, 9)
    assert {name[0] for name in book.satellites} == set("CEGJS")
    records = sum(len(book.orbits(n, "broadcast")) for n in book.satellites if n[0] in "CGJ")
    assert records == 33 + 3 + 30 + 1  # its D1, D2, GPS and QZSS records
    geo = book.ephemeris("C05", time)
    assert (geo.toe_gps_s, geo.sqrt_a) == (time + 14, 6493.488004684)
    assert angles_deg(geo.position_m(time))[0] == pytest.approx(SLOTS_DEG["C05"], abs=0.4)
    assert not caplog.text


def test_a_tle_file_without_codes_is_read_with_a_list_of_labels(data, tmp_path, caplog):
    labels = tmp_path / "labels.txt"
    labels.write_text("C04 37210\nG13 24876\n")
    book = load_orbits([data / "orbits" / "tle_gnss_20201201.txt", labels])
    assert book.satellites == ["C04", "G13"]
    time = gps_s(2020, 12, 1)
    assert angles_deg(book.orbit("C04", time).position_m(time))[0] == pytest.approx(160, abs=0.2)
    assert "left out OPS 5111" in caplog.text
