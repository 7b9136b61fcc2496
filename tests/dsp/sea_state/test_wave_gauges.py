"""The gauges here are points under plane waves, written out with none of the simulator."""

import numpy as np
import pytest

from dsp.geometry.coastal import Geometry
from dsp.measured import Measured
from dsp.sea.motion import SeaMoments
from dsp.sea_state.wave_gauges import FREQUENCIES_HZ, GaugeRecord, velocity_spectrum
from dsp.sea_state.waves import waves_of
from dsp.signals import BEACONS
from tests.dsp.scenes import L1_M, PIER_ANTENNA

SKY = [(30, 275), (45, 220), (25, 320), (65, 280)]
SMOOTH = SeaMoments(2e-4 * np.eye(2), 0.0, np.zeros(2))
"""Its footprints are as good as points."""


def measured(systems, sky=SKY, seconds=1200, depth_m=np.inf, noise_m_s=0.1, seed=0, told_m=None):
    """Each system is a height, a period and the bearing that it comes from. Satellites move."""
    rng, time_s = np.random.default_rng(seed), np.arange(0.2, seconds, 0.4)
    heights, periods, bearings = np.repeat(np.reshape(systems, (-1, 3)), 40, axis=0).T
    angular = 2 * np.pi / periods * np.tile(np.linspace(0.8, 1.2, 40), len(systems))
    shape = np.tile(np.hanning(42)[1:-1], len(systems))
    amplitudes_m = heights / 4 * np.sqrt(2 * shape / 20.5)
    grid = np.geomspace(1e-3, 5, 5000)
    k = np.interp(angular, np.sqrt(9.81 * grid * np.tanh(grid * depth_m)), grid)
    from_rad, phases = np.radians(bearings + rng.normal(0, 8, len(k))), rng.uniform(0, 7, len(k))
    records = []
    for n, (first_deg, azimuth_deg) in enumerate(sky):
        elevation_deg = first_deg + (-1) ** n * time_s / 200
        out_m = 15 / np.tan(np.radians(elevation_deg))
        upwave_m = np.outer(out_m, np.cos(from_rad - np.radians(azimuth_deg)))
        waves = np.sin(np.outer(time_s, angular) + k * upwave_m + phases)
        velocity_m_s = waves @ (amplitudes_m * angular * np.sinc(angular * 0.2 / np.pi))
        velocity_m_s += rng.normal(0, noise_m_s, len(time_s))
        doppler_hz = 2 * np.sin(np.radians(elevation_deg)) / L1_M * velocity_m_s
        for part in np.array_split(np.arange(len(time_s)), max(1, seconds // 10)):
            geometry = Geometry(15, elevation_deg[part].mean(), azimuth_deg, PIER_ANTENNA)
            signal = BEACONS["G01"].signal
            records.append(GaugeRecord(str(n), signal, geometry, time_s[part], doppler_hz[part]))
    gauged = velocity_spectrum(records, SMOOTH, told_m or depth_m)
    velocity_m_s = np.sqrt(np.sum((amplitudes_m * angular) ** 2) / 2 + 0.01)
    return gauged and waves_of(gauged, Measured(velocity_m_s, 0.02 * velocity_m_s))


def test_swell_and_wind_sea_come_apart_with_their_own_heights_periods_and_directions():
    waves = measured([(1.2, 12, 240), (0.9, 4.5, 330)])
    assert waves.is_resolved
    assert waves.whole.height_m.value == pytest.approx(1.5, rel=0.06)
    mean_hz2 = (1.2**2 / 12**2 + 0.9**2 / 4.5**2) / 1.5**2
    assert waves.mean_period_s.value == pytest.approx(mean_hz2**-0.5, rel=0.06)
    for system, truth in (waves.swell, (1.2, 12, 240)), (waves.wind_sea, (0.9, 4.5, 330)):
        assert system.height_m.value == pytest.approx(truth[0], rel=0.08)
        assert system.peak_period_s.value == pytest.approx(truth[1], rel=0.04)
        assert system.direction_deg.value == pytest.approx(truth[2], abs=8)
    assert waves.whole.peak_period_s.value == waves.swell.peak_period_s.value


def test_one_satellite_gives_height_and_period_but_no_direction():
    whole = measured([(1.0, 8, 100)], SKY[:1]).whole
    assert whole.height_m.value == pytest.approx(1.0, rel=0.08)
    assert whole.peak_period_s.value == pytest.approx(8, rel=0.04)
    assert whole.direction_deg is None


def test_shallow_water_needs_its_depth():
    told, untold = (measured([(1.0, 10, 200)], depth_m=4, told_m=d).whole for d in (4, np.inf))
    assert told.height_m.value == pytest.approx(1.0, rel=0.08)
    assert told.direction_deg.value == pytest.approx(200, abs=8)
    assert untold.height_m.value != pytest.approx(1.0, rel=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_noise_makes_no_swell(seed):
    waves = measured([(0.25, 4, 270)], SKY[:2], 600, noise_m_s=0.2, seed=seed)
    assert not waves.spectrum_m2_hz[FREQUENCIES_HZ < 0.15].any()
    assert waves.whole.peak_period_s.value == pytest.approx(4, rel=0.1)


def test_a_short_record_has_a_wide_sigma_and_a_shorter_one_no_spectrum():
    waves = [measured([(1.0, 6, 270)], SKY[:2], 40, seed=seed) for seed in range(30)]
    heights_m, sigmas_m = np.array([each.whole.height_m for each in waves]).T
    assert 0.6 <= np.mean(np.abs(heights_m - 1) < sigmas_m) <= 0.9
    assert measured([(1.0, 6, 270)], seconds=12) is None
