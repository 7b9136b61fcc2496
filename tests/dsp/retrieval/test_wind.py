from dataclasses import replace

import numpy as np
import pytest

from dsp.retrieval.wind import fit_wind
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from tests.dsp.scenes import REFERENCE, YANGJIANG


def window(wind_m_s, direction_deg=128, window_s=100, transmitter=REFERENCE, **options):
    simulator = WaveformSimulator(transmitter, Wind.steady(wind_m_s, direction_deg), **options)
    return next(simulator.windows(window_s))


@pytest.mark.parametrize(("wind_m_s", "bound_m_s"), [(4, 0.04), (8, 0.13), (25, 0.9)])
def test_error_and_sigma_are_near_the_cramer_rao_bound(wind_m_s, bound_m_s):
    fit = fit_wind(window(wind_m_s, window_s=250), YANGJIANG, REFERENCE.satellite, 128)
    assert abs(fit.wind_m_s - wind_m_s) < 3 * fit.sigma_m_s
    assert bound_m_s / 2 < fit.sigma_m_s < 2 * bound_m_s
    assert fit.misfit < 0.1


@pytest.mark.parametrize("direction_deg", [108, 150, 198])
def test_with_no_direction_the_sigma_covers_that(direction_deg):
    statistics = window(10, direction_deg)
    told, untold = (
        fit_wind(statistics, YANGJIANG, REFERENCE.satellite, d) for d in (direction_deg, None)
    )
    assert untold.sigma_m_s > 2 * told.sigma_m_s
    assert abs(untold.wind_m_s - 10) < 2.5 * untold.sigma_m_s


def test_a_narrow_filter_is_learnt_from_the_direct_signal():
    fit = fit_wind(window(8, bandwidth_hz=2.5e6), YANGJIANG, REFERENCE.satellite, 128)
    assert fit.wind_m_s == pytest.approx(8, abs=0.7)


def test_an_echo_that_is_not_where_it_was_predicted_is_found():
    statistics = window(8)
    late = replace(statistics, delay_chips=statistics.delay_chips + 0.25)
    fit = fit_wind(late, YANGJIANG, REFERENCE.satellite, 128)
    assert fit.delay_chips == pytest.approx(0.25, abs=0.01)
    assert fit.wind_m_s == pytest.approx(8, abs=0.7)


def test_the_scale_of_the_samples_does_not_matter():
    statistics = window(8, window_s=20)
    loud = replace(
        statistics,
        mean=statistics.mean * 1e3,
        covariance=statistics.covariance * np.float32(1e6),
        noise_covariance=statistics.noise_covariance * np.float32(1e6),
    )
    one, two = (
        fit_wind(each, YANGJIANG, REFERENCE.satellite, 128).wind_m_s for each in (statistics, loud)
    )
    assert one == pytest.approx(two, abs=0.01)
