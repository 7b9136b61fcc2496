import numpy as np
import pytest

from dsp.orbital.wind_function import TDS1, fit_wind_function, held_out_errors_m_s
from dsp.sea import rain


def test_a_fit_finds_the_function_that_made_the_cases():
    sigma0_db = np.linspace(9, 15, 30)
    assert fit_wind_function(sigma0_db, TDS1.wind_m_s(sigma0_db)) == pytest.approx(TDS1, rel=1e-4)


def test_a_case_held_out_cannot_pull_its_own_fit():
    sigma0_db = np.random.default_rng(0).uniform(9, 15, 20)
    wind_m_s = TDS1.wind_m_s(sigma0_db) + 5 * (np.arange(20) == 7)
    assert held_out_errors_m_s(sigma0_db, wind_m_s)[7] == pytest.approx(-5, abs=1e-3)


def test_the_condition_number_is_the_ratio_of_relative_changes():
    change = TDS1.wind_m_s(10 * (1 + 1e-7)) / TDS1.wind_m_s(10) - 1
    assert TDS1.condition_number(10) == pytest.approx(-change / 1e-7, rel=1e-4)


def test_rain_bias_matches_an_independent_calculation():
    path_m = rain.rain_paths(635e3, 60).excess_m
    loss_db = rain.circular(1575.42e6).loss_db(np.array([5, 10, 15, 20]), path_m)
    assert TDS1.bias_m_s(30, loss_db) == pytest.approx([0.065, 0.13, 0.19, 0.25], rel=0.03)
