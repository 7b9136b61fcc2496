import math
from dataclasses import replace

import numpy as np
import pytest

from dsp.measured import Measured
from dsp.sea_state.doppler import Fading, doppler_spectrum, wave_height_m
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from tests.dsp.scenes import REFERENCE
from tests.dsp.sea_state.seas import assert_scatters_about, sea_windows

COHERENCE_S = 0.150 - 0.1 * 6 / 35
"""Of the reference scene at 8 m/s."""
YANGJIANG_LAW = 0.192, 31, 0.167, 0.388


def test_a_turned_echo_gives_its_turn_width_and_coherence_time():
    fadings = [Fading(each) for each in sea_windows(60, 30, turn_hz=1.5, leak_dbhz=None)]
    centroids, widths = zip(*(each.doppler_hz() for each in fadings), strict=True)
    assert_scatters_about(centroids, 1.5)
    assert_scatters_about(widths, 1 / (math.sqrt(2) * math.pi * COHERENCE_S))
    assert_scatters_about([each.coherence_time_s() for each in fadings], COHERENCE_S)


def test_short_rows_follow_a_turn_of_many_cycles_in_one_coherence_time():
    (statistics,) = sea_windows(1, 5, row_ms=2, turn_hz=-30, leak_dbhz=None)
    centroid, width = Fading(statistics).doppler_hz()
    assert (centroid.value, width.value) == pytest.approx((-30, 1.69), abs=0.6)


def test_the_spectrum_of_a_gaussian_correlation_is_gaussian_about_its_turn():
    (statistics,) = sea_windows(1, 1, row_ms=2)
    lags_s = 0.002 * np.arange(501)
    correlation = 3 * np.exp(-((lags_s / 0.02) ** 2) - 2j * np.pi * 30 * lags_s)
    hz, density = doppler_spectrum(replace(statistics, autocorrelation=correlation))
    expected = 3 * math.sqrt(math.pi) * 0.02 * np.exp(-((np.pi * 0.02 * (hz + 30)) ** 2))
    assert density == pytest.approx(expected, abs=0.003 * expected.max())


def test_a_turning_coherent_part_is_measured_and_kept_out_of_the_coherence_time():
    scene = {"coherent_dbhz": 44, "line_hz": 0.4, "leak_dbhz": None}
    fadings = [Fading(each) for each in sea_windows(60, 50, **scene)]
    (mirror,) = sea_windows(1, 50, echo_dbhz=None, **scene)
    transmitter, wind = replace(REFERENCE, leak_dbhz=None), Wind.steady(8, 128)
    diffuse = next(WaveformSimulator(transmitter, wind, seed=1, row_epochs=50).windows(1000))
    unblurred = math.hypot(1, 0.05 / COHERENCE_S / math.sqrt(3))
    lag = diffuse.peak_lag
    ratio = mirror.echo_power[lag] / (unblurred * diffuse.echo_power[lag])
    assert_scatters_about([each.coherent_ratio(0) for each in fadings], ratio)
    assert_scatters_about([each.coherence_time_s() for each in fadings], COHERENCE_S)


def test_a_pure_line_has_a_doppler_but_no_diffuse_part():
    (statistics,) = sea_windows(1, 10, row_ms=10, echo_dbhz=None, coherent_dbhz=40, line_hz=-0.8)
    fading = Fading(statistics)
    assert np.array(fading.doppler_hz())[:, 0] == pytest.approx((-0.8, 0), abs=0.1)
    assert fading.coherence_time_s() is None
    assert fading.coherent_ratio(0).value > 100  # the rest is what subtracting the line leaves


def test_rows_that_outlast_the_fading_tell_nothing_of_it():
    (statistics,) = sea_windows(1, 100, wind_m_s=37)
    every_fourth = statistics.autocorrelation[::4]
    fading = Fading(replace(statistics, autocorrelation=every_fourth, autocorrelation_step_s=0.2))
    assert (fading.coherence_time_s(), fading.doppler_hz()) == (None, None)


def coherence_by_law_s(height_m):
    gaussian_s = 0.192 * (0.167 + 0.388 * height_m) / (math.pi * math.sin(0.541052) * height_m)
    return math.sqrt(2) * gaussian_s


@pytest.mark.parametrize("height_m", [0.1, 0.33, 1, 3])
def test_height_inverts_the_law_and_its_sigma_follows_the_slope(height_m):
    step_s = coherence_by_law_s(height_m) - coherence_by_law_s(1.001 * height_m)
    found = wave_height_m(Measured(coherence_by_law_s(height_m), step_s), *YANGJIANG_LAW)
    assert found == pytest.approx((height_m, 0.001 * height_m), rel=2e-3)


@pytest.mark.parametrize("time_s", [0.050, 0.065, 0.068])
def test_there_is_no_height_near_or_below_the_limit(time_s):
    assert wave_height_m(Measured(time_s, 0.001), *YANGJIANG_LAW) is None
