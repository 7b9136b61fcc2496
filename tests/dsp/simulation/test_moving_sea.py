from dataclasses import replace

import numpy as np
import pytest

from dsp.sea.buoy import BulkRecords, SpectralRecords, WindRecords
from dsp.sea.elfouhaily import slope_variances
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.sea.spectrum import FREQUENCIES_HZ, share_below, wind_sea
from dsp.signals import BEACONS
from dsp.simulation.measured_waves import MeasuredWaves, short_waves
from dsp.simulation.motion import FixedMotion
from dsp.simulation.moving_sea import MovingSea
from dsp.simulation.scene import Transmitter
from dsp.simulation.sea import Sea, Swell
from dsp.simulation.weather import Wind
from tests.dsp.scenes import DOPPLER_CHECKS, L1_M, PIER_ANTENNA

SEA = Sea(Wind.steady(12, 290), has_elfouhaily_slopes=True, fetch_m=150e3, moves=True)


def echo(sea, elevation, azimuth, seconds, seed=0, height_m=15, row_epochs=10):
    """At the peak of an ideal code's triangle."""
    motion = FixedMotion(azimuth, elevation)
    transmitter = Transmitter(BEACONS["G01"], motion, height_m, PIER_ANTENNA, echo_dbhz=0)
    taps = MovingSea(transmitter, sea, np.random.default_rng(seed), row_epochs)
    triangle = np.maximum(1 - taps.delay_chips, 0).astype(np.complex64)[:, None]
    return taps.next_rows(seconds * 1000 // row_epochs, triangle)[:, 0]


def doppler_hz(values):
    """Every 0.4 s."""
    pairs = np.r_[values[1:] * values[:-1].conj(), 0].reshape(-1, 40).sum(axis=1)
    return np.angle(pairs) / (2 * np.pi * 0.01)


@pytest.mark.parametrize(("elevation", "azimuth", "centroid", "width"), DOPPLER_CHECKS)
def test_the_echos_spectrum_meets_the_check_values(elevation, azimuth, centroid, width):
    values = echo(SEA, elevation, azimuth, 600)
    density = np.abs(np.fft.fft(values.reshape(-1, 1000) * np.hanning(1000))) ** 2
    hz, density = np.fft.fftfreq(1000, 0.01), density.mean(axis=0)
    mean = np.average(hz, weights=density)
    assert mean == pytest.approx(centroid, abs=0.15, rel=0.15)
    assert np.sqrt(np.average((hz - mean) ** 2, weights=density)) == pytest.approx(width, rel=0.06)


def test_satellites_see_one_surface_each_at_its_own_place():
    """A swell from the west reaches the further, lower footprint first."""
    swell = Swell(1.0, 10.0, 270)
    sea = Sea(Wind.steady(2, 270), swell=swell, moves=True)
    near, far = (doppler_hz(echo(sea, el, 270, 200, seed=el)) for el in (60, 25))
    crossed = np.fft.rfft(far) * np.fft.rfft(near).conj()
    lead_rad = np.angle(crossed[15:26].sum())
    apart_m = 15 / np.tan(np.radians(25)) - 15 / np.tan(np.radians(60))
    assert lead_rad == pytest.approx(apart_m * (2 * np.pi / 10) ** 2 / 9.81, rel=0.2)
    # Both have the Doppler of the water's own velocity.
    velocity_m_s = 1.0 / 4 * 2 * np.pi / 10
    expected_hz = 2 * np.sin(np.radians(60)) / L1_M * velocity_m_s
    assert np.sqrt(np.mean(near[1:] * near[:-1])) == pytest.approx(expected_hz, rel=0.25)


def test_rows_of_one_epoch_average_to_rows_of_ten():
    fine, coarse = (echo(SEA, 40, 270, 10, row_epochs=n) for n in (1, 10))
    misses = fine.reshape(-1, 10).mean(axis=1) - coarse
    assert np.mean(np.abs(misses) ** 2) < 1e-3 * np.mean(np.abs(coarse) ** 2)


def test_the_level_comes_from_the_whole_footprint():
    on_axis, aside = (np.mean(np.abs(echo(SEA, 31, az, 100)) ** 2) for az in (270, 170))
    assert on_axis == pytest.approx(1, rel=0.15)
    assert aside > 1.15 * PIER_ANTENNA.specular_gain(170, 31)


WIND = WindRecords(np.array([0.0, 3600]), np.array([6.0, 10]), np.array([350.0, 30]))


@pytest.mark.parametrize(
    ("height", "mean", "peak"), [(0.4, 3.0, 3.5), (2.5, 5.5, 7.7), (2.0, 6.5, 14.3), (3, 10, 12.5)]
)
def test_a_spectrum_made_from_bulk_numbers_has_those_numbers(height, mean, peak):
    records = BulkRecords(*np.array([[0.0], [height], [mean], [peak], [200.0]]), WIND)
    waves = MeasuredWaves(records, 0, 0).long_waves(0)
    variance = waves.variance_m2
    assert waves.significant_height_m == pytest.approx(height)
    assert np.sqrt(variance.sum() / (variance @ FREQUENCIES_HZ**2)) == pytest.approx(mean, rel=0.01)
    band = np.argmax(variance / FREQUENCIES_HZ)
    assert 1 / FREQUENCIES_HZ[band] == pytest.approx(peak, rel=0.05)
    assert np.angle(waves.first_m2[band], deg=True) % 360 == pytest.approx(200, abs=10)


def test_spectra_and_winds_are_joined_by_straight_lines():
    density = np.outer([1, 3], np.ones(10))
    hz, moments = np.linspace(0.1, 0.19, 10), np.full((2, 10), 0.5j)
    waves = MeasuredWaves(SpectralRecords(WIND.time_s, hz, density, moments, moments, WIND), 0, 0)
    assert waves.long_waves(1800).variance_m2.sum() == pytest.approx(2 * 0.1)
    assert np.ravel(waves.wind(np.array([1800.0]))) == pytest.approx([8, 10])


def test_a_buoy_with_no_anemometer_gets_the_wind_that_its_waves_suggest():
    made, hz = wind_sea(12, 70, 150e3), np.arange(0.03, 0.49, 0.01)
    density = np.interp(hz, FREQUENCIES_HZ, made.variance_m2 / np.gradient(FREQUENCIES_HZ))[None]
    moments = np.full(density.shape, 0.8 * np.exp(1j * np.radians(70)))
    records = SpectralRecords(np.zeros(1), hz, density, moments, moments, WIND)
    speed, direction = MeasuredWaves(replace(records, wind=None), 0, 0).wind(np.zeros(1))
    assert speed == pytest.approx(12, rel=0.25)
    assert direction == pytest.approx(70)


def test_short_waves_reach_a_quarter_beyond_both_slope_laws():
    def slope(waves):
        return np.trace(waves.moments(5.67).slope_covariance)

    long = slope(wind_sea(20, 0) * share_below(0.495))
    laws = sum(slope_variances(20, np.inf, 5.67)), sum(katzberg_variances(effective_wind(20)))
    assert slope(short_waves(20, 0, 0)) == pytest.approx(0.75 * (laws[0] - long), rel=0.02)
    assert slope(short_waves(20, 0, 1)) == pytest.approx(1.25 * (laws[1] - long), rel=0.02)
