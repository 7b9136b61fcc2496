import numpy as np
import pytest

from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import MAX_ADDED, OrbitBook, PreciseOrbit, TleOrbit
from tests.receiver.station.orbits.files import NOON_GPS_S, tle

DAY_S = 86_400


def broadcast(after_s, **elements):
    time = NOON_GPS_S + after_s
    plain = {"sqrt_a": 5153.6, "e": 0, "i0": 0, "omega0": 0, "omega": 0, "m0": 0}
    return Ephemeris(satellite="G05", toe_gps_s=time, toc_gps_s=time, **plain | elements)


def precise(after_s, steps):
    return PreciseOrbit("G05", NOON_GPS_S + after_s, 900, np.ones((3, steps)))


ELEMENTS = TleOrbit("G05", tuple(tle().splitlines()[1:]))


def test_the_best_valid_orbit_is_chosen():
    table, early, late = precise(0, 10), broadcast(0), broadcast(30_000)
    book = OrbitBook([ELEMENTS, late, table, early])
    expected = {
        0: table, 9000: table, 9001: early, 14_999: early, 15_001: late, -3 * DAY_S: early,
        -3 * DAY_S - 1: ELEMENTS, 30 * DAY_S: ELEMENTS, 31 * DAY_S: None,
    }  # fmt: skip
    assert {after_s: book.orbit("G05", NOON_GPS_S + after_s) for after_s in expected} == expected
    assert book.ephemeris("G05", NOON_GPS_S) is early
    assert book.ephemeris("G05", NOON_GPS_S + 4 * DAY_S) is None
    assert book.orbit("G06", NOON_GPS_S) is None


def test_a_short_arc_does_not_hide_a_long_one():
    long = precise(0, 200)
    assert OrbitBook([long, precise(9000, 10)]).orbit("G05", NOON_GPS_S + 100) is long


def test_months_of_additions_stay_bounded_and_spare_the_files():
    from_file = broadcast(0)
    book = OrbitBook([from_file])
    for hour in range(24 * 90):
        book.add(broadcast(3600 * hour, m0=1))
        book.add(broadcast(3600 * hour, m0=2))
    assert len(book.validities()) == MAX_ADDED + 1
    assert book.orbit("G05", NOON_GPS_S) is from_file
    assert book.orbit("G05", NOON_GPS_S + 89 * DAY_S) == broadcast(89 * DAY_S, m0=2)


@pytest.mark.parametrize("orbit", [broadcast(0), precise(0, 12), ELEMENTS])
def test_positions_take_the_shape_of_the_times(orbit):
    times = NOON_GPS_S + np.arange(6.0).reshape(2, 3) * 1000
    assert orbit.position_m(times).shape == (3, 2, 3)
    assert orbit.position_m(times)[:, 1, 2] == pytest.approx(orbit.position_m(times[1, 2]))


def test_an_ellipse_runs_from_perigee_to_apogee_in_half_a_period():
    axis_m = 5153.6**2
    times = NOON_GPS_S + np.array([0, np.pi * np.sqrt(axis_m**3 / 3.986005e14)])
    radius_m = np.linalg.norm(broadcast(0, e=0.1).position_m(times), axis=0)
    assert radius_m == pytest.approx([0.9 * axis_m, 1.1 * axis_m], abs=1e-3)
