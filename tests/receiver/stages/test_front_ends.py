"""Two channels that are not alike, and rates that are locked to the chip rate."""

import pytest

from receiver.core.errors import InputError
from receiver.station.config import load_station
from receiver.tasks import jobs
from tests.support import SMALL_STATION, windows
from tools.scenes import received_by

QUICK = SMALL_STATION | {
    "frontend.sample_rate_hz": 2.1e6,
    "frontend.center_hz": 1575.42e6,
    "frontend.bandwidth_hz": 2e6,
    "satellites": [{"id": "G07", "elevation_deg": 31, "azimuth_deg": 108}],
    "wind.direction_deg": 128,
    "wind.pointing_sigma_deg": 0,
}


def window_of(scene, site=None, stated=None, out=None):
    source = jobs.Request("yangjiang", QUICK | (site or {})).simulation(scene)
    station = load_station("yangjiang", QUICK | (site or {}) | (stated or {}))
    (window,) = windows(received_by(station, source, out))
    return window


@pytest.mark.parametrize("doppler_hz", [20, 1700])
def test_a_sea_channel_that_is_mirrored_on_its_own_is_named(doppler_hz, caplog):
    scene = {"duration_s": 2.3, "sea_mirrored": True, "leak_dbhz": 30, "doppler_hz": doppler_hz}
    window = window_of(scene)
    assert "mirrored" in window.flags
    assert window.wind_m_s is window.shape_wind_m_s is None
    assert "frontend.conjugate_reflected" in caplog.text


def test_the_remedy_mends_a_mirrored_sea_channel():
    scene = {"duration_s": 1.2, "sea_mirrored": True, "doppler_hz": 1700}
    window = window_of(scene, stated={"frontend.conjugate_reflected": True})
    assert "mirrored" not in window.flags
    assert window.snr_db > 20


def test_real_samples_have_no_q_to_negate():
    with pytest.raises(InputError, match="conjugate_reflected needs complex samples"):
        window_of({}, {"frontend.format": "ri8"}, {"frontend.conjugate_reflected": True})


def test_a_zero_baseline_gives_the_response_and_a_sea_is_refused_as_one(tmp_path):
    filtered = {"duration_s": 1.5, "sea_filter_hz": 1.3e6}
    splitter = {"echo_dbhz": None, "leak_dbhz": 50, "satellites": ["G07"]}
    level = {"site.height_above_sea_m": 0.01}
    window_of(filtered | splitter, level, {"site.height_above_sea_m": 0}, tmp_path / "zero")
    stated = {"frontend.zero_baseline": tmp_path / "zero"}
    window = window_of(filtered | {"leak_dbhz": None}, stated=stated, out=tmp_path / "sea")
    assert window.shape_wind_m_s == pytest.approx(8, abs=3 * window.shape_wind_sigma_m_s)
    assert "misfit" not in window.flags

    for folder, problem in (("sea", "the sea channel fades"), ("nowhere", "zero_baseline")):
        with pytest.raises(InputError, match=problem):
            window_of({}, stated={"frontend.zero_baseline": tmp_path / folder})


@pytest.mark.parametrize("doppler_hz", [0, 900])
def test_two_samples_a_chip_give_the_wind_and_the_delay(doppler_hz):
    scene = {"duration_s": 3, "doppler_hz": doppler_hz}
    window = window_of(scene, {"frontend.sample_rate_hz": 2.046e6})
    assert not {"misfit", "misaligned", "calm"} & set(window.flags)
    assert window.shape_wind_m_s == pytest.approx(8, abs=2.5)
    assert window.echo_delay_chips == pytest.approx(0, abs=0.03)  # a sample is 0.5
