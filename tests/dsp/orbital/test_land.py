import numpy as np
import pytest

from dsp.orbital.land import LandMask

DEGREE_M = 111_195


def test_distance_across_the_date_line_on_a_grid_from_north_to_south():
    latitudes, longitudes = np.arange(60.0, -61, -1), np.arange(0.0, 360)
    is_land = (np.abs(latitudes[:, None]) <= 5) & (longitudes >= 170) & (longitudes <= 179)
    mask = LandMask(latitudes, longitudes, is_land)
    assert mask.distance_m(0, -178.5) == pytest.approx(2.5 * DEGREE_M, rel=1e-3)
    assert mask.distance_m(-15, 175) == pytest.approx(10 * DEGREE_M, rel=1e-3)
    assert mask.distance_m(1.2, 174.7) == 0
    assert mask.distance_m(70, 0) is None


def test_a_mask_with_no_land():
    mask = LandMask(np.arange(3.0), np.arange(3.0), np.zeros((3, 3), bool))
    assert (mask.distance_m(1, 1), mask.distance_m(1, 10)) == (np.inf, None)
