import numpy as np
import pytest

from dsp.arrays import power
from dsp.interference.canceller import Cleaner, cleaned
from dsp.interference.spectrum import Spectrum
from dsp.samples import Samples
from dsp.signals import SIGNALS, beacons_of
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import acquire
from tests.dsp.scenes import in_noise, plain_signal

RATE_HZ = 4.1e6
ZERO_IF = Tuning(SIGNALS["L1CA"], RATE_HZ, 0.0)
LOW_IF = Tuning(SIGNALS["L1CA"], RATE_HZ, -1.02e6)


def tone(seconds, frequency_hz, drift_hz_s=0.0):
    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    return np.exp(2j * np.pi * (frequency_hz + drift_hz_s * time_s / 2) * time_s)


def amplitude(samples, wave):
    return abs(np.vdot(wave, samples.as_complex())) / len(wave)


def through(data, block, remove_dc=True, notch=True):
    cleaner = Cleaner([ZERO_IF], 0, remove_dc, notch)
    pushed = (cleaner.push([data[n : n + block]]) for n in range(0, len(data), block))
    pieces = [piece for each in pushed for piece in each] + list(cleaner.flush())
    jammed = [(p.channels[0].first_sample, p.jammed_until_sample) for p in pieces]
    joined = np.concatenate([piece.channels[0].data for piece in pieces])
    return joined, [each for each in jammed if each[1]]


@pytest.mark.parametrize(
    ("tuning", "frequency_hz", "drift_hz_s"),
    [(ZERO_IF, -310_123, 0), (ZERO_IF, 700, 0), (ZERO_IF, 2e5, 1e5), (LOW_IF, 1.3e6, -2e4)],
)
def test_a_line_goes_40_db_down_and_leaves_the_noise(tuning, frequency_hz, drift_hz_s):
    wave = tone(0.1, frequency_hz, drift_hz_s)
    before, noise = (in_noise(level * wave, real=tuning is LOW_IF) for level in (2, 0))
    after = cleaned(before, tuning)
    assert after.data.dtype == np.int8
    assert amplitude(after, wave) < 0.01 * amplitude(before, wave)
    assert power(after.as_complex() - noise.as_complex()).mean() < 0.01 * 20**2


def test_a_line_of_under_half_a_count_leaves_two_bit_samples():
    wave = tone(0.1, 250_400)
    fine = in_noise(0.16 * wave).data
    before = Samples(0, (2 * np.clip(fine // 14, -2, 1) + 1).astype(np.int8))
    after = cleaned(before, ZERO_IF)
    assert 0.2 < amplitude(before, wave) < 0.5
    assert amplitude(after, wave) < 0.03 * amplitude(before, wave)
    assert after.data.var() == pytest.approx(before.data.var(), rel=0.05)


def test_taking_dc_off_a_full_scale_sample_does_not_wrap():
    data = in_noise(np.full(40_000, 2 + 0j)).data
    data[30_000] = -128
    after = cleaned(Samples(0, data), ZERO_IF).data
    assert after[30_000, 0] == -128
    assert abs(after.mean()) < 0.3


@pytest.mark.parametrize("cn0_dbhz", [52, 70])
@pytest.mark.parametrize("name", ["G01", "G19", "G22"])
def test_a_strong_satellite_is_not_a_line(name, cn0_dbhz):
    samples = in_noise(plain_signal(LOW_IF, name, 0.01, cn0_dbhz, 300), real=True)
    assert np.shares_memory(cleaned(samples, LOW_IF).data, samples.data)


def test_the_edges_of_a_sharp_filter_are_not_lines():
    spectrum = np.fft.fft(in_noise(np.zeros(1 << 14)).as_complex())
    spectrum[1003:-2200] = 0
    samples = in_noise(2 * np.fft.ifft(spectrum), seed=1, dtype=np.int16)
    assert Spectrum.of(samples.data, RATE_HZ).lines() == []


def test_a_line_is_measured():
    (line,) = Spectrum.of(in_noise(0.5 * tone(0.02, -123_456)).data, RATE_HZ).lines()
    assert line.frequency_hz == pytest.approx(-123_456, abs=100)
    assert line.power == pytest.approx(10**2, rel=0.05)


def test_blocks_leave_no_trace_and_only_frames_with_a_line_are_flagged():
    wave = tone(0.53, 1e5)
    wave[: 1 << 20] = 0
    data = in_noise(wave + 1).data
    whole, jammed = through(data, len(data))
    assert jammed == [(1 << 21, 1 << 22)]
    for block in (2999, (1 << 21) + 5):
        found, flags = through(data, block)
        assert np.array_equal(found, whole)
        assert flags == jammed


def test_each_removal_can_be_turned_off():
    wave = tone(0.02, 1e5)
    data = in_noise(wave + 1).data
    for remove_dc, notch in np.ndindex(2, 2):
        after = Samples(0, through(data, 5000, remove_dc, notch)[0])
        assert amplitude(after, wave) == pytest.approx(0 if notch else 20, abs=0.5)
        assert abs(after.as_complex().mean()) == pytest.approx(0 if remove_dc else 20, abs=0.5)


@pytest.mark.parametrize("frequency_hz", [0, 42_000])
def test_a_search_under_dc_or_a_jammer_finds_the_one_satellite(frequency_hz):
    signal = plain_signal(ZERO_IF, "G07", 0.011, 44)
    samples = in_noise(signal + 10 * tone(0.011, frequency_hz), dtype=np.int16)
    (found,) = filter(None, acquire(samples, ZERO_IF, beacons_of(ZERO_IF.signal), 2000))
    assert found.beacon.name == "G07"
    assert found.cn0_dbhz == pytest.approx(44, abs=1.5)
