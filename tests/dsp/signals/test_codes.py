import numpy as np
import pytest

from dsp.signals import SATELLITES, SIGNALS, satellites_of


@pytest.mark.parametrize(
    ("name", "octal"),
    [("G01", 0o1440), ("G02", 0o1620), ("G10", 0o1504), ("G20", 0o1715), ("G32", 0o1712)],
)
def test_first_ten_chips_are_those_of_is_gps_200(name, octal):
    bits = "".join("1" if chip < 0 else "0" for chip in SATELLITES[name].code[:10])
    assert int(bits, 2) == octal


def test_ca_codes_have_the_three_correlation_values_of_gold_codes():
    spectra = np.fft.fft([each.code for each in satellites_of(SIGNALS["L1CA"])])
    values = np.fft.ifft(spectra[1:] * spectra[0].conj()).real.round()
    assert set(values.ravel()) == {-65, -1, 63}


def test_all_63_b1i_codes_are_balanced_and_unlike_each_other():
    codes = np.array([each.code for each in satellites_of(SIGNALS["B1I"])], int)
    assert codes.shape == (63, 2046)
    assert np.abs(codes.sum(axis=1)).max() <= 2
    assert np.abs(codes @ codes.T - 2046 * np.eye(63)).max() <= 66


def test_only_geostationary_beidou_satellites_have_2_ms_symbols():
    short = [each.prn for each in SATELLITES.values() if len(each.overlay) == 2]
    assert short == [1, 2, 3, 4, 5, 59, 60, 61, 62, 63]
