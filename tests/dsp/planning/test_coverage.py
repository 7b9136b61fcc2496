import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.planning.coverage import POWER_SHARE, footprint, runs
from dsp.sea.slopes import katzberg_variances
from tests.dsp.scenes import YANGJIANG


def test_the_footprint_straight_down_is_the_circle_of_the_slopes():
    # A facet of slope s lies 2·h·s out, and a round Gaussian has 1 − exp(−s²/2σ²) inside s.
    slope = np.sqrt(-2 * np.mean(katzberg_variances(2)) * np.log(1 - POWER_SHARE))
    patch = footprint(Geometry(100, 90, 0, Antenna(0, 90, 360)), 2)
    assert patch == pytest.approx(
        (0, -200 * slope, 200 * slope, 400 * slope, 1), rel=0.02, abs=1e-6
    )


def test_a_slanting_footprint_lies_round_the_specular_point_and_grows_with_wind():
    light, strong = footprint(YANGJIANG, 3), footprint(YANGJIANG, 20)
    assert light.specular_m == pytest.approx(199.7, abs=0.1)
    assert strong.near_m < light.near_m < light.specular_m < light.far_m < strong.far_m
    assert light.width_m / (light.far_m - light.near_m) == pytest.approx(0.515, abs=0.001)


def test_runs_include_both_ends():
    assert runs(np.array([1, 1, 0, 0, 1], bool)) == [slice(0, 2), slice(4, 5)]
