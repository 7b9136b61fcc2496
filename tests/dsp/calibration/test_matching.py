import numpy as np
import pytest

from dsp.calibration.matching import at_ten_metres, clock_offset_s, means_over
from tests.dsp.calibration.made_up import made_up


def test_heights_agree_with_the_power_law_for_the_sea():
    speeds = np.array([0.0, 10.0, 20.0])
    assert at_ten_metres(speeds, 10) == pytest.approx(speeds)
    assert at_ten_metres(speeds, 4) == pytest.approx(speeds * 2.5**0.11, rel=0.015)


def test_means_integrate_the_log_and_bridge_no_hole():
    time_s = np.r_[0:601:60, 3000:3601:60].astype(float)
    speed = np.where(time_s == 120, 9.0, 5.0)
    means = means_over(time_s, speed, np.array([0, 90, 500, 3000, 3550, -200.0]), np.full(6, 240.0))
    assert means == pytest.approx([6, 5.875, np.nan, 5, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("ahead_s", "found"), [(0, None), (600, None), (28800, 28800), (-3600, -3600)]
)
def test_a_wrong_zone_is_noticed(ahead_s, found):
    samples = made_up(scatter=0.05)[0]
    time_s = samples["time_s"] + 125 + ahead_s
    assert clock_offset_s(samples, time_s, samples["reference_m_s"]) == found
