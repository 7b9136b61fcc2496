"""Recordings through the stages to delay-Doppler maps."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import seaglint
from dsp.correlators.interface import CORRELATORS
from receiver.core.errors import InputError
from receiver.tasks.jobs import Request
from receiver.tasks.maps.products import products
from receiver.tasks.maps.recorded import map_settings, maps_from_recording
from tests.support import SMALL_STATION, cli, windows
from tools.low_orbit import STATION
from tools.papers.correlators import TARGETS, normalised_mse
from tools.papers.orbital_recording import echo_of, modelled, record

LISTED = {"satellites": [{"id": "G07"}]}


@pytest.fixture(scope="module")
def orbit(tmp_path_factory):
    return record(tmp_path_factory.mktemp("orbit"), duration_s=1, wind_m_s=6)


@pytest.fixture(scope="module")
def coast(tmp_path_factory):
    """With the leak alone in the sea channel."""
    path, scene = tmp_path_factory.mktemp("coast") / "leak", {"duration_s": 0.3, "echo_dbhz": None}
    return seaglint.simulate(path, settings=SMALL_STATION, scene=scene)


def maps_of(path, settings=None, processes=False, station=STATION, **excerpt):
    request = Request(station, settings or {}, **excerpt)
    return list(maps_from_recording(request, [path], processes=processes))


def peak_of(each):
    row, column = np.unravel_index(each.power.argmax(), each.power.shape)
    return each.axes.delay_chips[column], each.axes.doppler_hz[row]


def edge_chips(each):
    """Where the leading edge reaches half of the peak."""
    row = echo_of(each)[each.axes.doppler_hz == 0][0]
    return each.axes.delay_chips[np.argmax(row > row.max() / 2)]


def test_an_orbital_recording_gives_the_models_horseshoe_and_its_wind(orbit):
    (each,) = maps_of(orbit, processes=True)
    assert (each.satellite, each.power.shape, each.simulated) == ("G07", (33, 128), True)
    assert each.looks > 990
    assert abs(each.geometry.excess_doppler_hz(each.signal.wavelength_m)) > 2000
    assert np.corrcoef(echo_of(each).ravel(), modelled(each, 6).ravel())[0, 1] > 0.98
    found = products(each)
    assert (found.wind_m_s, found.flags) == (pytest.approx(6, abs=1.5), [])

    (inline,) = maps_of(orbit, {"processing.block_ms": 7})
    np.testing.assert_array_equal(inline.power, each.power)


def test_steering_that_is_held_lets_the_echo_slide_as_its_doppler_says(orbit):
    settings = LISTED | map_settings(looks=250)
    fresh, held = (maps_of(orbit, settings | {"platform.refresh_ms": ms}) for ms in (1, 500))
    rate_chips_s = -held[0].geometry.excess_doppler_hz(held[0].signal.chip_length_m)
    slid = [edge_chips(late) - edge_chips(true) for late, true in zip(held, fresh, strict=True)]
    np.testing.assert_allclose(slid, rate_chips_s * np.array([0.125, 0.375] * 2), atol=0.16)
    assert held[0].refresh_s == 0.5
    assert {each.flags for each in held} == {()}


def test_a_held_map_says_so_if_its_satellite_was_found_late(orbit, tmp_path):
    late = shutil.copy(orbit, tmp_path)
    samples = np.fromfile(orbit.with_suffix(".sigmf-data"), np.int8)
    np.random.default_rng(0).shuffle(samples[: len(samples) // 50])
    samples.tofile(Path(late).with_suffix(".sigmf-data"))
    settings = LISTED | {"platform.refresh_ms": 500} | map_settings(looks=400)
    first, last = maps_of(late, settings, duration_s=0.6)
    assert (first.flags, last.flags) == (("short", "smear_unsure"), ("short",))


def test_longer_looks_sharpen_the_doppler_of_a_steady_signal(coast):
    settings = SMALL_STATION | map_settings(40, 7, 48, 0.125, 500, 50)
    (each,) = maps_of(coast, settings, station="yangjiang")
    assert (each.looks, peak_of(each)) == (40, (pytest.approx(-0.84, abs=0.07), 0))
    by_doppler = each.power[:, each.power.max(axis=0).argmax()]
    expected = np.sinc(each.axes.doppler_hz * 7e-3) ** 2
    np.testing.assert_allclose(by_doppler / by_doppler.max(), expected, atol=0.03)
    assert "leak_overlaps" in products(each).flags


def test_the_parallel_correlators_meet_the_papers_errors(orbit):
    settings = LISTED | map_settings(delays=48, doppler_span_hz=4000, doppler_step_hz=1000)
    powers = {
        name: maps_of(orbit, settings | {"processing.correlator": name}, duration_s=0.1)[0].power
        for name in CORRELATORS
    }
    assert all(normalised_mse(powers["serial"], powers[name]) < TARGETS[name] for name in TARGETS)


@pytest.mark.parametrize("name", ["delay", "dbzp"])
def test_a_coastal_replay_has_the_same_waveform_by_fft(coast, name):
    usual, other = (
        windows(seaglint.replay(coast, station="yangjiang", settings=SMALL_STATION | chosen))[0]
        for chosen in ({}, {"processing.correlator": name})
    )
    assert normalised_mse(usual.total_power, other.total_power) < 1e-4


def test_the_interferometric_mode_finds_the_echo_of_a_strong_direct_signal(tmp_path):
    settings = LISTED | {"antenna.gain_dbi": 0}
    path = record(tmp_path, settings, duration_s=0.2, direct_dbhz=66)
    (each,) = maps_of(path, settings | {"processing.correlator": "interferometric"})
    (by_replica,) = maps_of(path, settings)
    assert np.corrcoef(echo_of(each).ravel(), modelled(by_replica, 8).ravel())[0, 1] > 0.9
    assert "no_reference" in products(each).flags


def test_all_four_find_the_same_peak_in_a_real_recording(recordings):
    entry = recordings["L1_20211202_084700_4MHz_IQ.bin"]
    front_end = {"format": "ci8", "conjugate": True, "reflected_channel": 0}
    front_end |= {key: entry[key] for key in ("sample_rate_hz", "center_hz")}
    settings = {"frontend": front_end, "satellites": [{"id": "G26"}]} | map_settings(delays=48)
    maps = [
        maps_of(
            entry["path"], settings | {"processing.correlator": n}, False, None, duration_s=0.03
        )
        for n in CORRELATORS
    ]
    assert [peak_of(each) for (each,) in maps] == [(0, 0)] * 4
    peaks = [each.power.max() for (each,) in maps]
    assert max(peaks) < 1.01 * min(peaks)
    assert not maps[0][0].simulated


def test_a_replay_with_a_trajectory_has_no_coastal_wind(orbit):
    settings = LISTED | {"site.height_above_sea_m": 100}
    results = list(seaglint.replay(orbit, station=STATION, settings=settings))
    (window,) = windows(results)
    assert "no_geometry" in window.flags
    assert window.wave_height_m is None
    assert {getattr(each, "wind_m_s", None) for each in results} == {None}


@pytest.mark.parametrize(
    ("settings", "excerpt", "reason"),
    [
        ({}, {"start_time": "2024-03-05T00:00Z"}, "runs from 2024-03-04 00:00:00 to"),
        (LISTED | {"sky.orbits": None}, {"duration_s": 0.05}, "G07 could not be placed"),
        ({"satellites": [{"id": "G07", "elevation_deg": 9, "azimuth_deg": 0}]}, {}, "fixed angles"),
    ],
)
def test_a_flight_that_cannot_be_steered_is_refused(orbit, settings, excerpt, reason):
    with pytest.raises(InputError, match=reason):
        maps_of(orbit, settings, **excerpt)


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        ("duration_s=500", "does not cover the scene"),
        ("tide_amplitude_m=1", "for a coastal station"),
        ("satellites=G01", "not 5° above"),
        ("satellites=G30", "do not hold G30"),
    ],
)
def test_a_flight_that_cannot_be_simulated_is_refused(tmp_path, key, reason):
    outcome = cli("simulate", tmp_path / "orbit", "--station", STATION, "--scene", key)
    assert outcome.status == 2
    assert reason in " ".join(outcome.stderr.split())
    assert not list(tmp_path.iterdir())
