import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.arrays import power
from dsp.correlators import doppler_parallel, serial
from dsp.correlators.interface import CORRELATORS, DopplerGrid, LagGrid, Replica, steady_epochs
from dsp.samples import Samples
from dsp.signals import BEACONS, SIGNALS
from dsp.signals.tuning import Tuning
from tests.dsp.scenes import in_noise, plain_signal

YANGJIANG = Tuning(SIGNALS["B1I"], 16.369e6, 3.996e6)


def replica(tuning, name, doppler_hz, offset_ms=0.3, count=3):
    start = offset_ms * 1e-3 * tuning.sample_rate_hz
    return Replica(BEACONS[name], steady_epochs(tuning, start, doppler_hz, count))


def normalised_mse(reference, other):
    """Eq. 19 of Yang and Wang, on the mean power maps."""
    reference, other = power(reference).mean(axis=0), power(other).mean(axis=0)
    return np.sum((reference - other) ** 2) / np.sum(reference**2)


@pytest.mark.parametrize("name", CORRELATORS)
def test_a_clean_signal_gives_the_triangle_times_the_sinc(name):
    tuning = Tuning(SIGNALS["L1CA"], 8.3e6, 1e6)
    signal = plain_signal(tuning, "G07", 0.004, 0, doppler_hz=1250)
    signal *= 1000 / np.abs(signal)
    samples = Samples(0, np.column_stack((signal.real, signal.imag)).round().astype(np.int16))
    lags, dopplers = LagGrid.covering(tuning, -2, 2, 0.25), DopplerGrid(1000, 250)
    (maps,) = CORRELATORS[name](samples, tuning, [replica(tuning, "G07", 1000)], lags, dopplers)
    triangle = np.maximum(0, 1 - np.abs(lags.delay_chips))
    expected = 1000 * np.outer(np.abs(np.sinc((dopplers.offsets_hz - 250) * 1e-3)), triangle)
    np.testing.assert_allclose(np.abs(maps[0]), expected, atol=70)  # the code's sidelobes
    assert np.abs(maps[0]).max() == pytest.approx(1000, rel=0.01)


@pytest.mark.parametrize("name", CORRELATORS)
@pytest.mark.parametrize(("beacon", "rate_hz"), [("E11/E1", 8.3e6), ("C20/B1C", 8.184e6)])
def test_each_epoch_takes_the_next_slice_and_gives_the_boc_shape(name, beacon, rate_hz):
    tuning = Tuning(BEACONS[beacon].signal, rate_hz, 1e6)
    signal = plain_signal(tuning, beacon, 0.007, 0, doppler_hz=1000, offset_ms=0.30006)
    signal *= 1000 / np.abs(signal)
    samples = Samples(0, np.column_stack((signal.real, signal.imag)).round().astype(np.int16))
    later = Replica(BEACONS[beacon], replica(tuning, beacon, 1000, 0.30006, 6).epochs[3:], 3)
    lags = LagGrid.covering(tuning, -3, 3, 0.25)
    (maps,) = CORRELATORS[name](samples, tuning, [later], lags, DopplerGrid())
    shape = np.interp(np.abs(lags.delay_chips), [0, 1, 2], [1, -0.5, 0])
    expected = 1000 * np.outer(BEACONS[beacon].overlay[3:6], shape)
    np.testing.assert_allclose(maps[:, 0], expected, atol=130)  # a slice's sidelobes


@pytest.mark.parametrize("dopplers", [DopplerGrid(), DopplerGrid(4000, 500)])
def test_default_correlator_equals_the_serial_one_with_satellites_4_khz_apart(dopplers):
    sky = {"C04": -2000, "C20": 2000, "C33": 6000}
    signal = sum(plain_signal(YANGJIANG, name, 0.022, 47, hz) for name, hz in sky.items())
    arguments = (
        in_noise(signal, real=True),
        YANGJIANG,
        [replica(YANGJIANG, name, hz, count=20) for name, hz in sky.items()],
        LagGrid.covering(YANGJIANG, -2, 4, 0.125),
        dopplers,
    )
    pairs = zip(serial.correlate(*arguments), doppler_parallel.correlate(*arguments), strict=True)
    assert max(normalised_mse(*pair) for pair in pairs) < 1e-4


@given(
    rate_hz=st.floats(2.5e6, 9e6),
    if_share=st.floats(-0.4, 0.4),
    doppler_hz=st.floats(-30e3, 30e3),
    step_chips=st.sampled_from([0.0625, 0.125, 0.5]),
    real=st.booleans(),
)
def test_complex_values_match_the_serial_ones_at_any_tuning(
    rate_hz, if_share, doppler_hz, step_chips, real
):
    tuning = Tuning(SIGNALS["L1CA"], rate_hz, if_share * rate_hz)
    samples = in_noise(plain_signal(tuning, "G01", 0.002, 55, doppler_hz), real=real)
    replicas = [replica(tuning, "G01", doppler_hz, 0.30001, count=1)]
    arguments = samples, tuning, replicas, LagGrid.covering(tuning, -1, 1, step_chips)
    (reference,) = serial.correlate(*arguments, DopplerGrid())
    for name, tolerance in (("doppler", 0.03), ("delay", 1e-3), ("dbzp", 1e-3)):
        (fast,) = CORRELATORS[name](*arguments, DopplerGrid())
        assert np.abs(fast - reference).max() < tolerance * np.abs(reference).max()


def test_every_width_of_the_lags_matches_the_serial_correlator():
    """The kernel has a loop of its own for each number of vectors."""
    samples = in_noise(plain_signal(YANGJIANG, "C04", 0.002, 60, 1700), real=True)
    arguments = samples, YANGJIANG, [replica(YANGJIANG, "C04", 1700, count=1)]
    widest = LagGrid(-3, 118, 1, 1, YANGJIANG.samples_per_chip)
    (reference,) = serial.correlate(*arguments, widest, DopplerGrid())
    tolerance = 0.02 * np.abs(reference).max()
    for size in range(6, widest.size + 1, 8):
        (fast,) = doppler_parallel.correlate(*arguments, widest._replace(size=size), DopplerGrid())
        np.testing.assert_allclose(fast, reference[..., :size], atol=tolerance)


def test_full_scale_16_bit_samples_do_not_overflow():
    tuning = Tuning(SIGNALS["L1CA"], 30e6, 0)
    signal = plain_signal(tuning, "G01", 0.002, 140) * (1 + 1j)
    samples = in_noise(signal, dtype=np.int16, gain=1000)
    lags, replicas = LagGrid.covering(tuning, -1, 1, 0.5), [replica(tuning, "G01", 0, count=1)]
    (maps,) = doppler_parallel.correlate(samples, tuning, replicas, lags, DopplerGrid())
    assert maps[0, 0, -lags.first] == pytest.approx(32767 * (1 + 1j), rel=0.01)


def test_sample_numbers_after_months_of_running_lose_nothing():
    samples = in_noise(plain_signal(YANGJIANG, "C04", 0.005, 50, 700), real=True)
    early, lags = replica(YANGJIANG, "C04", 700), LagGrid.covering(YANGJIANG, -2, 4, 0.125)
    late = Replica(early.beacon, early.epochs.copy())
    late.epochs["first_sample"] += 2**52 + 12345
    (expected,), (found,) = (
        doppler_parallel.correlate(
            Samples(first, samples.data), YANGJIANG, [r], lags, DopplerGrid()
        )
        for first, r in ((0, early), (2**52 + 12345, late))
    )
    np.testing.assert_allclose(found, expected, atol=0.01 * np.abs(expected).max())


@pytest.mark.parametrize("name", CORRELATORS)
def test_a_replica_past_the_samples_is_refused(name):
    samples, lags = in_noise(np.zeros(20_000, complex)), LagGrid.covering(YANGJIANG, -2, 4, 0.5)
    with pytest.raises(ValueError, match="needs samples"):
        CORRELATORS[name](samples, YANGJIANG, [replica(YANGJIANG, "C04", 0)], lags, DopplerGrid())
