from dataclasses import replace

import numpy as np
import pytest
from scipy.io import netcdf_file

from dsp.arrays import power
from dsp.retrieval.averaging import Averager
from dsp.retrieval.observables import coherence_time_s, has_echo
from dsp.retrieval.rows import Rows, wipe
from dsp.signals import SIGNALS
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from tests.dsp.scenes import REFERENCE


def average(simulator, rows, batch=None, leak_mean_s=None):
    lags = simulator.delay_chips, simulator.direct_delay_chips
    averager, batch = Averager(SIGNALS["B1I"], *lags, 50, leak_mean_s), batch or len(rows)
    for first in range(0, len(rows), batch):
        averager.add(first * rows.epochs_each, rows[first : first + batch])
    return averager.statistics()


def simulated(seconds, wind_m_s=8, **levels):
    simulator = WaveformSimulator(replace(REFERENCE, **levels), Wind.steady(wind_m_s, 128))
    return simulator, Rows.joined([simulator.next_rows(1000) for _ in range(seconds)])


@pytest.mark.parametrize(
    ("link", "peaks"), [(1, (32, 32, 44)), (2, (32, 21, 32)), (3, (21, 21, 32))]
)
def test_real_greenland_echoes_peak_where_an_independent_calculation_found(data, link, peaks):
    with netcdf_file(data / "gnssr" / "Greenland_sample.WAV.nc", mmap=False) as file:
        links = file.variables["Link"][:]
        waveforms = file.variables["I_Waveform"][:] + 1j * file.variables["Q_Waveform"][:]
    wiped = wipe(waveforms[links == link], waveforms[links == 1, 32])
    lags = (np.arange(64) - 32) * 15 / 293.05
    averager, zeros = Averager(SIGNALS["L1CA"], lags, lags, 50), np.zeros(len(wiped))
    averager.add(0, Rows(1, np.arange(len(wiped)), wiped, wiped, zeros, zeros, zeros, zeros))
    statistics = averager.statistics()
    found = statistics.total_power, power(statistics.mean), statistics.echo_power
    assert tuple(int(each.argmax()) for each in found) == peaks


def test_echo_power_is_equation_10():
    simulator, rows = simulated(2)
    sums = rows.reflected.reshape(40, 50, -1).mean(axis=1)
    statistics = average(simulator, rows)
    np.testing.assert_allclose(statistics.echo_power, sums.var(axis=0, ddof=1), rtol=1e-4)
    np.testing.assert_allclose(statistics.total_power, power(sums).mean(axis=0), rtol=1e-4)


def test_batches_give_what_one_call_gives():
    scene = simulated(3)
    whole, in_batches = average(*scene, leak_mean_s=1), average(*scene, 150, leak_mean_s=1)
    for name, value in vars(whole).items():
        if value is None:
            assert getattr(in_batches, name) is None
            continue
        np.testing.assert_allclose(
            getattr(in_batches, name), value, atol=1e-5 * np.abs(value).max(), err_msg=name
        )


def test_a_sliding_mean_follows_a_leak_whose_phase_drifts():
    simulator, rows = simulated(60, echo_dbhz=None)
    drift = np.exp(1j * np.linspace(0, 1, len(rows)))[:, None]
    drifting = replace(rows, reflected=rows.reflected * drift)
    fixed, sliding = (average(simulator, drifting, leak_mean_s=s) for s in (None, 3))
    assert fixed.echo_power.max() > 100 * sliding.noise_floor
    assert sliding.echo_power.max() < 1.5 * sliding.noise_floor


@pytest.mark.parametrize(("wind_m_s", "expected_s"), [(2, 0.150), (37, 0.050)])
def test_coherence_time_is_that_of_the_sea(wind_m_s, expected_s):
    statistics = average(*simulated(100, wind_m_s))
    assert coherence_time_s(
        statistics.autocorrelation, statistics.autocorrelation_step_s
    ) == pytest.approx(expected_s, rel=0.08)


@pytest.mark.parametrize(("echo_dbhz", "expected"), [(None, False), (25, True)])
def test_only_an_echo_counts_as_one(echo_dbhz, expected):
    assert has_echo(average(*simulated(20, echo_dbhz=echo_dbhz, leak_dbhz=40))) == expected


@pytest.mark.parametrize("wind_m_s", [2, 37])
def test_rows_of_50_ms_give_what_their_epochs_give(wind_m_s):
    simulator, rows = simulated(40, wind_m_s)
    fine, coarse = average(simulator, rows), average(simulator, rows.summed(50))
    np.testing.assert_allclose(coarse.echo_power, fine.echo_power, rtol=1e-4)
    floors = (each.noise_covariance.diagonal().real[:4].mean() for each in (coarse, fine))
    assert next(floors) == pytest.approx(next(floors), rel=0.1)
    times = [coherence_time_s(s.autocorrelation, s.autocorrelation_step_s) for s in (coarse, fine)]
    assert times[0] == pytest.approx(times[1], rel=0.06)


@pytest.mark.parametrize("travel_chips", [0.02, 0.15])
def test_a_leak_that_turns_and_slides_as_the_lags_follow_the_echo_is_removed(travel_chips):
    simulator, rows = simulated(20, echo_dbhz=None, leak_dbhz=None)
    signal, moved_chips = SIGNALS["B1I"], np.linspace(0, travel_chips, len(rows))
    path_m = rows.excess_path_m + moved_chips * signal.chip_length_m
    shape = np.exp(-2 * (simulator.delay_chips + 0.84 + moved_chips[:, None]) ** 2)
    leak = 1000 * shape * np.exp(2j * np.pi * path_m / signal.wavelength_m)[:, None]
    moving = replace(rows, reflected=rows.reflected + leak, excess_path_m=path_m)
    statistics = average(simulator, moving)
    assert statistics.total_power.max() > 1e4 * statistics.noise_floor
    assert statistics.echo_power.max() < 1.3 * statistics.noise_floor


def test_the_noise_covariance_keeps_the_phase_between_lags():
    rng, lags = np.random.default_rng(0), np.linspace(-2, 4, 13)
    noise = rng.normal(size=(2000, 2)).view(complex) * np.exp(0.5j * np.arange(13))
    _, rows = simulated(2)
    rows = replace(rows, reflected=noise.astype(np.complex64), direct=noise.astype(np.complex64))
    averager = Averager(SIGNALS["B1I"], lags, lags, 50)
    averager.add(0, rows)
    assert averager.statistics().noise_covariance[3, 2] == pytest.approx(
        2 / 50 * np.exp(0.5j), rel=0.1
    )
