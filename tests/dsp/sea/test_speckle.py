"""Fading statistics against closed forms, and against draws that know nothing of them."""

import math

import numpy as np
import pytest

from dsp.arrays import power
from dsp.sea.speckle import effective_looks, relative_deviation, share_below, summed_echo
from dsp.simulation.fading import EpochFading
from tools.papers.fit_accuracy import brown_waveform, fit_errors, predicted_deviations


def test_one_look_is_exponential_and_two_are_erlang():
    levels = np.array([0.1, 1, 3])
    assert share_below(levels) == pytest.approx(1 - np.exp(-levels))
    assert share_below(levels, 2) == pytest.approx(1 - np.exp(-2 * levels) * (1 + 2 * levels))


@pytest.mark.parametrize("snr", [0.3, 3])
def test_deviation_with_a_known_floor_and_with_a_measured_one(snr):
    rng = np.random.default_rng(0)
    total, noise = (rng.exponential(mean, (20_000, 10)).mean(1) for mean in (snr + 1, 1))
    assert total.std() / snr == pytest.approx(relative_deviation(10, snr), rel=0.02)
    assert (total - noise).std() / snr == pytest.approx(relative_deviation(10, snr, 10), rel=0.02)


def test_short_sums_repeat_the_echo_and_long_ones_lose_it():
    assert summed_echo(0.001, 0.1) == pytest.approx((1, 100 * math.sqrt(math.pi / 2)), rel=1e-3)
    assert summed_echo(1.0, 0.05) == pytest.approx((0.05 * math.sqrt(math.pi), 1), rel=0.03)
    assert effective_looks(4, 100.0) == 1


def test_effective_looks_give_the_scatter_of_a_fading_average():
    knots, smoothing = EpochFading(2000, np.random.default_rng(0)).draw(4000, 0.15)
    means = power(smoothing.reshape(80, 50, -1).mean(axis=1) @ knots).mean(axis=0)
    looks = effective_looks(80, summed_echo(0.05, 0.15).redundancy)
    assert means.std() / means.mean() == pytest.approx(looks**-0.5, rel=0.06)


def test_brown_is_a_decaying_step_blurred_by_the_waves():
    range_m = np.arange(-3000, 6000) / 100
    off_axis = np.sqrt(2 * np.maximum(range_m, 0) / (800e3 * (1 + 800 / 6371)))
    two_way_gain = 0.5 ** (2 * (2 * off_axis / math.radians(1.3)) ** 2)
    blur = np.exp(-((np.arange(-1000, 1001) / 100 / 2) ** 2) / 2)
    expected = np.convolve(two_way_gain * np.heaviside(range_m, 0.5), blur / blur.sum(), "same")
    ours = brown_waveform(range_m, 8, 0, 800e3, 1.3)
    assert ours[:-1000] == pytest.approx(expected[:-1000], abs=1e-3)


def test_a_line_is_fitted_as_the_textbook_says():
    x, truth = np.linspace(-1, 1, 21), np.array([2.0, 3.0])
    expected = [0.5 / math.sqrt(21), 0.5 / math.sqrt(x @ x)]

    def line(parameters):
        return parameters[0] + parameters[1] * x

    assert predicted_deviations(line, truth, np.eye(21) / 4) == pytest.approx(expected)
    errors = fit_errors(line, truth, np.random.default_rng(0).normal(line(truth), 0.5, (500, 21)))
    assert errors.std(axis=0) == pytest.approx(expected, rel=0.1)
