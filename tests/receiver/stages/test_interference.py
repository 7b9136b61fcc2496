"""DC and a jammer, added to a simulated recording."""

import shutil

import numpy as np
import pytest

import seaglint
from tests.support import SMALL_STATION, cli, windows

SETTINGS = SMALL_STATION | {"wind.direction_deg": 128}
RATE_HZ = SETTINGS["frontend.sample_rate_hz"]


def simulate(folder, **scene):
    return seaglint.simulate(folder / "scene", settings=SETTINGS, scene={"doppler_hz": 0} | scene)


def spoiled(clean, folder, frequency_hz, over_noise):
    """A copy with the same line on both channels."""
    values = np.fromfile(clean.with_suffix(".sigmf-data"), np.int8).reshape(-1, 2, 2)
    amplitude = over_noise * np.sqrt(2) * values[:100_000].std()
    phase = 2 * np.pi * frequency_hz / RATE_HZ * np.arange(len(values))
    for component, wave in enumerate((np.cos, np.sin)):
        values[:, :, component] += np.rint(amplitude * wave(phase)).astype(np.int8)[:, None]
    values.tofile(folder / "spoiled.sigmf-data")
    return shutil.copy(clean, folder / "spoiled.sigmf-meta")


def replay(path, **settings):
    (window,) = windows(seaglint.replay(path, station="yangjiang", settings=SETTINGS | settings))
    return window


@pytest.fixture(scope="module")
def sea(tmp_path_factory):
    path = simulate(tmp_path_factory.mktemp("sea"), duration_s=1.5, wind_m_s=12)
    return path, replay(path)


@pytest.fixture(scope="module")
def no_sea(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("no_sea"), duration_s=1.2, echo_dbhz=None)


@pytest.mark.parametrize(("frequency_hz", "over_noise"), [(0, 1), (123_004, 10)])
def test_the_wind_survives_and_only_a_jammer_is_flagged(sea, tmp_path, frequency_hz, over_noise):
    path, clean = sea
    window = replay(spoiled(path, tmp_path, frequency_hz, over_noise))
    assert set(window.flags) - set(clean.flags) == ({"interference"} if frequency_hz else set())
    assert window.cn0_dbhz == pytest.approx(clean.cn0_dbhz, abs=0.5)
    assert window.wind_m_s == pytest.approx(clean.wind_m_s, abs=0.3 * clean.wind_sigma_m_s)
    shapes = [each.power / each.power.max() for each in (window, clean)]
    np.testing.assert_allclose(*shapes, atol=0.02)


def test_without_the_notch_a_jammer_costs_the_signal(sea, tmp_path):
    path, clean = sea
    window = replay(spoiled(path, tmp_path, 123_004, 10), **{"interference.notch": False})
    assert "interference" not in window.flags
    assert (window.cn0_dbhz or 0) < clean.cn0_dbhz - 6


@pytest.mark.parametrize(("frequency_hz", "over_noise"), [(0, 1), (-57_006, 3)])
def test_no_false_echo_and_no_false_satellite(no_sea, tmp_path, frequency_hz, over_noise):
    path = spoiled(no_sea, tmp_path, frequency_hz, over_noise)
    window = replay(path)
    assert "no_echo" in window.flags
    assert window.wind_m_s is None
    found = cli("acquire", path, "--max-doppler", 1000, "--json").lines("acquisition")
    assert [each["satellite"] for each in found] == ["C04"]
