import hashlib
import json

import numpy as np
import pytest

from dsp.signals import BEACONS, SIGNALS, beacons_of, beacons_on, satellite_and_signal

# The codes that BDS-SIS-ICD-B1I-3.0 defines, for PRN 1 to 63. It gives registers and taps but no
# chips, so these are the chips on which PocketSDR and GNSS-DSP-tools agree.
B1I_FIRST_24_CHIPS_OCTAL = """
    31333315 44461070 32304102 45076577 45375256 32442011 45315532 32472363 55352066 50514004
    26271176 51103503 51200222 26537065 51260546 26507317 53523213 24651666 24552147 53265300
    24532623 53255072 52134714 52237035 25500272 52257751 25530100 25145440 52672607 25125324
    52642575 52571126 25226405 52541254 52511642 25276013 52521530 67733254 62175236 63562731
    63661010 63601774 14166125 61142021 61604132 60555526 60656207 60636563 17151332 60213435
    60110314 60170470 17617221 73646220 70671037 70137124 75037055 75771146 74420552 74723273
    74743517 03024346 74366441
"""
B1I_SHA256 = "dc0d467a6a738d938ada32d4ea48ec1e0bf675e5a43ffaace652f3f0e02ed949"
"""Of the codes' own SHA-256 digests in a row, with a byte of 0 or 1 for each chip."""


@pytest.mark.parametrize(
    ("name", "octal"),
    [("G01", 0o1440), ("G02", 0o1620), ("G10", 0o1504), ("G20", 0o1715), ("G32", 0o1712)],
)
def test_first_ten_chips_are_those_of_is_gps_200(name, octal):
    bits = "".join("1" if chip < 0 else "0" for chip in BEACONS[name].code[:10])
    assert int(bits, 2) == octal


def test_ca_codes_have_the_three_correlation_values_of_gold_codes():
    spectra = np.fft.fft([each.code for each in beacons_of(SIGNALS["L1CA"])])
    values = np.fft.ifft(spectra[1:] * spectra[0].conj()).real.round()
    assert set(values.ravel()) == {-65, -1, 63}


def test_every_chip_of_every_b1i_code_is_as_specified():
    codes = [(BEACONS[f"C{prn:02}"].code < 0).astype(np.uint8) for prn in range(1, 64)]
    starts = [f"{int(''.join(map(str, code[:24])), 2):08o}" for code in codes]
    assert starts == B1I_FIRST_24_CHIPS_OCTAL.split()
    digests = b"".join(hashlib.sha256(code.tobytes()).digest() for code in codes)
    assert hashlib.sha256(digests).hexdigest() == B1I_SHA256


def test_the_other_beidou_satellites_have_the_specified_neumann_hoffman_code():
    overlays = {BEACONS[f"C{prn:02}"].overlay for prn in range(6, 59)}
    assert ["".join("01"[chip < 0] for chip in each) for each in overlays] == [
        "00000100110101001110"
    ]


def test_all_63_b1i_codes_are_balanced_and_unlike_each_other():
    codes = np.array([each.code for each in beacons_of(SIGNALS["B1I"])], int)
    assert codes.shape == (63, 2046)
    assert np.abs(codes.sum(axis=1)).max() <= 2
    assert np.abs(codes @ codes.T - 2046 * np.eye(63)).max() <= 66


def test_only_geostationary_beidou_satellites_have_2_ms_symbols():
    short = [each.satellite.prn for each in beacons_of(SIGNALS["B1I"]) if len(each.overlay) == 2]
    assert short == [1, 2, 3, 4, 5, 59, 60, 61, 62, 63]


def digest(chips):
    return hashlib.sha256((np.asarray(chips) < 0).astype(np.uint8).tobytes()).hexdigest()


@pytest.mark.parametrize(
    ("signal", "data_file", "pilot_file"),
    [
        ("L1CA", "L1CA", None),
        ("E1", "E1B", "E1C"),
        ("B1C", "B1CD", "B1CP"),
        ("L5", "L5I", "L5Q"),
        ("E5a", "E5aI", "E5aQ"),
        ("E5b", "E5bI", "E5bQ"),
        ("B2a", "B2aD", "B2aP"),
        ("B2b", "B2bI", None),
        ("B2I", "B2I", None),
        ("B3I", "B3I", None),
        ("SBAS-L1", "L1CA", None),
        ("SBAS-L5", "L5I", None),
    ],
)
def test_every_code_has_the_digest_on_which_other_receivers_agree(
    data, signal, data_file, pilot_file
):
    def table(name):
        return json.loads((data / "codes" / name).read_text())

    ours = SIGNALS[signal]
    assert (ours.pilot is None) == (pilot_file is None)
    for component, name in [(ours.data, data_file), (ours.pilot, pilot_file)][
        : 1 + bool(pilot_file)
    ]:
        listed = table(f"{name}.json")
        secondary = listed["secondary"] or {}
        by_prn = table(secondary["file"])["prn"] if "file" in secondary else {}
        for satellite in (each.satellite for each in beacons_of(ours)):
            prn, chips = str(satellite.prn), component.secondary(satellite.prn)
            assert digest(component.primary(satellite.prn)) == listed["prn"][prn]["sha256"]
            if signal == "SBAS-L5":  # Manchester coded, in place of L5I's secondary code
                assert chips.tolist() == [1, -1]
            elif not secondary or ("only_prn" in secondary and satellite.has_tilted_elements):
                assert set(chips) == {1}
            else:
                assert digest(chips) == by_prn.get(prn, secondary)["sha256"]


def test_a_beacon_is_named_after_its_satellite_and_any_signal_but_the_first_two():
    assert [each.name for each in beacons_on("G07")] == ["G07", "G07/L5"]
    assert satellite_and_signal("C20/B1C") == ("C20", "B1C")
    assert satellite_and_signal("C20") == ("C20", "B1I")
    assert BEACONS["S31/SBAS-L5"].satellite.prn == 131
