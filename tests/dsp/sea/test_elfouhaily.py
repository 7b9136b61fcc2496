import math

import pytest

from dsp.sea import elfouhaily
from dsp.sea.slopes import effective_wind, katzberg_variances


@pytest.mark.parametrize("wind_m_s", [5, 10, 13])
def test_all_waves_together_have_the_slopes_of_cox_and_munks_clean_sea(wind_m_s):
    upwind, crosswind = elfouhaily.slope_variances(wind_m_s, math.inf, 1e4)
    assert upwind + crosswind == pytest.approx(0.003 + 0.00512 * wind_m_s, rel=0.2)
    assert 0.6 < crosswind / upwind < 0.9


@pytest.mark.parametrize("wind_m_s", [7, 10, 20])
def test_l_band_sees_about_the_slopes_that_katzberg_measured(wind_m_s):
    cutoff_rad_m = elfouhaily.l_band_cutoff_rad_m(0.1903, 90)
    assert cutoff_rad_m == pytest.approx(11.0, abs=0.01)
    total = sum(elfouhaily.slope_variances(wind_m_s, math.inf, cutoff_rad_m))
    assert total == pytest.approx(sum(katzberg_variances(effective_wind(wind_m_s))), rel=0.2)


def test_wave_height_is_pierson_and_moskowitzs_when_grown_and_jonswaps_when_young():
    assert elfouhaily.significant_height_m(10, math.inf) == pytest.approx(2.46, rel=0.1)
    jonswap_m = 0.0016 * 20 * math.sqrt(50e3 / 9.81)
    assert elfouhaily.significant_height_m(20, 50e3) == pytest.approx(jonswap_m, rel=0.25)
