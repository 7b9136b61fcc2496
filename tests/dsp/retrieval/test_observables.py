import numpy as np
import pytest

from dsp.retrieval.observables import coherence_time_s, waveform_shape

LAGS = np.arange(-2, 8, 0.02)


def test_an_exponential_tail_has_its_closed_form():
    shape = waveform_shape(LAGS, np.exp(-np.abs(LAGS)), threshold1=0.01, threshold2=0.3)
    edr = (0.3 - 0.01) / (1 - 0.3)
    assert shape == pytest.approx((edr * np.log(1 / 0.3) / np.log(30), edr, 1 / np.e), rel=0.01)


def test_a_tail_that_never_falls_far_enough_gives_no_ratio():
    assert waveform_shape(LAGS, np.exp(-np.abs(LAGS) / 5))[:2] == (None, None)


def test_coherence_time_leaves_out_the_noise_at_zero_lag():
    time_s = np.arange(500) * 2e-3
    autocorrelation = np.exp(-((time_s / 0.1) ** 2) + 40j * time_s) + 5 * (time_s == 0)
    assert coherence_time_s(autocorrelation, 2e-3) == pytest.approx(0.1, rel=0.01)
