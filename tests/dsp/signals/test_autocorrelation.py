import numpy as np
import pytest

from dsp.signals.autocorrelation import band_limited_slope, band_limited_triangle

DELAYS_CHIPS = np.linspace(-3, 3, 25)


@pytest.mark.parametrize("band_per_chip", [0.5, 2, 9.7])
def test_the_closed_forms_are_integrals_of_the_codes_spectrum(band_per_chip):
    cycles = band_per_chip * ((np.arange(4000) + 0.5) / 4000 - 0.5)
    power = np.sinc(cycles) ** 2 * band_per_chip / len(cycles)
    phase = 2 * np.pi * np.outer(DELAYS_CHIPS, cycles)
    shape, slope = np.cos(phase) @ power, -np.sin(phase) @ (2 * np.pi * cycles * power)
    assert band_limited_triangle(DELAYS_CHIPS, band_per_chip) == pytest.approx(shape, abs=1e-5)
    assert band_limited_slope(DELAYS_CHIPS, band_per_chip) == pytest.approx(slope, abs=1e-5)


def test_the_main_lobe_holds_the_textbook_share_of_the_power():
    assert band_limited_triangle(np.zeros(1), 2) == pytest.approx(0.903, abs=0.001)
