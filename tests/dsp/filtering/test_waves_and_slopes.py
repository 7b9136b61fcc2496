import numpy as np
import pytest

from dsp.filtering.waves_and_slopes import (
    SlopeTrend,
    disagreement,
    since_jump,
    slope_law,
    weighed_wind_m_s,
)
from dsp.measured import Measured
from dsp.sea.elfouhaily import slope_variances
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.sea_state.wave_wind import level_of


def waves(wind_m_s, sigma=0.11):
    return Measured(level_of(wind_m_s), sigma)


def test_waves_alone_give_a_shifted_log_normal():
    wind = weighed_wind_m_s(waves(12, 0.1), None)
    assert wind.value == pytest.approx(20 * np.exp(0.005) - 8, rel=1e-3)
    assert wind.sigma == pytest.approx(20 * np.exp(0.005) * np.sqrt(np.expm1(0.01)), rel=1e-2)


@pytest.mark.parametrize("wind", [8, 15, 25])
def test_either_slope_law_is_believed_and_neither_makes_the_wind_sure(wind):
    alone = weighed_wind_m_s(waves(wind), None)
    for law in slope_variances(wind, 150e3, 5.7), katzberg_variances(effective_wind(wind)):
        slopes = Measured(sum(law), 1e-6)
        assert abs(disagreement(waves(wind), slopes)) < 2
        found = weighed_wind_m_s(waves(wind), slopes)
        assert found.value == pytest.approx(wind, abs=0.6 * found.sigma)
        assert found.sigma > 0.8 * alone.sigma


def test_smooth_water_tells_that_high_waves_are_swell():
    smooth = Measured(0.005, 0.0004)
    assert weighed_wind_m_s(waves(5, 0.2), smooth).value < 3.5
    assert disagreement(waves(12), smooth) < -3


def test_the_slopes_carry_a_front_until_the_waves_catch_up():
    law, trend = slope_law(), SlopeTrend()
    before = law.at(level_of(4))
    after = before + 0.007  # the short waves of 12 m/s, on the long ones of 4

    def wind_after(variance, seconds, name="G01"):
        for _ in range(seconds // 10):
            trend.update({name: Measured(np.log(variance), 0.05)}, 10)
        return weighed_wind_m_s(waves(4), Measured(variance, 0.1 * variance), trend.change)

    assert wind_after(before, 3600).value == pytest.approx(4, abs=0.5)
    front = wind_after(after, 180)
    assert front.value > 8
    assert front.value == pytest.approx(12, abs=1.5 * front.sigma)
    assert wind_after(after, 120, "G02").value > 8  # a satellite that has only just risen
    wind_after(after, 4 * 3600)
    assert abs(trend.change) < 0.02


def test_a_change_of_satellites_is_no_front():
    trend = SlopeTrend()
    for name, log in [("G01", -4.0)] * 100 + [("G02", -3.6)] * 30:
        trend.update({name: Measured(log, 0.05)}, 10)
    assert abs(trend.change) < 0.01


def test_a_jump_is_found_where_it_is_and_noise_has_none():
    noise = np.random.default_rng(0).normal(0, 0.2, 120)
    assert all(since_jump(noise[:n].tolist(), [0.04] * n, 0.3) is None for n in range(1, 121))
    assert since_jump((noise + 1.5 * (np.arange(120) >= 113)).tolist(), [0.04] * 120, 0.3) == 7
