from dataclasses import dataclass

import numpy as np
import pytest

from dsp.geometry.trajectory import Trajectory, echo_lag_m, sighting
from dsp.simulation.flight import FlightMotion

C_M_S, EQUATOR_M, POLE_M = 299_792_458, 6_378_137, 6_356_752.314


@dataclass(frozen=True)
class Still:
    at_m: tuple[float, float, float]
    satellite = "G01"

    def position_m(self, gps_s):
        return np.multiply.outer(self.at_m, np.ones(np.shape(gps_s)))


def circle(times_s, order=0):
    turn = 7e6 * (1.078e-3j) ** order * np.exp(1.078e-3j * times_s)
    return np.array([turn.real, turn.imag, 0 * times_s])


@pytest.mark.parametrize(("step_s", "has_velocity"), [(30, True), (60, False)])
def test_a_low_orbit_is_interpolated_to_centimetres(step_s, has_velocity):
    rows_s, between_s = step_s * np.arange(10.0), np.linspace(0, 9 * step_s, 100)
    path = Trajectory(1e9 + rows_s, circle(rows_s), circle(rows_s, 1) if has_velocity else None)
    position_m, velocity_m_s = path.state(1e9 + between_s)
    assert np.abs(position_m - circle(between_s)).max() < 0.05
    assert np.abs(velocity_m_s - circle(between_s, 1)).max() < 0.01


def test_a_long_hole_and_the_time_beyond_the_ends_are_not_covered():
    rows_s = np.array([0.0, 60, 400, 460])
    path = Trajectory(rows_s, circle(rows_s), None)
    assert [t for t in (-5, 0, 30, 200, 400, 460.5, 470) if path.covers(t)] == [0, 30, 400, 460.5]


def test_an_echo_has_to_catch_up_with_a_receiver_that_climbs():
    rows_s, height_m, climb_m_s = np.array([0.0, 10]), 600e3, 3000
    path = Trajectory(rows_s, np.outer([0, 0, 1], POLE_M + height_m + climb_m_s * rows_s), None)
    lag_m = echo_lag_m(sighting(Still((0, 0, 26e6)), path, 0.0, 0))
    assert lag_m == pytest.approx(2 * height_m * C_M_S / (C_M_S - climb_m_s), abs=0.01)


def test_the_earths_turning_shortens_a_path_that_runs_westward_as_sagnac_says():
    rows_s, sender_m = np.array([0.0, 10]), (20e6, 15e6, 0)
    path = Trajectory(rows_s, np.outer([7e6, 0, 0], [1, 1]), None)
    range_m = sighting(Still(sender_m), path, 0.0, 0).direct_range_m
    sagnac_m = -7.292115e-5 * 15e6 * 7e6 / C_M_S
    assert range_m == pytest.approx(np.hypot(13e6, 15e6) + sagnac_m, abs=0.01)


def test_the_steering_meets_the_simulators_own_solution_for_each_path():
    rows_s, sender = 1e9 + 10 * np.arange(-3.0, 5), Still((20e6, 15e6, 8e6))
    path = Trajectory(rows_s, circle(rows_s - 1e9), None)
    motion = FlightMotion(sender, None, path, 0, 1e9, 2)
    lag_s = echo_lag_m(sighting(sender, path, 1e9 + 1, 0)) / C_M_S
    sent_apart_s = motion.lead_s(1) - (lag_s + motion.echo_lead_s(1 + lag_s))
    assert lag_s > 2e-3
    assert abs(sent_apart_s) * C_M_S < 0.1
