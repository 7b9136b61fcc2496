import numpy as np
import pytest

from dsp.correlators.interface import LagGrid
from dsp.signals import SATELLITES
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import acquire, search_samples
from dsp.tracking.channel import Channel, advance
from tests.dsp.scenes import in_noise, plain_signal


@pytest.mark.parametrize(
    ("name", "doppler_hz", "rate_hz_s"), [("G09", 45e3, -80), ("C21", -45e3, 80)]
)
def test_a_signal_is_found_and_followed_with_no_lag_in_phase(name, doppler_hz, rate_hz_s):
    tuning = Tuning(SATELLITES[name].signal, 4.1e6, 0)
    signal = plain_signal(tuning, name, 0.8, 42, doppler_hz)
    samples = in_noise(
        signal * np.exp(1j * np.pi * rate_hz_s * (np.arange(len(signal)) / 4.1e6) ** 2)
    )
    start = samples.between(0, search_samples(tuning, 10))
    (found,) = acquire(start, tuning, [SATELLITES[name]], 50e3)
    assert found.doppler_hz == pytest.approx(doppler_hz, abs=20)

    lags = LagGrid.covering(tuning, -0.5, 0.5, 0.25)
    channel, tracks = Channel(tuning, lags, found, is_moving=True), []
    for stop in range(410_000, len(signal) + 1, 410_000):
        tracks += advance(samples.between(0, stop), tuning, lags, [channel])
    assert sum(len(each.epochs) for each in tracks) > 750
    last = tracks[-1]
    followed_hz = last.epochs["cycles_per_sample"].mean() * 4.1e6
    assert followed_hz == pytest.approx(doppler_hz + 0.75 * rate_hz_s, abs=3)
    # A loop of the second order would lag by 25°.
    assert abs(np.angle(last.direct[:, -lags.first] @ last.signs, deg=True)) < 5
