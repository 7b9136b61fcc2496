from dataclasses import replace

import numpy as np
import pytest

from dsp.inspection.mirror import measure_drift
from dsp.signals import BEACONS, SIGNALS
from dsp.signals.tuning import Tuning
from tests.dsp.scenes import in_noise, plain_signal

TUNING = Tuning(SIGNALS["L1CA"], 2.6e6, 0.0)
DOPPLERS_HZ = {"G03": 3000, "G11": -2500, "G20": 400}


def drift(dopplers_hz, seconds, mirrored, tuner_error_hz=0.0, lost=slice(0)):
    tuned = replace(TUNING, if_hz=tuner_error_hz)
    signal = sum(
        plain_signal(tuned, name, seconds, 48, hz, offset_ms=0.2 * n)
        for n, (name, hz) in enumerate(dopplers_hz.items())
    )
    samples = in_noise(np.delete(signal.conj() if mirrored else signal, lost))
    starts = np.linspace(0, len(samples.data) - 15_600, 8).astype(int).tolist()
    sign = -1 if mirrored else 1
    seen = {BEACONS[name]: sign * (hz + tuner_error_hz) for name, hz in dopplers_hz.items()}
    return measure_drift((samples.between(n, n + 15_600) for n in starts), TUNING, seen)


@pytest.mark.parametrize("mirrored", [False, True])
def test_neither_a_gap_nor_a_tuner_of_its_own_hides_the_mirror(mirrored):
    found = drift(DOPPLERS_HZ, 0.15, mirrored, tuner_error_hz=-9000, lost=slice(168_000, 168_777))
    assert found.is_mirrored is mirrored
    assert abs(found.ratio) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("mirrored", [False, True])
def test_one_fast_satellite_is_enough(mirrored):
    found = drift({"G03": 3000}, 0.15, mirrored)
    assert (found.is_mirrored, found.is_differential) == (mirrored, False)


def test_a_geostationary_satellite_cannot_tell():
    assert drift({"G03": 20}, 0.15, mirrored=True).is_mirrored is None
