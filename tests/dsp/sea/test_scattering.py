import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.retrieval.observables import waveform_shape
from dsp.sea.scattering import SeaScattering, cross_polar_coefficient
from dsp.sea.slopes import SlopeVariances, effective_wind, katzberg_variances, wind_from_effective
from tests.dsp.scenes import B1I_CHIP_M, YANGJIANG

# From an independent simulation of Yangjiang, with an ideal code and the wind 20° off the beam.
INDEPENDENT = {  # wind: EMR, EDR, RA
    2: (0.195, 0.190, 0.0003),
    4: (0.187, 0.179, 0.0041),
    6: (0.164, 0.176, 0.0120),
    10: (0.116, 0.186, 0.0229),
    15: (0.097, 0.208, 0.0291),
    20: (0.087, 0.218, 0.0339),
    30: (0.079, 0.233, 0.0399),
    37: (0.076, 0.240, 0.0427),
}


@pytest.mark.parametrize("wind_m_s", INDEPENDENT)
def test_observables_match_an_independent_simulation(wind_m_s):
    sea = SeaScattering(YANGJIANG, 8 * B1I_CHIP_M)
    powers = sea.ring_powers(katzberg_variances(effective_wind(wind_m_s)), 128)
    lags = np.arange(-2, 5, 0.01)
    waveform = np.maximum(0, 1 - np.abs(lags[:, None] - sea.delay_m / B1I_CHIP_M)) ** 2 @ powers
    shape, (emr, edr, ra) = waveform_shape(lags, waveform), INDEPENDENT[wind_m_s]
    assert (shape.emr, shape.edr) == pytest.approx((emr, edr), rel=0.05)
    assert shape.ra == pytest.approx(ra, rel=0.15 if wind_m_s >= 6 else 1)


@pytest.mark.parametrize("elevation_deg", [20, 31, 70])
def test_a_nearly_flat_sea_returns_what_a_mirror_would(elevation_deg):
    geometry = Geometry(120, elevation_deg, 100, Antenna(108, 31, 60))
    total = SeaScattering(geometry, 50).ring_powers(SlopeVariances(1e-4, 1e-4), 0).sum()
    mirror = abs(cross_polar_coefficient(np.sin(np.radians(elevation_deg)))) ** 2
    assert total == pytest.approx(mirror * geometry.specular_gain, rel=0.01)


def test_reflection_at_normal_incidence_has_its_closed_form():
    assert abs(cross_polar_coefficient(np.array(1.0), 81)) == pytest.approx((9 - 1) / (9 + 1))


def test_the_beam_is_at_half_power_half_its_width_off_axis():
    assert Geometry(120, 50, 108, Antenna(108, 31, 38)).specular_gain == pytest.approx(0.5)
    assert YANGJIANG.excess_path_m == pytest.approx(123.6, abs=0.05)


@pytest.mark.parametrize("wind_m_s", [1, 3.49, 3.5, 20, 46, 46.1, 60])
def test_katzberg_is_continuous_and_invertible(wind_m_s):
    assert effective_wind(wind_m_s + 1e-6) == pytest.approx(effective_wind(wind_m_s), abs=0.07)
    assert wind_from_effective(effective_wind(wind_m_s)) == pytest.approx(wind_m_s, rel=0.01)
