"""Against the covariance that a sampled channel has in closed form, with no noise of its own."""

from dataclasses import replace

import numpy as np
import pytest

from dsp.arrays import power
from dsp.retrieval.aliasing import aliasing_covariance
from dsp.retrieval.wind import fit_wind
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.sea_state.coherent import leak_delay_chips
from dsp.signals import BEACONS
from dsp.signals.tuning import Tuning
from dsp.simulation.scene import filter_response
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from tests.dsp.scenes import B1I_CHIP_M, REFERENCE, YANGJIANG

C04 = BEACONS["C04"]
TUNING = Tuning(C04.signal, 4.092e6, 0)
EXCESS_CHIPS = YANGJIANG.excess_path_m / B1I_CHIP_M


def at_two_samples_a_chip(wind_m_s, places):
    """`places` are where the samples fall during the window, in samples."""
    harmonics, folds = np.arange(-2046, 2046), np.array([-2, 0, 2])[:, None]
    cycles = harmonics / 2046
    lines = power(np.fft.fft(C04.code))[harmonics % 2046] * np.cos(np.pi * cycles / 2) / 2046**2
    gains = filter_response((cycles + folds) * 2.046e6, 4e6)

    def correlation(spectrum):
        padded = np.zeros(64 * 2046, complex)
        padded[harmonics] = spectrum
        near = np.arange(-1024, 1024)
        values = np.fft.ifft(padded, norm="forward")[near]
        return lambda chips: np.interp(chips, near / 64, values)

    by_fold = [correlation(each) for each in lines * np.sinc(cycles + folds) * gains]

    def response(lags, delay, place):
        turns = np.exp(2j * np.pi * (place - 2 * delay))
        return sum(each(lags - delay) * turns ** (n - 1) for n, each in enumerate(by_fold))

    window = next(WaveformSimulator(REFERENCE, Wind([8], [128], 2), row_epochs=50).windows(2))
    lags, sea = window.delay_chips, SeaScattering(YANGJIANG, 7 * B1I_CHIP_M, "specular")
    powers = sea.ring_powers(katzberg_variances(effective_wind(wind_m_s)), 128)
    noise_lines = lines * np.cos(np.pi * cycles / 2) * power(gains).sum(axis=0) / 2000
    noise = correlation(noise_lines)(lags[:, None] - lags)
    rings = np.array([response(lags[:, None], sea.delay_m / B1I_CHIP_M, each) for each in places])
    echo = np.mean(rings * powers / powers.sum() @ rings.conj().swapaxes(1, 2), axis=0)
    leaks = np.array([response(lags, -EXCESS_CHIPS, each) for each in places])
    direct = [response(window.direct_delay_chips, 0, each + 2 * EXCESS_CHIPS) for each in places]
    return replace(
        window,
        looks=1200,
        mean=leaks.mean(axis=0),
        covariance=echo + noise + np.cov(leaks.T, bias=True),
        noise_covariance=noise,
        direct_mean=np.mean(direct, axis=0),
    )


@pytest.mark.parametrize("places", [np.arange(4) / 4, [0.25]], ids=["sliding", "still"])
def test_what_folds_in_moves_neither_the_wind_nor_the_sea_level(places):
    trusting = at_two_samples_a_chip(15, places)
    wary = replace(trusting, aliasing=aliasing_covariance(trusting, TUNING, 4e6))

    def errors(window):
        """In m/s, and in metres of path."""
        fit = fit_wind(window, YANGJIANG, C04, 128)
        leak = leak_delay_chips(window, C04, fit.delay_chips, EXCESS_CHIPS)
        assert leak.sigma * B1I_CHIP_M < 1
        late_chips = fit.delay_chips - leak.value - EXCESS_CHIPS
        return np.abs([fit.wind_m_s - 15, late_chips * B1I_CHIP_M])

    assert errors(trusting).max() > 2
    assert np.all(errors(wary) < [0.5, 1.2])


def test_nothing_folds_in_at_other_rates():
    window = at_two_samples_a_chip(8, [0])
    assert aliasing_covariance(window, Tuning(C04.signal, 4.1e6, 0), 4e6) is None
