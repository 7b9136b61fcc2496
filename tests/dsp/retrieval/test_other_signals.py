"""BOC, long codes, fast codes and longer wavelengths, in the echo's model."""

from dataclasses import replace

import numpy as np
import pytest

from dsp.retrieval.point_response import point_response
from dsp.retrieval.slices import SliceLeak
from dsp.retrieval.wind import fit_wind
from dsp.sea.elfouhaily import l_band_cutoff_rad_m
from dsp.sea.slopes import band_slopes
from dsp.sea.spectrum import wind_sea
from dsp.sea_state.velocity import unseen_velocity_variance
from dsp.signals import BEACONS, SIGNALS
from dsp.signals.autocorrelation import ideal_correlation
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from tests.dsp.scenes import REFERENCE


def correlation(code, delay_chips):
    """Of square chips: straight lines between its values at whole chips."""
    shifts = np.arange(-40, 41)
    values = [np.mean(code * np.roll(code, shift).astype(float)) for shift in shifts]
    return np.interp(delay_chips, shifts, values)


def test_a_boc_response_has_its_codes_far_sidelobes():
    code, lags = BEACONS["E11/E1"].code, np.arange(-14, 17) / 4
    ideal = ideal_correlation(SIGNALS["E1"], lags)
    assert ideal == pytest.approx(correlation(code, lags), abs=0.03)
    far = np.arange(-120, -24) / 4
    assert np.abs(correlation(code, far)).max() > 0.01
    assert point_response(lags, ideal + 0j, code, 35)(far) == pytest.approx(
        correlation(code, far), abs=1e-6
    )


def test_the_leak_of_a_long_code_is_evened_over_its_slices():
    beacon, epochs = BEACONS["C20/B1C"], np.arange(3, 303)
    shifted = [np.roll(beacon.code, n).reshape(beacon.slices.shape) for n in range(-3, 4)]
    by_slice = np.mean(np.multiply(shifted, beacon.slices, dtype=float), axis=2).T
    path_m = 10 + 1e-4 * epochs
    turns = np.exp(2j * np.pi * path_m / beacon.signal.wavelength_m)[:, None]
    leak, slices = SliceLeak(beacon.signal, 7), epochs % 10
    waveforms = by_slice[slices] * turns
    parts = (slice(0, 137), slice(137, None))
    evened = np.vstack([leak.evened(waveforms[n], slices[n], path_m[n]) for n in parts]) / turns
    assert np.ptp(by_slice, axis=0).max() > 0.03
    assert np.abs(evened - by_slice.mean(axis=0)).max() < 1e-5


@pytest.mark.parametrize(("name", "bandwidth_hz"), [("E11/E1", 4e6), ("G07/L5", 18e6)])
def test_a_cliffs_echo_gives_its_wind_and_a_floor_of_noise(name, bandwidth_hz):
    transmitter = replace(REFERENCE, satellite=BEACONS[name])
    simulator = WaveformSimulator(transmitter, Wind.steady(9, 128), bandwidth_hz, 1, 50)
    window = next(simulator.windows(60))
    geometry = transmitter.geometry(0)
    fit = fit_wind(window, geometry, transmitter.satellite, 128)
    assert abs(fit.wind_m_s - 9) < 3 * fit.sigma_m_s < 1.2
    assert fit.misfit < 0.1
    assert window.noise_floor < 2 * window.noise_covariance.diagonal().real.mean()
    leak_chips = -geometry.excess_path_m / transmitter.satellite.signal.chip_length_m
    assert window.delay_chips[np.abs(window.mean).argmax()] == pytest.approx(leak_chips, abs=0.13)


@pytest.mark.parametrize("wind_m_s", [5, 15])
@pytest.mark.parametrize("name", ["L5", "B3I"])
def test_a_longer_wavelength_sees_what_elfouhailys_spectrum_says(name, wind_m_s):
    own, l1 = (
        wind_sea(wind_m_s, 0, 150e3).moments(l_band_cutoff_rad_m(SIGNALS[n].wavelength_m, 31))
        for n in (name, "L1CA")
    )
    seen = np.trace(own.slope_covariance) / np.trace(l1.slope_covariance)
    assert band_slopes(SIGNALS[name].wavelength_m) == pytest.approx(seen, abs=0.04)
    unseen = l1.velocity_variance_m2_s2 - own.velocity_variance_m2_s2
    assert unseen_velocity_variance(SIGNALS[name], 31) == pytest.approx(unseen, rel=0.3)
    assert band_slopes(SIGNALS["B1I"].wavelength_m) == 1
