"""Minutes of simulated waveforms, which would cost too much as samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import netcdf_file

from dsp.alignment.slips import DelayCheck, DelayLimits
from dsp.retrieval.rows import Rows, wipe
from dsp.simulation.waveforms import WaveformSimulator
from receiver.sources.simulation.satellites import transmitters_of
from receiver.tasks.jobs import Request

LIMITS = DelayLimits(-1.52, -0.68, 0.68)
LAGS = np.arange(-16, 33) / 8


def looks(count, **scene):
    """Of 0.4 s at Yangjiang, with each 10 ms row repeated in place of its epochs."""
    source = Request("yangjiang").simulation({"duration_s": 0.4 * count} | scene)
    (transmitter,) = transmitters_of(source.station, source.settings)
    simulator = WaveformSimulator(transmitter, source.truth, 4e6, np.random.default_rng(1), 10)
    rows = simulator.next_rows(40 * count)
    arrays = {name: getattr(rows, name) for name in list(vars(rows))[1:-1]}
    return [
        Rows(1, **{name: np.repeat(each[n : n + 40], 10, axis=0) for name, each in arrays.items()})
        for n in range(0, len(rows), 40)
    ]


def moved(rows, lags):
    return replace(rows, reflected=rows.reflected[:, np.clip(np.arange(49) - lags, 0, 48)])


def slips(stretches):
    check = DelayCheck(LAGS)
    noise_power = 10 * np.mean(np.abs(np.diff(stretches[0].reflected[::10, 0])) ** 2) / 2
    return [check.add(rows, noise_power, LIMITS) for rows in stretches]


@pytest.mark.parametrize(
    "scene",
    [
        {"wind_m_s": 30, "leak_dbhz": None},
        {"wind_m_s": 0.5, "coherent_part": True},
        {"wind_m_s": 3, "tide_amplitude_m": 10, "tide_period_s": 120},
        {"echo_dbhz": None},
    ],
)
def test_no_sea_is_taken_for_a_slip(scene):
    assert not any(slips(looks(100, **scene)))


def test_nor_is_a_squall_or_an_echo_that_goes_and_returns():
    light, storm, gone = looks(30, wind_m_s=2), looks(30, wind_m_s=30), looks(30, echo_dbhz=None)
    assert not any(slips(light + storm + light + gone + storm))
    assert not any(slips(gone + light))


@pytest.mark.parametrize("lags", [-4, 2])
def test_a_step_is_measured_and_stands_until_it_is_undone(lags):
    sound = looks(40)
    found = slips(sound[:20] + [moved(each, lags) for each in sound[20:30]] + sound[30:])
    assert [each and each.chips for each in found] == [None] * 21 + [lags / 8] * 10 + [None] * 9


def test_a_small_step_is_adopted_in_the_end_and_a_large_one_never(monkeypatch):
    monkeypatch.setattr("dsp.alignment.slips._ADOPTION_LOOKS", 10)
    sound = looks(40)
    for lags, stands in ((2, False), (14, True)):
        found = slips(sound[:10] + [moved(each, lags) for each in sound[10:]])
        assert (bool(found[15]), bool(found[-1])) == (True, stands)


def test_a_real_echo_off_calm_water_is_flagged_only_when_out_of_place(data):
    with netcdf_file(data / "gnssr" / "Greenland_sample.WAV.nc", mmap=False) as file:
        links = file.variables["Link"][:]
        waveforms = file.variables["I_Waveform"][:] + 1j * file.variables["Q_Waveform"][:]
    sea, direct = (wipe(waveforms[links == n], waveforms[links == 1, 32]) for n in (2, 1))
    noise_power, zeros = np.mean(np.abs(np.diff(sea[:, 0])) ** 2) / 2, np.zeros(len(sea))
    rows = Rows(1, np.arange(len(sea)), sea, direct, zeros, zeros, zeros, zeros)
    for error_m, is_flagged in ((0, False), (400, True)):
        check = DelayCheck(((np.arange(64) - 32) * 15 + error_m) / 293)
        limits = DelayLimits(-163 / 293 - 0.5, -0.5, 0.5)
        found = [check.add(rows[n : n + 400], noise_power, limits) for n in range(0, 4800, 400)]
        assert any(found) == is_flagged
