import math
from dataclasses import replace

import numpy as np
import pytest

from dsp.arrays import power
from dsp.simulation.fading import MeanFading
from dsp.simulation.motion import FixedMotion
from dsp.simulation.sea import Sea, Swell
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Anemometer, GustyWind, Wind
from tests.dsp.scenes import REFERENCE

WAVELENGTH_M, SINE = 299_792_458 / 1561.098e6, math.sin(math.radians(31))
VIEW = 0, WAVELENGTH_M, 31
PEAK = 16


@pytest.mark.parametrize("coherence_s", [0.05, 0.15, 1.0])
def test_rows_are_correlated_like_true_means_across_batches(coherence_s):
    fading = MeanFading(600, np.random.default_rng(0), 0.05)
    batches = (fading.draw(3, coherence_s) for _ in range(70))
    rows = np.concatenate([smoothing @ white for white, smoothing in batches])
    times_s = np.arange(50) * 1e-3
    for lag in (0, 1, 3):
        expected = np.exp(-(((times_s[:, None] - times_s + 0.05 * lag) / coherence_s) ** 2)).mean()
        found = np.mean(rows[lag:] * rows[: len(rows) - lag].conj()).real
        assert found == pytest.approx(expected, abs=0.04 * math.sqrt(coherence_s))


def test_long_rows_are_like_sums_of_short_ones():
    wind = Wind.steady(30, 128)
    summed = WaveformSimulator(REFERENCE, wind)
    short = next(summed.windows(60))
    long = next(WaveformSimulator(REFERENCE, wind, row_epochs=50).windows(200))
    for name in ("covariance", "noise_covariance"):
        ours, theirs = (getattr(each, name).diagonal().real for each in (long, short))
        assert ours == pytest.approx(theirs, rel=0.15)
    rows = WaveformSimulator(REFERENCE, wind, row_epochs=50).next_rows(500)
    epochs = summed.next_rows(2000)
    assert rows.prompt_power.mean() == pytest.approx(epochs.prompt_power.mean(), rel=0.03)
    assert rows.noise_power.mean() == pytest.approx(epochs.noise_power.mean(), rel=0.08)


def test_a_moving_satellites_leak_stands_still_on_the_direct_signal():
    class Rising(FixedMotion):
        def angles_deg(self, time_s):
            return 108, 31 + 0.007 * time_s

    rising = replace(REFERENCE, motion=Rising(108, 31), echo_dbhz=None)
    simulator = WaveformSimulator(rising, Wind.steady(8, 0), row_epochs=50)
    path_m = 240 * np.sin(np.radians(31 + 0.007 * 0.05 * (np.arange(200) + 0.5)))
    assert simulator.next_rows(200).excess_path_m == pytest.approx(path_m, abs=1e-4)
    window = next(simulator.windows(40))
    assert power(window.mean).max() > 1000 * window.noise_covariance[0, 0].real
    assert window.covariance.diagonal().real == pytest.approx(
        window.noise_covariance.diagonal().real, rel=0.25
    )


def test_the_tide_turns_a_calm_seas_echo_and_leaves_the_leak():
    sea = Sea(Wind.steady(0.5, 0), 1.0, 4000, has_coherent_part=True)
    echo, leak = (
        WaveformSimulator(replace(REFERENCE, **levels), sea, row_epochs=50).next_rows(400).reflected
        for levels in ({"leak_dbhz": None}, {"echo_dbhz": None})
    )
    turn_rad = np.angle(echo[300:, PEAK].mean() / echo[:100, PEAK].mean())
    rise_m = sea.tide_m(17.5) - sea.tide_m(2.5)
    assert turn_rad == pytest.approx(4 * np.pi * SINE * rise_m / WAVELENGTH_M, abs=0.06)
    assert abs(np.angle(leak[300:, 9].mean() / leak[:100, 9].mean())) < 0.02
    assert power(echo[:, PEAK]).mean() == pytest.approx(10**4.7, rel=0.2)  # less the filter's loss


def test_high_tide_brings_the_echo_earlier():
    def centre_chips(tide_m):
        sea = Sea(Wind.steady(0.5, 0), tide_m, 380, has_coherent_part=True)
        simulator = WaveformSimulator(replace(REFERENCE, leak_dbhz=None), sea, row_epochs=50)
        *_, rows = (simulator.next_rows(200) for _ in range(10))  # a quarter of the period on
        powers = power(rows.reflected).mean(axis=0)
        return powers @ simulator.delay_chips / powers.sum()

    assert (centre_chips(5) - centre_chips(0)) * 146.53 == pytest.approx(-10 * SINE, rel=0.05)


def test_swell_adds_slope_along_its_own_direction_and_height():
    def covariance(sea):
        variances, bearing_deg = sea.slopes(*VIEW)
        cosine, sine = math.cos(math.radians(bearing_deg)), math.sin(math.radians(bearing_deg))
        axes = np.array([[cosine, -sine], [sine, cosine]])
        return axes @ np.diag(variances) @ axes.T

    plain = Sea(Wind.steady(8, 30), has_elfouhaily_slopes=True)
    swollen = replace(plain, swell=Swell(2, 8, 90))
    added = (2 * np.pi / 99.92 * 0.5) ** 2  # an 8 s wave is 99.92 m long
    assert covariance(swollen) - covariance(plain) == pytest.approx(np.diag([0, added]), abs=1e-6)
    assert swollen.wave_height_m(0) ** 2 - plain.wave_height_m(0) ** 2 == pytest.approx(4)


def test_waves_lag_a_step_in_the_wind():
    wind = Wind([5] + [15] * 2000, 0, 20_000)
    before, after = Sea(wind).wave_height_m([0, 100])
    lagging_m = Sea(wind, wave_lag_s=7200).wave_height_m(7200)
    assert after / before == pytest.approx(9, rel=0.02)
    assert lagging_m == pytest.approx(after + (before - after) / math.e, rel=0.005)


def test_coherence_time_and_mirrored_share_follow_the_waves():
    sea = Sea(Wind.steady(0.5, 0), fades_with_waves=True, has_coherent_part=True)
    assert replace(sea, swell=Swell(0.33, 8, 0)).coherence_time_s(*VIEW) == pytest.approx(
        0.15, rel=0.01
    )
    rayleigh = math.exp(-((4 * np.pi / WAVELENGTH_M * 0.025 * SINE) ** 2))
    assert replace(sea, swell=Swell(0.1, 8, 0)).coherent_share(*VIEW) == pytest.approx(
        rayleigh, rel=0.01
    )


def test_gusts_keep_the_mean_and_forget_in_a_minute():
    wind = GustyWind(Wind(10, 0, 4e5), 0.1, np.random.default_rng(0))
    speeds = wind.speed_m_s(np.arange(0, 4e5, 60))
    assert (speeds.mean(), speeds.std()) == pytest.approx((10, 1), abs=0.05)
    assert np.corrcoef(speeds[1:], speeds[:-1])[0, 1] == pytest.approx(1 / math.e, abs=0.04)


def test_the_anemometer_is_late_noisy_and_reads_more_higher_up():
    rng = np.random.default_rng(0)
    late = Anemometer(lag_s=300).read(Wind([4, 16], [350, 14], 1200), rng)
    assert late.time_s.tolist() == [150, 450, 750, 1050]
    assert late.speed_m_s == pytest.approx([4, 5.5, 8.5, 11.5])
    assert late.direction_deg == pytest.approx([350, 353, 359, 5])
    high = Anemometer(noise_m_s=0.3, height_m=40).read(Wind(10, 0, 6e5), rng).speed_m_s
    assert (high.mean(), high.std()) == pytest.approx((11.32, 0.3), abs=0.02)
