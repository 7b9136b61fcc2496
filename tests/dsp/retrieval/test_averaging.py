from dataclasses import replace

import numpy as np
import pytest
from scipy.io import netcdf_file

from dsp.arrays import power
from dsp.retrieval.averaging import Averager, wipe
from dsp.retrieval.observables import coherence_time_s, has_echo
from dsp.simulation.scene import Wind
from dsp.simulation.waveforms import WaveformSimulator
from tests.dsp.scenes import REFERENCE


def average(simulator, reflected, direct, batch=None, leak_mean_s=None):
    averager = Averager(simulator.delay_chips, simulator.direct_delay_chips, 50, leak_mean_s)
    batch = batch or len(reflected)
    for first in range(0, len(reflected), batch):
        averager.add(first, reflected[first : first + batch], direct[first : first + batch])
    return averager.statistics()


def simulated(seconds, wind_m_s=8, **levels):
    simulator = WaveformSimulator(replace(REFERENCE, **levels), Wind.steady(wind_m_s, 128))
    batches = [simulator.next_epochs(1000) for _ in range(seconds)]
    return simulator, *map(np.concatenate, zip(*batches, strict=True))


@pytest.mark.parametrize(
    ("link", "peaks"), [(1, (32, 32, 44)), (2, (32, 21, 32)), (3, (21, 21, 32))]
)
def test_real_greenland_echoes_peak_where_an_independent_calculation_found(data, link, peaks):
    with netcdf_file(data / "gnssr" / "Greenland_sample.WAV.nc", mmap=False) as file:
        links = file.variables["Link"][:]
        waveforms = file.variables["I_Waveform"][:] + 1j * file.variables["Q_Waveform"][:]
    wiped = wipe(waveforms[links == link], waveforms[links == 1, 32])
    lags = (np.arange(64) - 32) * 15 / 293.05
    averager = Averager(lags, lags, 50)
    averager.add(0, wiped, wiped)
    statistics = averager.statistics()
    found = statistics.total_power, power(statistics.mean), statistics.echo_power
    assert tuple(int(each.argmax()) for each in found) == peaks


def test_echo_power_is_equation_10():
    simulator, reflected, direct = simulated(2)
    sums = reflected.reshape(40, 50, -1).mean(axis=1)
    statistics = average(simulator, reflected, direct)
    np.testing.assert_allclose(statistics.echo_power, sums.var(axis=0, ddof=1), rtol=1e-4)
    np.testing.assert_allclose(statistics.total_power, power(sums).mean(axis=0), rtol=1e-4)


def test_batches_give_what_one_call_gives():
    scene = simulated(3)
    whole, in_batches = average(*scene, leak_mean_s=1), average(*scene, 150, leak_mean_s=1)
    for name, value in vars(whole).items():
        np.testing.assert_allclose(
            getattr(in_batches, name), value, atol=1e-5 * np.abs(value).max(), err_msg=name
        )


def test_a_sliding_mean_follows_a_leak_whose_phase_drifts():
    simulator, reflected, direct = simulated(60, echo_dbhz=None)
    drifting = reflected * np.exp(1j * np.linspace(0, 1, len(reflected)))[:, None]
    fixed, sliding = (average(simulator, drifting, direct, leak_mean_s=s) for s in (None, 3))
    assert fixed.echo_power.max() > 100 * sliding.noise_floor
    assert sliding.echo_power.max() < 1.5 * sliding.noise_floor


@pytest.mark.parametrize(("wind_m_s", "expected_s"), [(2, 0.150), (37, 0.050)])
def test_coherence_time_is_that_of_the_sea(wind_m_s, expected_s):
    statistics = average(*simulated(100, wind_m_s))
    assert coherence_time_s(statistics.autocorrelation) == pytest.approx(expected_s, rel=0.08)


@pytest.mark.parametrize(("echo_dbhz", "expected"), [(None, False), (25, True)])
def test_only_an_echo_counts_as_one(echo_dbhz, expected):
    assert has_echo(average(*simulated(20, echo_dbhz=echo_dbhz, leak_dbhz=40))) == expected
