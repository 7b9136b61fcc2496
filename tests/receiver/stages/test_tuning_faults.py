"""A mirrored spectrum, and an oscillator that is far off."""

import pytest

import seaglint
from tests.support import SMALL_STATION, windows

DEFAULT_REACH = {k: v for k, v in SMALL_STATION.items() if k != "acquisition.max_doppler_hz"}


def simulated(folder, **scene):
    return seaglint.simulate(folder / "a", settings=SMALL_STATION, scene=scene)


def test_replay_says_that_a_recording_is_mirrored(tmp_path, caplog):
    path = simulated(tmp_path, duration_s=0.6, doppler_hz=3900)
    for conjugate, doppler_hz in ((False, 3900), (True, -3900)):
        assert "mirrored" not in caplog.text
        settings = SMALL_STATION | {"frontend.conjugate": conjugate}
        (window,) = windows(seaglint.replay(path, station="yangjiang", settings=settings))
        assert window.doppler_hz == pytest.approx(doppler_hz, abs=20)
    assert caplog.text.count("mirrored") == 1
    assert "--conjugate" in caplog.text


def test_an_oscillator_20_ppm_off_is_found_and_named(tmp_path, caplog):
    path = simulated(tmp_path, duration_s=0.3, clock_error_ppm=20, doppler_hz=0)
    (window,) = windows(seaglint.replay(path, station="yangjiang", settings=DEFAULT_REACH))
    assert window.doppler_hz == pytest.approx(-20 * 1561.098, abs=20)
    assert "frontend.oscillator_ppm = 24" in caplog.text
    (window,) = windows(seaglint.replay(path, station="yangjiang", settings=SMALL_STATION))
    assert "no_lock" in window.flags  # a reach that was asked for is kept
