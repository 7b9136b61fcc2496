"""The commands on off-air recordings, against an independent acquisition."""

import numpy as np
import pytest

from tests.support import assert_matches_listing, cli

LONGEST = "L1_20211202_084700_4MHz_IQ.bin"
LAYOUTS = {
    "L1_20211125_004000_12MHz_I.bin": ["--format", "ri8"],
    "L1_20211201_054600_24MHz_I.bin": ["--format", "ri8"],
    LONGEST: ["--format", "ci8", "--conjugate"],
    "iq_16_plus_16.bin": ["--format", "ci16_le"],
    "nt1065_grabber.bin": ["--format", "nt1065", "--max-doppler", 4500],
}
STRONGEST = {"G26", "G31", "J02", "G29"}


def tuning_options(entry):
    return ["--rate", entry["sample_rate_hz"], "--center", entry["center_hz"], "--json"]


@pytest.mark.parametrize("name", LAYOUTS)
def test_acquire_finds_the_listed_satellites_and_no_others(recordings, name):
    entry = recordings[name]
    outcome = cli("acquire", entry["path"], *LAYOUTS[name], *tuning_options(entry))
    assert_matches_listing(outcome.lines("acquisition"), entry)


@pytest.mark.parametrize("tuning", [["--center", 1227.6e6], ["--if", 0, "--signal", "L1CA"]])
def test_nothing_is_found_in_another_band(recordings, tuning):
    path = recordings["L2_20211202_084700_4MHz_IQ.bin"]["path"]
    outcome = cli("acquire", path, *LAYOUTS[LONGEST], "--rate", 4e6, *tuning, "--json")
    assert (outcome.status, outcome.stdout) == (0, "")


def test_geostationary_codes_are_found_in_under_one_period(recordings):
    entry = recordings["BdsB1IStr01_fs25e6_if0_4ms.dat"]
    outcome = cli("acquire", entry["path"], "--format", "cf32_le", *tuning_options(entry))
    found = {each["satellite"]: each["code_offset_ms"] for each in outcome.lines("acquisition")}
    assert (found["C01"], found["C04"]) == pytest.approx((0.88848, 0.39756), abs=2e-4)
    assert set(found) <= {each["satellite"] for each in entry["satellites"] + entry["marginal"]}


def strongest_windows(outcome):
    windows = {each["satellite"]: each for each in outcome.lines("window")}
    return [windows[name] for name in STRONGEST]


def peak_chips(window, field):
    return window["delay_chips"][np.argmax(window[field])]


def test_a_zero_baseline_replay_is_all_cross_talk_and_no_wind(recordings):
    entry = recordings[LONGEST]
    options = [*LAYOUTS[LONGEST], *tuning_options(entry), "--set", "frontend.reflected_channel=0"]
    outcome = cli("replay", entry["path"], *options)
    listed = {each["satellite"]: each for each in entry["satellites"]}
    for window in strongest_windows(outcome):
        assert window["duration_s"] >= 0.45
        assert window["doppler_hz"] == pytest.approx(
            listed[window["satellite"]]["doppler_hz"], abs=5
        )
        assert window["cn0_dbhz"] == pytest.approx(listed[window["satellite"]]["cn0_dbhz"], abs=2)
        assert peak_chips(window, "total_power") == 0
        assert max(window["total_power"]) > 10**1.5 * max(window["power"])
        assert "no_echo" in window["flags"]
    assert {each["wind_m_s"] for each in outcome.lines("window") + outcome.lines("station")} == {
        None
    }


@pytest.mark.parametrize("delay_samples", [3, 6])
def test_a_delayed_turning_copy_is_the_echo_and_the_original_the_leak(
    recordings, tmp_path, delay_samples
):
    entry = recordings[LONGEST]
    direct = np.fromfile(entry["path"], np.int8).astype(np.float32).view(np.complex64).conj()
    turning = np.exp(2j * np.pi * 20 * np.arange(len(direct)) / 4e6)
    sea = direct + np.roll(direct, delay_samples) * turning
    np.column_stack((direct, sea)).astype("<c8").tofile(tmp_path / "pair.bin")
    height_m = delay_samples / 4e6 * 299_792_458  # the path is 2 h sin 30°
    (tmp_path / "station.toml").write_text(
        f"[site]\nheight_above_sea_m = {height_m}\n[processing]\ncoherent_ms = 10\n"
        + "".join(
            f'[[satellites]]\nid = "{name}"\nelevation_deg = 30\nazimuth_deg = 0\n'
            for name in STRONGEST
        )
    )
    options = ["--format", "cf32_le", "--station", tmp_path / "station.toml", "--single-process"]
    outcome = cli("replay", tmp_path / "pair.bin", *options, *tuning_options(entry))
    for window in strongest_windows(outcome):
        assert peak_chips(window, "power") == 0
        assert peak_chips(window, "mean_power") == pytest.approx(
            -delay_samples * 1.023 / 4, abs=0.01
        )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("estec.dat", []),
        ("150408_125245_UTC.dat", ["--integration-ms", 17]),
        ("SX3_AltBOC_DualRF_Band3_FE0_ANT1_f1575420000.stream", []),
    ],
)
def test_ion_recordings_open_from_their_metadata_alone(recordings, name, options):
    entry = recordings[name]
    options = [*options, "--signal", "L1CA", "--max-doppler", 5000, "--json"]
    outcome = cli("acquire", entry["path"], *options)
    gps = [each for each in entry["satellites"] if each["satellite"][0] != "C"]
    found = outcome.lines("acquisition")
    if name.endswith("UTC.dat"):  # two more, at 35 dB-Hz, are weaker than any in its listing
        found = [each for each in found if each["satellite"] not in ("G19", "G32")]
    assert_matches_listing(found, entry | {"satellites": gps})


def test_a_longer_search_finds_the_weak_geostationary_satellite(data):
    options = ["--signal", "B1I", "--integration-ms", 100, "--max-doppler", 500, "--json"]
    found = cli("acquire", data / "if/ion/FITWDP/estec.xml", *options).lines("acquisition")
    offsets_ms = {each["satellite"]: each["code_offset_ms"] for each in found}
    assert offsets_ms["C05"] == pytest.approx(0.11865, abs=2e-4)


def test_the_ifen_pair_has_no_delay_between_its_channels(data):
    options = ["--set", "satellites.0.id=G03", "--set", "processing.coherent_ms=5", "--json"]
    options.append("--single-process")
    (window,) = cli("replay", data / "if/ion/IFEN/SX3_AltBOC_DualRF.smfx", *options).lines("window")
    assert peak_chips(window, "total_power") == 0
