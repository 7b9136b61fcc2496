"""The smear and its undoing, against closed forms."""

import math

import numpy as np
import pytest
from scipy import optimize, special

from dsp.geometry.bistatic import State, reflect
from dsp.orbital.examples import example
from dsp.retracking.features import METHODS, retrack, sampled_features
from dsp.retracking.network import train_and_score
from dsp.retracking.six_parameters import SixParameters, fit_six_parameters
from dsp.retracking.smear import PointSpread, delay_rate_chips_s, steering_ages_s
from dsp.signals import DEFAULT_SIGNALS

DELAYS = np.arange(-64, 96) / 8
ECHO = SixParameters(2.0, 0.4, 0.27, -1.3, 0.7, -0.06)


def sliding(rate_chips_s, refresh_s=1.0):
    return PointSpread(DELAYS, rate_chips_s * steering_ages_s(3.0, refresh_s))


def bell(delay_chips):
    return np.exp(-2 * delay_chips**2)


@pytest.mark.parametrize("name", ["tds1-20", "tds1-50"])
@pytest.mark.parametrize("signal", DEFAULT_SIGNALS.values(), ids=DEFAULT_SIGNALS)
def test_the_rate_from_doppler_is_that_of_the_excess_path(name, signal):
    now = example(name)
    before, after = (
        reflect(*(State(at + s * speed, speed) for at, speed in (now.transmitter, now.receiver)))
        for s in (-0.05, 0.05)
    )
    expected = (after.excess_path_m - before.excess_path_m) / 0.1 / signal.chip_length_m
    rate = delay_rate_chips_s(now.excess_doppler_hz(signal.wavelength_m), signal)
    assert rate == pytest.approx(expected, rel=1e-4)


def test_steering_ages_until_each_refresh():
    assert 1000 * steering_ages_s(0.005, 0.003, start_s=0.002) == pytest.approx([2, 0, 1, 2, 0])
    assert steering_ages_s(1.0, 0.0, start_s=7.0) == pytest.approx(np.zeros(1000), abs=1e-9)
    assert steering_ages_s(1e6, 1.0).mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("rate", [2.7, -4.0])
def test_a_steady_slide_is_a_box(rate):
    spread = sliding(rate)
    area = special.erf(math.sqrt(2) * DELAYS) - special.erf(math.sqrt(2) * (DELAYS - rate))
    expected = area * math.sqrt(math.pi / 8) / rate
    assert spread.matrix @ bell(spread.fine_chips) == pytest.approx(expected, abs=1e-3)


def test_the_features_of_a_bell():
    slope = 2 / math.sqrt(math.e)
    expected = -0.5, 1, slope, -slope, math.sqrt(math.pi / 2)
    assert sampled_features(DELAYS, bell(DELAYS)) == pytest.approx(expected, abs=0.01)


def test_the_derivatives_are_those_of_the_power():
    by_steps = optimize.approx_fprime(ECHO, lambda each: SixParameters(*each).power(DELAYS))
    assert ECHO.derivatives(DELAYS) == pytest.approx(by_steps.T, abs=1e-5)


@pytest.mark.parametrize("rate", [0.0, 1.5, 6.0, -6.0])
def test_the_fit_finds_its_own_six_parameters(rate):
    spread = sliding(rate)
    smeared = spread.matrix @ ECHO.power(spread.fine_chips)
    assert fit_six_parameters(smeared, spread, 1e-6) == pytest.approx(ECHO, rel=0.01)


@pytest.mark.parametrize("rate", [0.0, 1.5, -1.5])
@pytest.mark.parametrize("method", ["cls", "tsvd"])
def test_the_baselines_restore_a_clean_bell(method, rate):
    spread = sliding(rate)
    found = retrack(spread.matrix @ bell(spread.fine_chips), spread, method, 10**8)
    assert found.power == pytest.approx(bell(DELAYS), abs=0.05)


def test_in_noise_the_fit_beats_the_baselines_and_they_beat_nothing():
    spread, pure = sliding(2.0, refresh_s=3.0), ECHO.power(DELAYS)
    noisy = spread.matrix @ ECHO.power(spread.fine_chips)
    noisy += np.random.default_rng(0).normal(0, 0.01, len(DELAYS))
    fit, *baselines = (np.std(retrack(noisy, spread, each, 10**4).power - pure) for each in METHODS)
    assert fit < min(baselines) <= max(baselines) < np.std(noisy - pure) / 2


def test_the_network_learns_a_curve_but_is_scored_on_what_it_has_not_seen():
    rng = np.random.default_rng(0)
    inputs = rng.uniform([-40, 5], [-30, 6], (200, 2))
    targets = np.exp(-(inputs[:, 0] + 30) / 4) + inputs[:, 1]
    assert train_and_score(inputs, targets, rng)[1] < 0.1
    targets[100:] += 3
    assert train_and_score(inputs, targets, rng)[1] == pytest.approx(3, abs=0.1)
