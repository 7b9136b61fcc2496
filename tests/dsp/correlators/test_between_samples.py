import numpy as np
import pytest

from dsp.arrays import tone
from dsp.correlators.interface import CORRELATORS, DopplerGrid, LagGrid, Replica, steady_epochs
from dsp.samples import Samples
from dsp.signals import BEACONS
from dsp.signals.tuning import Tuning
from dsp.simulation.modulator import Modulator
from dsp.simulation.scene import FrontEnd

G07 = BEACONS["G07"]
CHIP_RATE_HZ = G07.signal.chip_rate_hz
START_CHIPS = 400


def band_limited(samples_per_chip, late_chips):
    """Six periods of the code's main lobe, as a Fourier series: no chip is ever sampled."""
    harmonics = np.arange(-1022, 1023)
    cycles = harmonics / 1023
    lines = np.fft.fft(G07.code)[harmonics] / 1023 * np.sinc(cycles)
    count = round(6 * 1023 * samples_per_chip)
    spectrum = np.zeros(count, complex)
    spectrum[6 * harmonics] = lines * np.exp(
        -2j * np.pi * cycles * (START_CHIPS + 0.5 + late_chips)
    )
    return np.fft.ifft(spectrum, norm="forward")


def correlated(name, signal, samples_per_chip, late_chips, span_hz=0.0, hz=0.0):
    tuning = Tuning(G07.signal, samples_per_chip * CHIP_RATE_HZ, hz)
    signal = 8000 * signal * tone(hz / tuning.sample_rate_hz, len(signal))
    samples = Samples(0, np.column_stack((signal.real, signal.imag)).round().astype(np.int16))
    epochs = steady_epochs(tuning, (START_CHIPS + late_chips) * samples_per_chip, 0.0, 1)
    lags, dopplers = LagGrid.covering(tuning, -2, 2, 0.125), DopplerGrid(span_hz)
    return CORRELATORS[name](samples, tuning, [Replica(G07, epochs)], lags, dopplers)[0][0] / 8000


@pytest.mark.parametrize("samples_per_chip", [2, 2.5, 4, 16])
def test_the_correlation_is_the_same_wherever_the_samples_fall(samples_per_chip):
    waveforms = np.array(
        [
            correlated("doppler", band_limited(samples_per_chip, late), samples_per_chip, late)[0]
            for late in np.array([0, 0.13, 0.37, 0.5, 0.81]) / samples_per_chip
        ]
    )
    assert np.abs(waveforms - waveforms[0]).max() < 3e-3
    assert np.abs(waveforms[0] - waveforms[0, ::-1]).max() < 0.01  # centred to 0.005 chips
    # The main lobe holds 90.3% of the power.
    assert np.abs(waveforms).max() == pytest.approx(0.903, abs=0.06)


@pytest.mark.parametrize("samples_per_chip", [2, 2.5, 16])
def test_every_correlator_agrees_with_the_serial_one(samples_per_chip):
    arguments = band_limited(samples_per_chip, 0.3), samples_per_chip, 0.07, 500, 51e3
    expected = correlated("serial", *arguments)
    for name in CORRELATORS:
        assert np.abs(correlated(name, *arguments) - expected).max() < 0.01, name


@pytest.mark.parametrize(
    ("rate_hz", "locked"),
    [(4.092e6, 4), (16.3676e6, 16), (38.192e6, 112 / 3), (16.369e6, None), (4e6, None)],
)
def test_only_rates_near_a_simple_fraction_are_locked(rate_hz, locked):
    ratio = Tuning(G07.signal, rate_hz, 0).locked_samples_per_chip
    assert (ratio and float(ratio)) == locked


def test_the_simulator_delays_a_signal_by_less_than_a_point_of_its_pulse():
    modulator = Modulator(G07, FrontEnd(4.092e6, 1575.42e6, 2e6, is_complex=True), 0.0)

    def samples(late_chips):
        arrival = modulator.arrival(lambda _: -late_chips / CHIP_RATE_HZ, 40920, 4092)
        chips = modulator.chips(arrival, lambda _, count: np.ones(count, int))
        block = np.zeros((1, 4092, 2), np.float32)
        modulator.add(block, 0, arrival, chips, modulator.pulses(np.zeros(1), 0))
        return block[0].view(np.complex64)[:, 0] / arrival.carrier

    first, cycles_per_chip = np.fft.fft(samples(0.004)), np.arange(1, 500) / 1023
    for late_chips in (0.012, 0.022):
        turns = (np.fft.fft(samples(late_chips)) * first.conj())[1:500]
        found = -np.sum(turns.imag * cycles_per_chip) / np.sum(turns.real * cycles_per_chip**2)
        assert found / (2 * np.pi) == pytest.approx(late_chips - 0.004, abs=1e-3)
