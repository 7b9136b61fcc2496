import numpy as np
import pytest

from dsp.correlators.interface import LagGrid
from dsp.signals import BEACONS
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import Acquisition, acquire, search_samples
from dsp.tracking.channel import Channel, advance
from dsp.tracking.lock import Loss
from dsp.tracking.symbols import PilotSync
from tests.dsp.scenes import in_noise, plain_signal
from tools.false_locks import hand_overs

RATE_HZ = 4.1e6
DATA = np.random.default_rng(3).choice([-1, 1], 600)


def follow(name, signal, handed_over_hz, cn0_dbhz):
    """The channel and its tracks, after steps of 100 ms."""
    tuning = Tuning(BEACONS[name].signal, RATE_HZ, 0)
    lags, samples = LagGrid.covering(tuning, -1, 1, 0.25), in_noise(signal)
    start = Acquisition(BEACONS[name], handed_over_hz, 0, 0.3e-3 * RATE_HZ, cn0_dbhz)
    channel, tracks = Channel(tuning, lags, start), []
    for stop in range(410_000, len(signal) + 1, 410_000):
        tracks += advance(samples.between(0, stop), tuning, lags, [channel])
        if channel.loss:
            break
    return channel, tracks


def signal_of(name, cn0_dbhz, seconds=1.0):
    tuning = Tuning(BEACONS[name].signal, RATE_HZ, 0)
    return plain_signal(tuning, name, seconds, cn0_dbhz, 1500, data=DATA)


@pytest.mark.parametrize("name", ["C04", "C21", "G09"])
def test_symbols_code_and_level_are_recovered(name):
    channel, tracks = follow(name, signal_of(name, 44), 1505, 44)
    assert channel.loss is None
    epochs = np.concatenate([each.epochs for each in tracks])
    period = RATE_HZ * 1e-3 / (1 + 1500 / BEACONS[name].signal.carrier_hz)
    numbers = (epochs["first_sample"] + epochs["fraction"] - 0.3e-3 * RATE_HZ) / period
    assert len(epochs) > 850
    assert np.abs(numbers - numbers.round()).max() * BEACONS[name].signal.epoch_chips < 0.1

    sent = np.outer(DATA, BEACONS[name].overlay).ravel()[numbers.round().astype(int)]
    assert abs(np.concatenate([each.signs for each in tracks]) @ sent) == len(sent)
    assert channel.symbols.start == 0
    snr = sum(t.prompt_power.sum() for t in tracks) / sum(t.noise_power.sum() for t in tracks) - 1
    assert 10 * np.log10(snr * 1000) == pytest.approx(44, abs=0.7)


@pytest.mark.parametrize("name", ["C04", "C21", "G09"])
@pytest.mark.parametrize("error_hz", [250, -500])
def test_a_strong_signal_handed_over_far_off_does_not_lock_falsely(name, error_hz):
    _, tracks = follow(name, signal_of(name, 52, 0.6), 1500 + error_hz, 52)
    dopplers_hz = [each.epochs["cycles_per_sample"].mean() * RATE_HZ for each in tracks]
    assert len(tracks) >= 2
    np.testing.assert_allclose(dopplers_hz, 1500, atol=15)


def test_a_signal_that_stops_is_lost_at_that_time_with_its_cause():
    signal = signal_of("G09", 45, 0.6)
    signal[round(0.35 * RATE_HZ) :] = 0
    channel, tracks = follow("G09", signal, 1500, 45)
    assert channel.loss == Loss.FADED
    assert tracks[-1].epochs["first_sample"][-1] / RATE_HZ == pytest.approx(0.35, abs=0.005)


@pytest.mark.parametrize(
    ("name", "doppler_hz", "rate_hz_s"), [("G09", 45e3, -80), ("C21", -45e3, 80)]
)
def test_an_orbital_doppler_is_found_and_followed_with_no_lag_in_phase(name, doppler_hz, rate_hz_s):
    tuning = Tuning(BEACONS[name].signal, 4.1e6, 0)
    signal = plain_signal(tuning, name, 0.8, 42, doppler_hz)
    samples = in_noise(
        signal * np.exp(1j * np.pi * rate_hz_s * (np.arange(len(signal)) / 4.1e6) ** 2)
    )
    start = samples.between(0, search_samples(tuning, 10))
    (found,) = acquire(start, tuning, [BEACONS[name]], 50e3)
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


@pytest.mark.parametrize("name", ["E11/E1", "C20/B1C"])
def test_no_hand_over_stays_on_a_side_peak(name):
    assert all(hand_overs(name, 40, 2.5e6, count=12, apart_s=0.01))


@pytest.mark.parametrize("name", ["E11/E1", "C20/B1C", "G01/L5", "E11/E5a"])
def test_a_pilots_signs_follow_a_half_cycle_slip_and_the_loss_of_whole_periods(name):
    beacon, rng = BEACONS[name], np.random.default_rng(0)
    slices, overlay = beacon.signal.code_epochs, np.array(beacon.overlay)
    numbers = 1237 + np.arange(3000) + 7 * slices * (np.arange(3000) >= 1500)
    sent = overlay[numbers % len(overlay)] * np.where(np.arange(3000) < 1000, 1, -1)
    in_phase, sync = (
        sent + rng.normal(0, 0.5, 3000),
        PilotSync(beacon.overlay, slices, 1237 % slices),
    )
    starts, signs = [], []
    for first in range(0, 3000, 100):
        sync.observe(first, in_phase[first : first + 100])
        starts.append(sync.start)
        signs.append(sync.signs(first, in_phase[first : first + 100]))
    before, after = -1237 % len(overlay), (-1237 - 7 * slices) % len(overlay)
    assert (starts[9], starts[-1]) == (before, after)
    assert set(starts[:15]) <= {before, None}
    wrong = np.concatenate(signs) != sent
    assert not wrong[700:1500].any()
    assert wrong.mean() < 0.01  # deciding each epoch alone gets 2.3% wrong


@pytest.mark.parametrize(
    ("name", "cn0_dbhz", "every"),
    [("C21", 47, 7), ("E11/E1", 47, 7), ("G09", 40, 3), ("G09", 36, 1)],
)
def test_thrift_keeps_the_main_lobe_and_only_adds_noise_beyond(name, cn0_dbhz, every):
    beacon = BEACONS[name]
    tuning = Tuning(beacon.signal, RATE_HZ, 0)
    data = None if beacon.signal.pilot else DATA
    samples = in_noise(plain_signal(tuning, name, 3.0, cn0_dbhz, 1500, data=data))
    lags = LagGrid.covering(tuning, -4, 4, 0.25)

    def last_rows(is_thrifty):
        channel = Channel(tuning, lags, Acquisition(beacon, 1500, 0, 0.3e-3 * RATE_HZ, cn0_dbhz))
        for stop in np.array([0.3, 0.6, 1.0, 1.5, 2.2, 3.0]) * RATE_HZ:
            tracks = list(
                advance(samples.between(0, int(stop)), tuning, lags, [channel], is_thrifty)
            )
        return tracks[0].direct[20:] * tracks[0].signs[20:, None]

    whole, thrifty = last_rows(False), last_rows(True)
    is_main = np.abs(lags.delay_chips) <= 1 + beacon.signal.side_chips
    peak = np.abs(whole.mean(axis=0)).max()
    np.testing.assert_allclose(thrifty[:, is_main], whole[:, is_main], atol=1e-4 * peak)
    is_fresh = thrifty[1:, 0] != thrifty[:-1, 0]
    assert is_fresh.mean() == pytest.approx(1 / every, abs=0.01)
    sigma = peak * np.sqrt((every - 1) / (len(whole) * 10 ** (cn0_dbhz / 10) * 1e-3))
    assert np.abs((thrifty - whole).mean(axis=0)).max() <= 3 * sigma
