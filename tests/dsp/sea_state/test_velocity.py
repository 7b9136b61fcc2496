from dataclasses import replace

import numpy as np
import pytest

from dsp.geometry.coastal import Geometry
from dsp.retrieval.averaging import Averager
from dsp.retrieval.rows import Rows
from dsp.sea.spectrum import wind_sea
from dsp.sea_state.velocity import (
    BEARINGS_DEG,
    doppler_by_delay,
    fit_motion,
    observe_doppler,
    usual_slopes,
)
from dsp.signals import BEACONS
from tests.dsp.scenes import DOPPLER_CHECKS, PIER_ANTENNA

SIGNAL, LAGS = BEACONS["G01"].signal, np.linspace(-2, 4, 25)


def window(centroid_hz, width_hz, seconds=200, seed=0, row_epochs=10, skipped=slice(0)):
    """An echo with a Gaussian spectrum on an ideal triangle, beside a leak, from the definition."""
    rng, count = np.random.default_rng(seed), seconds * 1000 // row_epochs
    hz = np.fft.fftfreq(count, row_epochs / 1000)
    gains = np.exp(-(((hz - centroid_hz) / width_hz) ** 2) / 4) * np.sinc(hz * row_epochs / 1000)
    fading = np.fft.ifft(gains * (rng.normal(size=(count, 2)) @ [1, 1j]))
    triangle = np.maximum(1 - np.abs(LAGS), 0)
    noise = rng.normal(size=(2, count, len(LAGS), 2)) @ [1, 1j] / np.sqrt(row_epochs)
    reflected = np.outer(fading / fading.std() * 6 + 5j, triangle) + noise[0]
    ones, direct = np.ones(count), np.tile(triangle + 0j, (count, 1))
    rows = Rows(row_epochs, np.arange(count), reflected, direct, ones, ones, ones, ones, noise[1])
    averager = Averager(SIGNAL, LAGS, LAGS, 50)
    for second in np.delete(np.arange(seconds), skipped):
        averager.add(
            1000 * second, rows[slice(*np.array([second, second + 1]) * 1000 // row_epochs)]
        )
    return averager.statistics()


def at_the_peak(statistics):
    lags, moments = doppler_by_delay(statistics)
    return np.array(moments)[:, lags.index(statistics.peak_lag)]


@pytest.mark.parametrize(("centroid", "width"), [(0.3, 0.8), (-1.5, 3.0), (4.0, 11.0)])
def test_doppler_is_unbiased_and_scatters_as_its_sigmas_say(centroid, width):
    found = np.array([at_the_peak(window(centroid, width, 20, seed)) for seed in range(30)])
    for values, sigmas, truth in (*found.T[:2], centroid), (*found.T[2:], width**2):
        assert values.mean() == pytest.approx(truth, abs=0.6 * sigmas.mean())
        assert values.std() == pytest.approx(sigmas.mean(), rel=0.35)


def test_lags_with_no_echo_have_no_doppler():
    statistics = window(1, 2, 20)
    lags, moments = doppler_by_delay(statistics)
    assert (np.isfinite(moments.centroid_hz) == (np.abs(LAGS[lags]) < 1)).all()


def test_a_window_of_the_first_release_gives_its_peaks_doppler():
    statistics = window(1, 2, 20, row_epochs=1)
    old = replace(statistics, delay_autocorrelation=None, pulse_pairs=None)
    assert at_the_peak(old) == pytest.approx(at_the_peak(statistics), rel=0.05)


def test_pulse_pairs_keep_their_place_across_a_gap():
    whole, holed = (
        window(5, 0.5, 10, skipped=each).pulse_pairs for each in (slice(0), slice(2, 4))
    )
    assert len(whole) == 25
    assert np.flatnonzero(holed == 0).tolist() == [5, 6, 7, 8, 9]
    assert np.median(np.angle(whole)) / (2 * np.pi * 0.01) == pytest.approx(5, abs=0.3)
    assert np.angle(holed[11:]) == pytest.approx(np.angle(whole[11:]), abs=0.02)


@pytest.fixture(scope="module")
def observations():
    return [
        each
        for n, (elevation, azimuth, centroid, width) in enumerate(DOPPLER_CHECKS)
        for each in observe_doppler(
            str(n),
            window(centroid, width, seed=n),
            Geometry(15, elevation, azimuth, PIER_ANTENNA),
            SIGNAL,
            usual_slopes(0.02),
        )
    ]


def test_the_check_values_give_back_their_sea(observations):
    motion = fit_motion(observations, np.ones(len(observations)), 0.02)
    sea = wind_sea(12, 290, 150e3).moments(5.7)
    assert motion.velocity_m_s.value == pytest.approx(sea.velocity_variance_m2_s2**0.5, rel=0.04)
    assert BEARINGS_DEG[motion.bearing_weights.argmax()] == pytest.approx(290, abs=15)
    stokes_m_s = 2 * np.linalg.norm(sea.slope_velocity_m_s)
    assert motion.stokes_drift_m_s == pytest.approx(stokes_m_s, rel=0.2)
    assert not motion.outliers


def test_an_echo_that_hardly_moves_as_off_land_is_left_out(observations):
    geometry = Geometry(15, 40, 200, PIER_ANTENNA)
    land = observe_doppler("land", window(0, 0.7), geometry, SIGNAL, usual_slopes(0.02))
    alone, beside = (
        fit_motion(o, np.ones(len(o)), 0.02) for o in (observations, observations + land)
    )
    assert beside.outliers == ["land"]
    assert beside.velocity_m_s.value == pytest.approx(alone.velocity_m_s.value, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_rows_too_long_for_the_motion_give_no_doppler_rather_than_a_wrong_one(seed):
    assert np.isnan(at_the_peak(window(0, 12, 20, seed, row_epochs=50))).all()
    assert at_the_peak(window(0, 1.5, 100, seed, row_epochs=50))[2] == pytest.approx(2.25, rel=0.2)
