import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.sky import Place, SeaView

EARTH_M, GEO_M = 6_378_137.0, 42_164e3


@pytest.mark.parametrize(("east_deg", "azimuth_deg"), [(40, 90), (-70, 270), (100, 90)])
def test_a_geo_as_seen_from_the_equator(east_deg, azimuth_deg):
    apart, longitude = np.radians([east_deg, 20 + east_deg])
    look = Place(0, 20, 0).look_at(GEO_M * np.array([np.cos(longitude), np.sin(longitude), 0]))
    up_m, level_m = GEO_M * np.cos(apart) - EARTH_M, GEO_M * abs(np.sin(apart))
    elevation_deg = np.degrees(np.arctan2(up_m, level_m))
    assert look == pytest.approx((azimuth_deg, elevation_deg, np.hypot(up_m, level_m)))


def test_the_celestial_pole_stands_north_at_the_latitude():
    look = Place(52, 4, 30).look_at(np.array([0, 0, 1e15]))
    assert np.cos(np.radians(look.azimuth_deg)) == pytest.approx(1)
    assert look.elevation_deg == pytest.approx(52)


@pytest.mark.parametrize(
    ("sectors", "wet"),
    [
        ((), [0, 45, 100, 180, 340]),
        (((0, 360),), [0, 45, 100, 180, 340]),
        (((330, 50),), [0, 45, 340]),
        (((-30, 10), (90, 110)), [0, 100, 340]),
    ],
)
def test_water_runs_clockwise_and_through_north(sectors, wet):
    azimuth_deg, view = (
        np.array([0, 45, 100, 180, 340]),
        SeaView(Antenna(0, 30, 40), 6, (10, 80), sectors),
    )
    assert azimuth_deg[view.is_on_water(azimuth_deg, np.full(5, 30))].tolist() == wet


def test_the_beam_ends_at_half_its_width_for_3_db():
    view = SeaView(Antenna(100, 40, 30), 10 * np.log10(2), (1, 90))
    elevation_deg = np.array([24.9, 25.1, 54.9, 55.1])
    assert view.is_usable(np.full(4, 100), elevation_deg).tolist() == [False, True, True, False]


def test_elevation_limits_and_unknown_angles():
    view = SeaView(Antenna(0, 45, 360), 6, (10, 80))
    usable = view.is_usable(np.zeros(5), np.array([9.9, 10, 80, 80.1, np.nan]))
    assert usable.tolist() == [False, True, True, False, False]
