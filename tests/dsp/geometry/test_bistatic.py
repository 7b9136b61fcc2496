import numpy as np
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.geometry.bistatic import State, reflect
from dsp.orbital.examples import TDS1_LABELS_DEG, example, level_flight

WAVELENGTH_M = 0.19


def test_real_geometries_have_their_published_incidence():
    found = [example(f"tds1-{label}").incidence_deg for label in TDS1_LABELS_DEG]
    assert found[:7] == pytest.approx(TDS1_LABELS_DEG[:7], abs=0.5)
    assert found[7] == pytest.approx(74.6, abs=0.05)


@given(
    height_m=st.sampled_from([5, 120, 3000, 635e3]),
    elevation_deg=st.floats(3, 90),
    azimuth_deg=st.floats(0, 360),
    latitude_deg=st.floats(-90, 90),
    longitude_deg=st.floats(-180, 180),
    sea_m=st.floats(-100, 2),
)
def test_the_point_is_on_the_sea_and_obeys_the_law_of_reflection(
    height_m, elevation_deg, azimuth_deg, latitude_deg, longitude_deg, sea_m
):
    ends = level_flight(height_m, 0, elevation_deg, azimuth_deg, 0, (latitude_deg, longitude_deg))
    found = reflect(ends.transmitter, ends.receiver, sea_m)
    place = found.latitude_deg, found.longitude_deg, sea_m
    assert found.is_visible
    assert found.specular_m == pytest.approx(pymap3d.geodetic2ecef(*place), abs=1e-3)
    incoming, outgoing = (
        np.array(pymap3d.ecef2enu(*end.position_m, *place))
        for end in (found.transmitter, found.receiver)
    )
    incoming, outgoing = incoming / np.linalg.norm(incoming), outgoing / np.linalg.norm(outgoing)
    assert outgoing == pytest.approx(incoming * [-1, -1, 1], abs=1e-5)
    assert np.cos(np.radians(found.incidence_deg)) == pytest.approx(incoming[2])


def test_a_mast_has_the_coastal_excess_path():
    mast = level_flight(120, 0, 31, 108)
    assert mast.excess_path_m == pytest.approx(2 * 120 * np.sin(np.radians(31)), abs=0.01)
    assert (mast.incidence_deg, mast.azimuth_deg) == pytest.approx((59, 108), abs=0.01)


def test_dopplers_are_the_rates_of_the_paths_along_a_series():
    now, times_s = example("tds1-40"), np.array([-0.01, 0, 0.01])
    transmitter, receiver = (
        State(at[:, None] + velocity[:, None] * times_s, velocity)
        for at, velocity in (now.transmitter, now.receiver)
    )
    series = reflect(transmitter, receiver, np.zeros(3))
    paths_m = {
        series.echo_doppler_hz: series.transmitter_range_m + series.receiver_range_m,
        series.direct_doppler_hz: series.direct_range_m,
        series.excess_doppler_hz: series.excess_path_m,
    }
    for doppler_hz, path_m in paths_m.items():
        expected_hz = -(path_m[2] - path_m[0]) / 0.02 / WAVELENGTH_M
        assert doppler_hz(WAVELENGTH_M)[1] == pytest.approx(expected_hz, abs=0.01)
    assert series.at(1).excess_path_m == pytest.approx(now.excess_path_m, abs=1e-6)


def test_there_is_no_echo_through_the_earth_or_under_the_sea():
    ends = example("tds1-10")
    behind = State(-ends.transmitter.position_m, np.zeros(3))
    assert not reflect(behind, ends.receiver).is_visible
    mast = level_flight(20, 0, 50)
    assert not reflect(mast.transmitter, mast.receiver, 40).is_visible
    assert not level_flight(635e3, 0, -30).is_visible
    assert level_flight(635e3, 0, -15).is_visible  # the horizon dips by 25° from there
