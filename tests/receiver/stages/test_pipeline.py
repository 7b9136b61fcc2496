"""Simulated recordings through all the stages."""

import numpy as np
import pytest

import seaglint
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from tests.dsp.scenes import REFERENCE
from tests.support import SMALL_STATION, cli, flags_of_the_signal, windows
from tools.scenes import ASSUMED_FADING, SHAPE_METHOD

SETTINGS = SMALL_STATION | {"wind.direction_deg": 128}


def simulate(folder, settings=None, **scene):
    return seaglint.simulate(folder / "scene", settings=SETTINGS | (settings or {}), scene=scene)


def replay(path, settings=None, **options):
    settings = SETTINGS | (settings or {})
    return list(seaglint.replay(path, station="yangjiang", settings=settings, **options))


def normalised(power, delay_chips):
    floor = power[delay_chips <= -1.5].mean()
    return (power - floor) / (power.max() - floor)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("scene"), duration_s=2.3)


@pytest.mark.parametrize(("block_ms", "processes"), [(0.7, False), (333, False), (41, True)])
def test_results_do_not_depend_on_blocks_or_processes(recording, block_ms, processes):
    settings = {"processing.window_s": 1}
    expected = replay(recording, settings)
    found = replay(recording, settings | {"processing.block_ms": block_ms}, processes=processes)
    assert [each.to_dict() for each in found] == [each.to_dict() for each in expected]
    assert [each.start_s for each in windows(found)] == [0, 1, 2]
    assert [flags_of_the_signal(each) for each in windows(found)] == [
        ["few_looks"],
        ["few_looks"],
        ["short", "too_short"],
    ]
    *_, sea, observation = found
    assert (sea.kind, sea.satellites, observation.kind) == ("sea", ["C04"], "observation")
    assert sea.vertical_velocity_m_s > 0


def test_the_serial_correlator_gives_the_same_waveform(tmp_path):
    path = simulate(tmp_path, duration_s=0.3)
    (fast,), (slow,) = (
        windows(replay(path, {"processing.correlator": name})) for name in ("doppler", "serial")
    )
    assert np.sum((fast.power - slow.power) ** 2) < 1e-4 * np.sum(slow.power**2)


def test_a_doppler_window_gives_a_map_that_peaks_at_its_centre(recording):
    (window,) = windows(replay(recording, {"processing.doppler_span_hz": 2000}))
    assert window.map_power.shape == (9, len(window.delay_chips))
    assert window.map_doppler_hz[window.map_power.max(axis=1).argmax()] == 0


def test_a_leak_10_db_above_the_echo_barely_moves_the_waveform(tmp_path):
    (clean,), (leaky,) = (
        windows(replay(simulate(tmp_path, duration_s=6, leak_dbhz=level))) for level in (None, 57)
    )
    assert leaky.total_power.max() > 5 * leaky.power.max()
    shapes = [normalised(each.power, each.delay_chips) for each in (clean, leaky)]
    assert np.abs(shapes[0] - shapes[1]).max() < 0.03


def test_the_two_simulators_agree_and_the_wind_comes_out(tmp_path):
    settings = SHAPE_METHOD | {"frontend.sample_rate_hz": 6.1e6, "frontend.bits": None}
    path = simulate(tmp_path, settings, duration_s=15, wind_m_s=[25], **ASSUMED_FADING)
    (window,) = windows(replay(path, settings))
    assert window.flags == ["short"]
    assert abs(window.wind_m_s - 25) < 2.5 * window.wind_sigma_m_s < 12
    assert window.cn0_dbhz == pytest.approx(43.6, abs=0.5)  # the filter takes its share of 44

    other = next(WaveformSimulator(REFERENCE, Wind.steady(25, 128)).windows(100))
    expected = normalised(other.echo_power, other.delay_chips)
    expected = np.interp(window.delay_chips, other.delay_chips, expected)
    np.testing.assert_allclose(normalised(window.power, window.delay_chips), expected, atol=0.06)
    assert window.power.max() == pytest.approx(other.echo_power.max() / other.noise_floor, rel=0.25)


@pytest.mark.parametrize(
    ("scene", "flag"),
    [
        ({"direct_dbhz": None, "echo_dbhz": None, "leak_dbhz": None}, "no_lock"),
        ({"direct_dbhz": None}, "no_lock"),
        ({"echo_dbhz": None, "leak_dbhz": None}, "no_echo"),
        ({"echo_dbhz": None, "leak_dbhz": 57}, "no_echo"),
    ],
)
def test_a_missing_signal_is_a_flag_and_never_a_wind(tmp_path, scene, flag):
    results = [r for r in replay(simulate(tmp_path, duration_s=1.5, **scene)) if r.kind != "lock"]
    assert [each.kind for each in results] == ["window", "station", "observation"]
    assert [each.wind_m_s for each in results] == [None] * 3
    assert all(flag in each.flags for each in results)


def test_an_echo_too_weak_to_acquire_is_still_measured(tmp_path):
    (window,) = windows(replay(simulate(tmp_path, duration_s=4, echo_dbhz=27, leak_dbhz=None)))
    assert abs(window.delay_chips[window.power.argmax()]) < 0.3
    assert window.snr_db == pytest.approx(27 - 13 - 1.5, abs=3)  # 50 ms sums, less their losses


@pytest.mark.parametrize("ppm", [20, -20])
def test_an_oscillator_far_off_is_acquired_within_the_stations_tolerance(tmp_path, ppm):
    settings = {"frontend.oscillator_ppm": 20, "acquisition.max_doppler_hz": None}
    (window,) = windows(replay(simulate(tmp_path, duration_s=1.2, clock_error_ppm=ppm), settings))
    assert window.doppler_hz == pytest.approx(20 - 1561.098 * ppm, abs=3)
    assert window.wind_m_s is not None


def test_demo_shows_the_retrieved_wind_beside_the_true_one():
    overrides = [
        word for key, value in SMALL_STATION.items() for word in ("--set", f"{key}={value}")
    ]
    outcome = cli("demo", "--duration", 1.5, "--single-process", *overrides)
    assert outcome.status == 0
    assert "short windows" in outcome.stdout
    assert "wind m/s  true" in outcome.stdout
    assert "Wind in 1 of 1 window" in outcome.stdout


def test_aliasing_at_a_low_sample_rate_does_not_bias_the_wind(tmp_path):
    settings = SHAPE_METHOD | {"frontend.sample_rate_hz": 6.1e6}
    path = simulate(tmp_path, settings, duration_s=10, wind_m_s=6, seed=5, **ASSUMED_FADING)
    (window,) = windows(replay(path, settings))
    assert window.wind_m_s == pytest.approx(6, abs=window.wind_sigma_m_s)
