from dataclasses import replace

import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.geometry.sky import SeaView
from dsp.planning.coverage import SkyTrack
from dsp.planning.precision import (
    BLIND_SIGMA_M_S,
    Instrument,
    PointingMerit,
    WindPrecision,
    typical_gain_dbi,
)
from dsp.signals import BEACONS, SIGNALS

YANGJIANG = Geometry(120, 31, 108, Antenna(108, 31, 38))
INSTRUMENT = Instrument(gain_dbi=12, bandwidth_hz=4e6, coherent_s=0.05, window_s=250)
VIEW = SeaView(YANGJIANG.antenna, 6, (10, 90))


def sigma_m_s(geometry=YANGJIANG, **changes):
    precision = WindPrecision(geometry, SIGNALS["B1I"], replace(INSTRUMENT, **changes))
    return precision.typical_bound(8).direction_given_m_s


def still(azimuth_deg, elevation_deg, present=slice(None)):
    elevations_deg = np.full(10, np.nan)
    elevations_deg[present] = elevation_deg
    return SkyTrack(BEACONS["C04"], np.full(10, azimuth_deg), elevations_deg)


@pytest.mark.parametrize(
    ("wind_m_s", "given", "free", "tolerance"),
    [
        (4, 0.04, 0.39, 0.5),
        (8, 0.13, 1.3, 0.17),
        (15, 0.42, 2.9, 0.1),
        (25, 0.90, 4.8, 0.1),
        (35, 1.3, 6.1, 0.15),
    ],
)
def test_bounds_agree_with_an_independent_calculation(wind_m_s, given, free, tolerance):
    coherence_s = np.interp(wind_m_s, (2, 37), (0.15, 0.05))
    precision = WindPrecision(YANGJIANG, SIGNALS["B1I"], INSTRUMENT, coherence_s)
    assert precision.bound(wind_m_s, 128) == pytest.approx((given, free), rel=tolerance)
    assert precision.echo_dbhz(wind_m_s, 128) == pytest.approx(47, abs=0.6)


def test_what_makes_the_wind_more_precise():
    assert sigma_m_s(window_s=1000) == pytest.approx(sigma_m_s() / 2)
    assert sigma_m_s(gain_dbi=-5) > 2 * sigma_m_s()
    assert sigma_m_s(coherent_s=0.001) > 1.3 * sigma_m_s()


def test_a_low_mast_cannot_tell_speed_from_direction():
    cliff, mast = (
        WindPrecision(replace(YANGJIANG, height_m=height_m), SIGNALS["B1I"], INSTRUMENT)
        for height_m in (120, 20)
    )
    ratio = mast.typical_bound(8).direction_free_m_s / cliff.typical_bound(8).direction_free_m_s
    assert ratio == pytest.approx(3, abs=0.5)


def test_the_typical_gain_is_that_of_a_real_antenna():
    assert typical_gain_dbi(38) == pytest.approx(12, abs=0.1)


def test_the_best_pointing_faces_a_lone_satellite():
    merit = PointingMerit([still(358, 43)], VIEW, 120, INSTRUMENT, 8)
    best = merit.best()
    assert best == Antenna(358, 43, 38)
    assert merit.error_m_s(best) == pytest.approx(sigma_m_s(Geometry(120, 43, 358, best)), rel=0.03)
    assert merit.error_m_s(VIEW.antenna) == pytest.approx(BLIND_SIGMA_M_S)


def test_one_satellite_all_the_time_beats_three_for_half_of_it():
    tracks = [still(200, 30), *[still(20, 30, slice(5))] * 3]
    assert PointingMerit(tracks, VIEW, 120, INSTRUMENT, 8).best().azimuth_deg == 200


@pytest.mark.parametrize(("water", "azimuth_deg"), [((0, 90), 20), ((21, 22), None)])
def test_the_best_pointing_keeps_to_the_water(water, azimuth_deg):
    tracks, view = [still(200, 30), still(20, 30, slice(5))], replace(VIEW, water_deg=(water,))
    best = PointingMerit(tracks, view, 120, INSTRUMENT, 8).best()
    assert (best and best.azimuth_deg) == azimuth_deg
