"""What the estimators would be given on average by a wind's own sea, with no simulation.

Their errors are then theirs to say: nothing here models one.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from dsp.filtering.waves_and_slopes import slope_law
from dsp.geometry.coastal import Geometry
from dsp.planning.precision import Instrument, WindPrecision, fitted_lags_chips
from dsp.retrieval.slopes import SlopeFit
from dsp.retrieval.statistics import MOTION_STEP_S, WindowStatistics, motion_lags
from dsp.sea import spectrum as bands
from dsp.sea.motion import SeaMoments, doppler_model, level_vector
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.sea_state.velocity import DopplerObservation, observe_doppler, patches_under, usual_slopes
from dsp.sea_state.wave_gauges import (
    BAND_HZ,
    BEARINGS_RAD,
    FREQUENCIES_HZ,
    VelocitySpectrum,
    footprint_steering,
)
from dsp.sea_state.wave_wind import CUTOFF_RAD_M, level_of
from dsp.signals import Beacon, Signal
from dsp.signals.autocorrelation import ideal_correlation

_STEPS_S = MOTION_STEP_S * np.arange(12)


class ExpectedSea:
    """Elfouhaily's waves, with slopes half way between the two laws."""

    def __init__(self, wind_m_s: float, from_deg: float, fetch_m: float, depth_m: float) -> None:
        self.wind_m_s, self.from_deg, self._depth_m = wind_m_s, from_deg, depth_m
        self._waves = bands.wind_sea(wind_m_s, from_deg, fetch_m)
        self.slope_variance = slope_law().at(level_of(wind_m_s))
        slopes = usual_slopes(self.slope_variance, np.exp(2j * math.radians(from_deg)))
        self.moments = self._waves.moments(CUTOFF_RAD_M, depth_m)._replace(slope_covariance=slopes)

    def gauged(
        self, gauges: Sequence[tuple[Geometry, Signal]], fitted: SeaMoments, duration_s: float
    ) -> VelocitySpectrum:
        """With no noise, so that only the chance of the waves themselves scatters it.

        The footprints are those of the sea that the estimator has `fitted`.
        """
        wavenumbers_rad_m = bands.wavenumber_rad_m(FREQUENCIES_HZ, self._depth_m)
        steerings = [footprint_steering(*each, fitted, wavenumbers_rad_m) for each in gauges]
        # Broader than the sea's own, as the fitted spreading is near the gauges' limit.
        spreading = 1 + np.cos(BEARINGS_RAD - math.radians(self.from_deg))
        responses = [np.abs(each) ** 2 @ spreading / spreading.sum() for each, _ in steerings]
        per_hz = self._waves.variance_m2 / np.diff(bands.EDGES_HZ)
        density = np.interp(FREQUENCIES_HZ, bands.FREQUENCIES_HZ, per_hz)
        density *= (2 * np.pi * FREQUENCIES_HZ) ** 2
        nothing, looks = np.zeros_like(density), duration_s * BAND_HZ
        sigma, response = density / math.sqrt(looks), np.max(responses, axis=0)
        return VelocitySpectrum(density, sigma, nothing, response, nothing + 0j, looks, BAND_HZ)


class ExpectedEcho:
    """Of one satellite at one moment. `instrument.window_s` is the length of an update."""

    def __init__(self, satellite: Beacon, geometry: Geometry, instrument: Instrument) -> None:
        self.satellite, self.geometry, self._instrument = satellite, geometry, instrument
        signal = satellite.signal
        self._precision = WindPrecision(geometry, signal, instrument)
        self._lag_chips = fitted_lags_chips(signal, geometry.height_m)
        self._patches = patches_under(geometry, signal, self._lag_chips[-1] + 0.5)
        self._response = partial(ideal_correlation, signal, bandwidth_hz=instrument.band_hz(signal))
        apart_chips = self._lag_chips[:, None] - self._patches.delay_m / signal.chip_length_m
        self._responses = self._response(apart_chips) ** 2 + 1e-9

    def dopplers(self, sea: ExpectedSea, duration_s: float) -> list[DopplerObservation]:
        """From the statistics of a Gaussian Doppler spectrum at each lag, in noise of 1 a hertz."""
        slopes, coherent_s = sea.moments.slope_covariance, self._instrument.coherent_s
        scattered = self._patches.scattered(slopes) * self._patches.gain + 1e-40
        strength_hz = 10 ** (self._precision.echo_dbhz(sea.wind_m_s, sea.from_deg) / 10)
        powers_hz = self._responses[..., None] * scattered * strength_hz / scattered.sum()
        waveform_hz, lags = powers_hz.sum(axis=(1, 2)), motion_lags(self._lag_chips)

        model = doppler_model(self._patches, powers_hz[lags], slopes)
        drift_m_s = sea.moments.slope_velocity_m_s
        variance_hz2 = model.velocity * sea.moments.velocity_variance_m2_s2
        variance_hz2 = np.maximum(variance_hz2 + model.drift_variance_hz2(drift_m_s), 0)
        turns = np.outer(2j * np.pi * model.centroid_hz(drift_m_s), _STEPS_S)
        fading = np.outer(2 * np.pi**2 * variance_hz2, _STEPS_S**2)
        correlations = waveform_hz[lags, None] * np.exp(turns - fading)
        noise = (np.eye(len(self._lag_chips)) / coherent_s).astype(complex)
        direct_chips = np.arange(-20, 33) / 8
        statistics = WindowStatistics(
            delay_chips=self._lag_chips,
            coherent_s=coherent_s,
            looks=round(duration_s / coherent_s),
            mean=np.zeros(len(self._lag_chips), complex),
            covariance=np.diag(waveform_hz) + noise,
            noise_covariance=noise,
            autocorrelation=correlations[1],
            autocorrelation_step_s=MOTION_STEP_S,
            direct_delay_chips=direct_chips,
            direct_mean=self._response(direct_chips) + 0j,
            delay_autocorrelation=correlations,
            side_chips=self.satellite.signal.side_chips,
        )
        name, signal = self.satellite.name, self.satellite.signal
        return observe_doppler(name, statistics, self.geometry, signal, slopes)

    def slope_fit(self, sea: ExpectedSea) -> SlopeFit:
        """Of one update, as good as the Cramér-Rao bound allows."""
        azimuth_deg, wind_m_s = self.geometry.azimuth_deg, sea.wind_m_s
        sigma_m_s = self._precision.bound(wind_m_s, azimuth_deg + 45).direction_given_m_s
        lower, higher = (sum(katzberg_variances(effective_wind(wind_m_s + n))) for n in (-0.1, 0.1))
        log_sigma = sigma_m_s * math.log(higher / lower) / 0.2
        look = level_vector(azimuth_deg)  # the tail sees the slopes along it
        log_variance = math.log(2 * look @ sea.moments.slope_covariance @ look)
        return SlopeFit(self.satellite.name, azimuth_deg, log_variance, log_sigma, 1, np.zeros(0))
