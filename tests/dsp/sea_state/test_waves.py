import math

import pytest

from dsp.measured import Measured
from dsp.sea_state.doppler import wave_height_m

YANGJIANG_LAW = 0.192, 31, 0.167, 0.388


def coherence_s(height_m):
    gaussian_s = 0.192 * (0.167 + 0.388 * height_m) / (math.pi * math.sin(0.541052) * height_m)
    return math.sqrt(2) * gaussian_s


@pytest.mark.parametrize("height_m", [0.1, 0.33, 1, 3])
def test_height_inverts_the_law_and_its_sigma_follows_the_slope(height_m):
    step_s = coherence_s(height_m) - coherence_s(1.001 * height_m)
    found = wave_height_m(Measured(coherence_s(height_m), step_s), *YANGJIANG_LAW)
    assert found == pytest.approx((height_m, 0.001 * height_m), rel=2e-3)


@pytest.mark.parametrize("time_s", [0.050, 0.065, 0.068])
def test_there_is_no_height_near_or_below_the_limit(time_s):
    assert wave_height_m(Measured(time_s, 0.001), *YANGJIANG_LAW) is None
