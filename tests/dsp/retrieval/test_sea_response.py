from dataclasses import replace

import numpy as np
import pytest

from dsp.retrieval.sea_response import ZeroBaseline, sea_response
from dsp.retrieval.wind import fit_wind
from dsp.signals import BEACONS
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from tests.dsp.scenes import B1I_CHIP_M, REFERENCE, YANGJIANG

C04 = BEACONS["C04"]
EXCESS_CHIPS = YANGJIANG.excess_path_m / B1I_CHIP_M


def window(bandwidth_hz, seconds=60, transmitter=REFERENCE):
    simulator = WaveformSimulator(transmitter, Wind([8], [128], seconds), bandwidth_hz, 1, 50)
    return next(simulator.windows(seconds))


def wind_m_s(statistics, direct_mean):
    return fit_wind(replace(statistics, direct_mean=direct_mean), YANGJIANG, C04, 128).wind_m_s


@pytest.mark.parametrize(
    ("sea_hz", "direct_hz", "leak_dbhz"), [(2e6, 4e6, 47), (3e6, 4e6, None), (6e6, 4e6, 47)]
)
def test_a_filter_of_its_own_is_learnt_with_a_leak_or_without(sea_hz, direct_hz, leak_dbhz):
    sea = window(sea_hz, transmitter=replace(REFERENCE, leak_dbhz=leak_dbhz))
    other = window(direct_hz, 10).direct_mean
    learnt = sea_response(replace(sea, direct_mean=other), C04.code, EXCESS_CHIPS)
    right_m_s = wind_m_s(sea, sea.direct_mean)
    assert abs(wind_m_s(sea, other) - right_m_s) > 0.5
    assert wind_m_s(sea, learnt) == pytest.approx(right_m_s, abs=0.25)


@pytest.mark.parametrize("late_lags", [2, 7])
def test_a_roofs_reflection_does_not_become_part_of_the_response(late_lags):
    sea = window(4e6)
    with_roof = sea.direct_mean + 0.3j * np.roll(sea.direct_mean, late_lags)
    learnt = sea_response(replace(sea, direct_mean=with_roof), C04.code, EXCESS_CHIPS)
    assert wind_m_s(sea, learnt) == pytest.approx(wind_m_s(sea, sea.direct_mean), abs=0.25)
    turned = learnt * learnt[np.abs(learnt).argmax()].conj()
    assert np.abs(turned.imag).max() < 0.02 * np.abs(turned).max()


def test_channels_that_are_alike_keep_the_direct_response():
    assert sea_response(window(4e6), C04.code, EXCESS_CHIPS) is None


def test_a_zero_baseline_serves_another_satellites_code():
    splitter = replace(REFERENCE, height_m=0.01, echo_dbhz=None, leak_dbhz=60)
    baseline = ZeroBaseline(window(3e6, 10, splitter), C04.code)
    other = replace(splitter, satellite=BEACONS["C20"], direct_dbhz=70)
    expected = window(3e6, 1, other)
    found = baseline.response(BEACONS["C20"].code, expected.direct_delay_chips)
    assert baseline.fault is None
    shapes = [each / each[np.abs(each).argmax()] for each in (found, expected.direct_mean)]
    assert np.abs(shapes[0] - shapes[1]).max() < 0.01
