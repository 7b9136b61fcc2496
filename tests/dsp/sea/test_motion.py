import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.geometry.coastal import Geometry
from dsp.sea import elfouhaily
from dsp.sea.motion import SeaPatches, doppler_model
from dsp.sea.spectrum import FREQUENCIES_HZ, Spectrum, wavenumber_rad_m, wind_sea
from tests.dsp.scenes import DOPPLER_CHECKS, L1_CHIP_M, L1_M, PIER_ANTENNA


@pytest.mark.parametrize(("elevation", "azimuth", "centroid", "width"), DOPPLER_CHECKS)
def test_the_model_meets_the_check_values(elevation, azimuth, centroid, width):
    sea = wind_sea(12, 290, 150e3).moments(elfouhaily.l_band_cutoff_rad_m(L1_M, elevation))
    edges_m = np.r_[0, np.geomspace(0.01, L1_CHIP_M, 60)]
    patches = SeaPatches(Geometry(15, elevation, azimuth, PIER_ANTENNA), L1_M, edges_m, 48)
    on_peak = (1 - patches.delay_m[:, None] / L1_CHIP_M) ** 2
    powers = patches.scattered(sea.slope_covariance) * patches.gain * on_peak
    model = doppler_model(patches, powers[None], sea.slope_covariance)
    variance = model.velocity * sea.velocity_variance_m2_s2
    variance += model.drift_variance_hz2(sea.slope_velocity_m_s)
    assert model.centroid_hz(sea.slope_velocity_m_s) == pytest.approx(centroid, abs=0.15)
    assert np.sqrt(variance) == pytest.approx(width, rel=0.03)


def test_a_smooth_sea_returns_what_a_mirror_does():
    edges_m = np.r_[0, np.geomspace(1e-4, 10, 200)]
    patches = SeaPatches(Geometry(15, 50, 10, PIER_ANTENNA), L1_M, edges_m, 64)
    assert patches.scattered(5e-4 * np.eye(2)).sum() == pytest.approx(1, rel=0.01)


def test_one_wave_has_the_moments_of_linear_theory():
    band, amplitude_m = 100, 0.5
    variance_m2 = np.eye(len(FREQUENCIES_HZ))[band] * amplitude_m**2 / 2
    sea = Spectrum.spread(variance_m2, 90, 1, 1).moments(5)
    angular = 2 * np.pi * FREQUENCIES_HZ[band]
    k = angular**2 / 9.81
    assert sea.velocity_variance_m2_s2 == pytest.approx((amplitude_m * angular) ** 2 / 2)
    assert sea.slope_covariance == pytest.approx(np.diag([0, (amplitude_m * k) ** 2 / 2]))
    stokes_drift_m_s = np.array([0, -(amplitude_m**2) * k * angular])  # from the east
    assert sea.slope_velocity_m_s == pytest.approx(-stokes_drift_m_s / 2)


@pytest.mark.parametrize("wind", [5, 12, 25])
def test_the_bands_hold_the_spectrum_that_the_slope_law_integrates(wind):
    waves = wind_sea(wind, 0, 150e3)
    slopes = elfouhaily.slope_variances(wind, 150e3, 5.7)
    assert waves.moments(5.7).slope_covariance.diagonal() == pytest.approx(slopes, rel=0.01)
    height_m = elfouhaily.significant_height_m(wind, 150e3)
    assert waves.significant_height_m == pytest.approx(height_m, rel=0.01)


@given(st.floats(0.5, 5000))
def test_wavenumbers_obey_the_dispersion_relation(depth_m):
    k = wavenumber_rad_m(FREQUENCIES_HZ, depth_m)
    squared = (2 * np.pi * FREQUENCIES_HZ) ** 2
    assert 9.81 * k * np.tanh(k * depth_m) == pytest.approx(squared, rel=1e-6)
