"""The station's wind by the shape, from simulated waveforms through averager and sinks."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from receiver.core.results import WindowResult
from receiver.estimation.tide import Tide
from tools.scenes import in_the_shapes_model, received

FAN = [
    {"id": name, "elevation_deg": 31, "azimuth_deg": azimuth_deg}
    for name, azimuth_deg in (("C01", 88), ("C04", 108), ("C59", 128))
]


def updates(settings=None, out=None, **scene):
    results = received(in_the_shapes_model(settings or {}, scene), out)
    return [each for each in results if each.kind == "station"]


def miss_deg(update, true_deg):
    return np.abs((np.array(update.wind_direction_candidates_deg) - true_deg + 180) % 360 - 180)


def test_there_is_an_update_every_10_s_and_each_sample_counts_once():
    found = updates({"wind.direction_deg": 128}, duration_s=95, wind_m_s=20)
    assert [each.start_s for each in found] == list(range(0, 100, 10))
    assert sum(each.duration_s for each in found) == pytest.approx(95)
    bound_m_s = 0.66 * (250 / 90) ** 0.5  # from the Cramér-Rao bound for 250 s
    assert 0.9 * bound_m_s < found[8].wind_sigma_m_s < 1.4 * bound_m_s
    assert found[-1].wind_m_s == pytest.approx(20, abs=3 * found[-1].wind_sigma_m_s)


def test_one_satellite_gives_the_direction_up_to_its_mirror_images():
    found = updates(duration_s=1500, wind_m_s=25, wind_direction_deg=158)
    assert found[0].wind_direction_candidates_deg == []
    last = found[-1]
    assert len(last.wind_direction_candidates_deg) == 4
    for image_deg in (158, 338, 58, 238):  # about the satellite's azimuth, 108°
        assert miss_deg(last, image_deg).min() < 3 * last.wind_direction_sigma_deg < 30
    assert last.wind_m_s == pytest.approx(25, abs=3 * last.wind_sigma_m_s)


def test_three_satellites_tell_left_from_right():
    last = updates({"satellites": FAN}, duration_s=500, wind_m_s=15, wind_direction_deg=158)[-1]
    assert last.satellites == ["C01", "C04", "C59"]
    assert len(last.wind_direction_candidates_deg) == 2
    assert miss_deg(last, 158).min() < 10
    assert last.wind_m_s == pytest.approx(15, abs=1)


@pytest.mark.parametrize(("before", "after"), [(6, 16), (16, 6)])
def test_a_step_of_10_m_s_is_followed(before, after):
    winds = [before] * 101 + [after] * 50
    found = updates(duration_s=1500, wind_m_s=winds, wind_direction_deg=150)
    assert found[99].wind_m_s == pytest.approx(before, abs=2)
    assert found[-1].wind_m_s == pytest.approx(after, abs=2)


def test_the_next_record_starts_from_the_direction_that_the_last_one_found(tmp_path):
    start, wind = datetime(2024, 5, 1, tzinfo=UTC), {"wind_m_s": 25, "wind_direction_deg": 158}
    updates(out=tmp_path, duration_s=1000, start_time=start, **wind)

    def first_after(seconds):
        later = start + timedelta(seconds=seconds)
        return updates(out=tmp_path, duration_s=10, start_time=later, seed=1, **wind)[0]

    assert miss_deg(first_after(1100), 158).min() < 25
    assert first_after(30 * 86_400).wind_direction_candidates_deg == []


def test_with_no_echo_the_filter_reports_no_wind():
    found = updates(duration_s=20, echo_dbhz=None)
    assert [(each.wind_m_s, each.flags) for each in found] == [(None, ["no_echo"])] * 2


def test_the_model_stands_on_the_measured_sea_level_and_not_on_a_doubtful_one():
    def window(start_s, level_m, satellite="C04", **flags):
        level = {"sea_level_m": level_m, "sea_level_sigma_m": 0.15}
        return WindowResult(satellite=satellite, time=None, start_s=start_s, **level, **flags)

    tide, geometry = Tide(), Geometry(120, 31, 108, Antenna(108, 31, 38))
    doubtful = window(0, 30, "C02", sea_flags=["no_leak"])
    tide.see_windows([window(0, 1.1), window(0, 0.9, "C01"), doubtful])
    assert tide.applied_to(geometry).height_m == pytest.approx(119, abs=0.02)
    tide.see_windows([window(6000, None)])
    assert tide.applied_to(geometry).height_m == pytest.approx(120, abs=0.01)
