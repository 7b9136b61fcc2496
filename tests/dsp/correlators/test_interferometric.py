import numpy as np
import pytest
from scipy import signal

from dsp.correlators import interferometric
from dsp.correlators.interface import DopplerGrid, LagGrid, Replica, steady_epochs
from dsp.signals import BEACONS, SIGNALS
from dsp.signals.tuning import Tuning
from tests.dsp.scenes import in_noise


@pytest.mark.parametrize("real", [False, True])
def test_a_signal_with_no_known_code_peaks_at_its_delay_and_doppler(real):
    tuning, late_samples, doppler_hz = Tuning(SIGNALS["L1CA"], 8e6, 2e6), 9003, 4500
    rng, time_s = np.random.default_rng(1), np.arange(48_000) / 8e6
    unknown = signal.resample(rng.normal(size=(12_000, 2)) @ [1, 1j], len(time_s))
    direct, reflected = (
        in_noise(np.roll(unknown, late) * np.exp(2j * np.pi * (2e6 + hz) * time_s), late, real)
        for late, hz in ((0, 0), (late_samples, doppler_hz))
    )
    tracked = Replica(BEACONS["G01"], steady_epochs(tuning, 100.3, 0, 3))
    echo = tracked.delayed(9000.5, np.zeros(3)).shifted(tuning, np.full(3, 3000))
    lags, dopplers = LagGrid.covering(tuning, -2, 2, 1 / 16), DopplerGrid(8000, 500)
    maps = interferometric.correlate(reflected, direct, tuning, echo, tracked, lags, dopplers)

    size = np.abs(maps).mean(axis=0)
    row, column = np.unravel_index(size.argmax(), size.shape)
    assert (dopplers.offsets_hz[row], lags.delay_samples[column]) == (1500, 2.5)
    assert size.max() == pytest.approx(20**2 * (1 if real else 2), rel=0.1)
    assert size[dopplers.offsets_hz == -doppler_hz - 3000].max() < 0.1 * size.max()  # the mirror
