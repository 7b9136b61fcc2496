import math
from dataclasses import replace

import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.geometry.shore import OPEN_FETCH_M, RAYS_DEG, Land, Shore, effective_fetch_m
from dsp.geometry.sky import SeaView
from dsp.sea.motion import SeaPatches
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import SlopeVariances

FAR_M = 1e5


def boxes(*sides_m, height_m=10.0):
    """Each is south, north, west and east."""
    corners = np.array(
        [[s + w * 1j, s + e * 1j, n + e * 1j, n + w * 1j] for s, n, w, e in sides_m], complex
    )
    ends = np.roll(corners, -1, axis=1)
    return Land(corners.ravel(), ends.ravel(), np.full(corners.size, height_m))


def is_seen_north(shore, *distances_m):
    return shore.sees_water(np.array(0.0), np.array(distances_m)).tolist()


def test_an_island_hides_the_water_that_similar_triangles_say():
    island = boxes((200, 300, -50, 50))
    assert is_seen_north(Shore(40, island), 197, 203, 396, 404) == [True, False, False, True]
    assert is_seen_north(Shore(9, island), 197, 404, 9e4) == [True, False, False]


def test_the_land_underfoot_hides_nothing_even_in_tiles_or_from_a_corner():
    tiles = boxes((-9, 10, -9, 9), (10, 30, -9, 9), (5, 20, -5, 5))
    assert is_seen_north(Shore(6, tiles), 1, 10, 29, 31) == [False, False, False, True]
    corner = Shore(6, boxes((-90, 0, -90, 0)))
    assert corner.sees_water(np.array([45, 135, 225, 315]), 5).tolist() == [True, True, False, True]


def test_a_satellite_is_not_picked_while_its_specular_point_is_on_land():
    view = SeaView(Antenna(0, 30, 90), 12, (5, 90), shore=Shore(40, boxes((50, 60, -50, 50))))
    elevations_deg = np.degrees(np.arctan2(40, [45, 55, 75, 85, np.nan]))
    assert view.is_usable(np.zeros(5), elevations_deg).tolist() == [True, False, False, True, False]


def summed_over_squares(is_water, edges_m, variance):
    """Geometric optics from 120 m, satellite at 70° and 31° high, on a north-east grid of 4 m."""
    north, east = np.meshgrid(np.arange(-398, 2000, 4.0), np.arange(-398, 3000, 4.0))
    azimuth, elevation = np.radians([70, 31])
    along = (north * np.cos(azimuth) + east * np.sin(azimuth)) * np.cos(elevation)
    distance = np.sqrt(north**2 + east**2 + 120**2)
    delay = distance - along - 120 * np.sin(elevation)
    up = np.sin(elevation) + 120 / distance
    slope2 = (2 - 2 * (along - 120 * np.sin(elevation)) / distance) / up**2 - 1
    off_axis_deg = np.degrees(
        np.arccos(np.minimum((along + 120 * np.sin(elevation)) / distance, 1))
    )
    power = 0.5 ** (off_axis_deg / 19) ** 2 * (1 + slope2) ** 2 / distance**2
    power *= np.exp(-slope2 / (2 * variance))
    wet, whole = (
        np.histogram(delay, edges_m, weights=w)[0] for w in (power * is_water(north, east), power)
    )
    return wet / whole


@pytest.mark.parametrize(
    ("shore", "is_water"),
    [
        (Shore(120, boxes((-FAR_M, FAR_M, 1100, FAR_M))), lambda n, e: e < 1100),
        (Shore(120, boxes((150, FAR_M, -FAR_M, FAR_M))), lambda n, e: n < 150),
        (Shore(120, None, ((73, 180),)), lambda n, e: np.arctan2(e, n) > math.radians(73)),
    ],
)
def test_both_models_leave_out_what_a_sum_over_squares_does(shore, is_water):
    endless = Geometry(120, 31, 70, Antenna(70, 31, 38))
    both, edges_m = (
        (replace(endless, shore=shore), endless),
        1024 * np.arange(0, 81, 10) ** 3 / 2**21,
    )
    expected = summed_over_squares(is_water, edges_m, 0.01)
    assert np.ptp(expected) > 0.1

    wet, whole = (
        SeaScattering(each, 1024).ring_powers(SlopeVariances(0.01, 0.01), 0) for each in both
    )
    wet, whole = (each[:80].reshape(8, 10).sum(axis=1) for each in (wet, whole))
    assert wet[1:] / whole[1:] == pytest.approx(expected[1:], abs=0.03)

    # The Doppler's cells are far coarser, so that whole cells of land or water would not do.
    patches = (SeaPatches(each, 0.19, edges_m, 24) for each in both)
    wet, whole = ((each.gain * each.scattered(0.01 * np.eye(2))).sum(axis=1) for each in patches)
    assert wet[1:] / whole[1:] == pytest.approx(expected[1:], abs=0.08)


def test_the_fetch_off_a_straight_coast_and_behind_a_rock():
    def fetches_m(land):
        return effective_fetch_m(RAYS_DEG, land.open_water_m(0), [0, 180])

    offshore_m, onshore_m = fetches_m(boxes((2000, FAR_M, -FAR_M, FAR_M)))
    angle = np.linspace(-np.pi / 4, np.pi / 4, 999)
    slant = (np.sum(np.cos(angle) ** (5 / 3)) / np.sum(np.cos(angle) ** 2)) ** 3
    assert (offshore_m, onshore_m) == pytest.approx((2000 * slant, OPEN_FETCH_M), rel=1e-3)
    assert fetches_m(boxes((500, 510, -5, 5)))[0] > 0.9 * OPEN_FETCH_M
