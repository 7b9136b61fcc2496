import numpy as np
import pytest

from dsp.interference.canceller import Cleaner
from dsp.signals import SIGNALS
from dsp.signals.tuning import Tuning

RATE_HZ = 20.5e6


def samples(pulse_every=0, bits=8):
    """Noise, with square pulses of 80 samples that are 20 dB over it."""
    values = np.random.default_rng(0).standard_normal((200_000, 2))
    is_pulse = np.arange(len(values)) % (pulse_every or 1) < 80 * bool(pulse_every)
    values[is_pulse] += 10
    counts = {8: np.rint(8 * values), 2: 2 * np.floor(values).clip(-2, 1) + 1, 1: np.sign(values)}
    return counts[bits].clip(-127, 127).astype(np.int8), is_pulse


def cleaned(data, signal="L5", block=200_000):
    cleaner = Cleaner([Tuning(SIGNALS[signal], RATE_HZ, 0)], 0, remove_dc=False, notch=False)
    starts = range(0, len(data), block)
    blocks = [each for n in starts for each in cleaner.push([data[n : n + block]])]
    blocks += cleaner.flush()
    is_flagged = blocks[0].blanked_until_sample is not None
    return np.concatenate([each.channels[0].data for each in blocks]), is_flagged


@pytest.mark.parametrize("bits", [8, 2])
@pytest.mark.parametrize(("every", "is_much"), [(5003, False), (307, True)])
def test_pulses_are_blanked_and_little_else(every, is_much, bits):
    data, is_pulse = samples(every, bits)
    ours, is_flagged = cleaned(data)
    is_blanked = (ours != data).any(axis=1)
    assert is_flagged == is_much
    assert is_blanked[is_pulse].mean() > (0.99 if bits == 8 else 0.7)
    assert is_blanked.sum() < 1.25 * is_pulse.sum()
    assert not ours[is_blanked].any()
    assert np.array_equal(cleaned(data, block=7001)[0], ours)


@pytest.mark.parametrize(
    ("every", "bits", "signal"), [(0, 8, "L5"), (0, 2, "E5b"), (307, 1, "L5"), (307, 8, "B3I")]
)
def test_noise_one_bit_and_other_bands_are_left_alone(every, bits, signal):
    data, _ = samples(every, bits)
    ours, is_flagged = cleaned(data, signal)
    assert (ours != data).mean() < 2e-4
    assert not is_flagged


def test_a_rise_that_lasts_is_not_a_pulse():
    data, _ = samples()
    data[100_000:] *= 3
    assert (cleaned(data)[0] != data).mean() < 0.01
