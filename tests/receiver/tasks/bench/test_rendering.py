"""Events are measured on the samples, by arithmetic that the receiver has no part in."""

import tempfile

import numpy as np
import pytest

from receiver.core.errors import InputError
from receiver.tasks.bench.playback import LEVEL, read_spool, write_spool
from receiver.tasks.bench.rendering import render
from tests.receiver.tasks.bench.scenarios import RATE_HZ, scenario, small_station

LOUD = {"direct_dbhz": 65, "echo_dbhz": 53, "leak_dbhz": 47, "doppler_hz": 0}
EVENT = {"at_s": 0.025, "duration_s": 0.05}
FIRST, STOP = round(0.025 * RATE_HZ), round(0.075 * RATE_HZ)


def samples(scene=LOUD, is_complex=True, **events):
    playback = render(small_station(), scenario(0.1, scene, **events), is_complex)
    values = np.concatenate(list(playback.blocks), axis=1)
    assert values.shape[1] == round(playback.duration_s * RATE_HZ)
    return values[..., 0] + 1j * values[..., 1] if is_complex else values[..., 0]


@pytest.fixture(scope="module")
def plain():
    return samples()


def test_a_fade_lowers_its_signal_and_neither_noise_nor_leak(plain):
    faded = samples(fades=[EVENT | {"direct_db": 10, "echo_db": 20}])
    weaker = samples(LOUD | {"direct_dbhz": 55, "echo_dbhz": 33})
    assert np.abs(faded - weaker)[:, FIRST:STOP].max() < 1e-4
    assert np.array_equal(faded[:, :FIRST], plain[:, :FIRST])
    assert np.array_equal(faded[:, STOP:], plain[:, STOP:])
    gone = samples(fades=[EVENT | {"direct_db": 200}])
    assert gone[0, FIRST:STOP].var() == pytest.approx(2 * LEVEL**2, rel=0.02)
    assert plain[0].var() > 4 * LEVEL**2


def test_a_gap_cuts_its_samples_out(plain):
    assert np.array_equal(samples(gaps=[EVENT]), np.delete(plain, slice(FIRST, STOP), axis=1))


@pytest.mark.parametrize("is_complex", [True, False])
def test_a_jammer_has_its_power_and_frequency_and_does_not_clip(is_complex):
    jammer = EVENT | {"over_noise_db": 20, "offset_hz": 300e3}
    noise_alone = {"direct_dbhz": 0, "echo_dbhz": None, "leak_dbhz": None}
    values = samples(noise_alone, is_complex, jammers=[jammer])
    assert np.abs(values.real).max() < 1
    for channel in values:
        jammed, clear = channel[FIRST:STOP], channel[:FIRST]
        assert jammed.var() / clear.var() == pytest.approx(101, rel=0.05)
        peak_hz = np.fft.fftfreq(len(jammed), 1 / RATE_HZ)[np.abs(np.fft.fft(jammed)).argmax()]
        assert (peak_hz if is_complex else abs(peak_hz)) == pytest.approx(300e3)


def test_the_loudest_scene_does_not_clip():
    assert np.abs(samples(dict.fromkeys(("direct_dbhz", "echo_dbhz"), 80)).real).max() < 1


def test_a_clock_that_speeds_up_lowers_the_carrier():
    squared = samples(clock_steps=[{"at_s": 0.03, "change_ppm": 2}])[0] ** 2  # takes the code off
    for part, expected_hz in (squared[:40_000], 0), (squared[-100_000:], -2 * 1561.098):
        spectrum = np.abs(np.fft.fft(part, 1 << 18))
        found_hz = np.fft.fftfreq(1 << 18, 1 / RATE_HZ)[spectrum.argmax()] / 2
        assert found_hz == pytest.approx(expected_hz, abs=10)


def test_rendering_ahead_changes_only_the_rounding(plain):
    with tempfile.TemporaryFile() as file:
        write_spool(render(small_station(), scenario(0.1, LOUD), True), file, lambda _: None)
        values = np.concatenate(list(read_spool(file, True)), axis=1)
    assert np.abs(values[..., 0] - plain.real.clip(-1, 1)).max() < 0.004
    assert np.abs(values[..., 1] - plain.imag.clip(-1, 1)).max() < 0.004


def test_a_scene_too_long_for_the_disk_is_refused_before_it_is_rendered():
    playback = render(small_station(sample_rate_hz=250e6), scenario(864_000), True)
    with tempfile.TemporaryFile() as file, pytest.raises(InputError, match=r"needs 864000\.0 GB"):
        write_spool(playback, file, pytest.fail)
