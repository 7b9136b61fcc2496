"""The truth of a simulated sea and its swell. Times are seconds from the scene's start."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.sea import elfouhaily
from dsp.sea.elfouhaily import GRAVITY_M_S2
from dsp.sea.motion import SeaMoments, slope_covariance
from dsp.sea.slopes import SlopeVariances, effective_wind, katzberg_variances
from dsp.sea.spectrum import BUOY_TOP_HZ, FREQUENCIES_HZ, Spectrum, share_below, wind_sea
from dsp.simulation.measured_waves import MeasuredWaves
from dsp.simulation.weather import Series, Wind, relaxed

SWELL_MEMORY_S = 43_200.0

_SWELL_WIDTH, _SWELL_SPREAD = 0.08, (0.97, 0.87)
"""Over its frequency; and the means of cos θ and cos 2θ for a spread of 15°."""
_GROWTH_STEP_S = 10.0
_LEAST_SLOPE_VARIANCE = 1e-5
"""A sea with no waves longer than the cut-off still needs slopes that the rings can resolve."""
_SURFACE_TIME_S, _SURFACE_TIME_S_M = 0.167, 0.388
"""The surface's own correlation time is linear in wave height (Soulat and others, 2004)."""


@dataclass(frozen=True)
class Swell:
    median_height_m: float
    period_s: float
    direction_deg: float
    variation: float = 0.0
    """The standard deviation of the height's logarithm."""
    anomaly: Series | None = None
    """Of unit variance: the height is the median times exp(variation × anomaly)."""

    def height_m(self, time_s: ArrayLike) -> Any:
        """Significant height."""
        anomaly = self.anomaly or Series(0)
        return self.median_height_m * np.exp(self.variation * anomaly(time_s))

    def slope_variance(self, time_s: float) -> float:
        """(k·H/4)², all of it along the swell's direction. The water is deep: k = ω²/g."""
        wavenumber_rad_m = (2 * math.pi / self.period_s) ** 2 / GRAVITY_M_S2
        return float(wavenumber_rad_m * self.height_m(time_s) / 4) ** 2

    def spectrum(self, time_s: float) -> Spectrum:
        """A Gaussian peak."""
        shape = np.exp(-((np.log(FREQUENCIES_HZ * self.period_s) / _SWELL_WIDTH) ** 2) / 2)
        variance_m2 = shape / shape.sum() * float(self.height_m(time_s) / 4) ** 2
        return Spectrum.spread(variance_m2, self.direction_deg, *_SWELL_SPREAD)


@dataclass(frozen=True, eq=False)
class Sea:
    """With a wind alone, it is the sea of the reference scene. Arrays of times go elementwise."""

    wind: Wind
    tide_amplitude_m: float = 0.0
    tide_period_s: float = 44_714.0
    has_elfouhaily_slopes: bool = False
    fetch_m: float = math.inf
    wave_lag_s: float = 0.0
    swell: Swell | None = None
    fades_with_waves: bool = False
    has_coherent_part: bool = False
    moves: bool = False
    """Whether the echo comes off a moving surface, rather than fading by an assumed law."""
    measured: MeasuredWaves | None = None
    """In place of the wind's own waves, and of either slope law."""
    measured_tide_m: Series | None = None
    depth_m: float = math.inf
    current_m_s: tuple[float, float] = (0.0, 0.0)
    """To the north and to the east. It carries the waves along, and does not change them."""
    seed: int = 0

    def speed_m_s(self, time_s: ArrayLike) -> Any:
        return self.wind.speed_m_s(time_s)

    def direction_deg(self, time_s: ArrayLike) -> Any:
        return self.wind.direction_deg(time_s)

    def tide_m(self, time_s: ArrayLike) -> Any:
        """Above the level that the station assumes. A made-up tide starts there, rising."""
        if self.measured_tide_m:
            return self.measured_tide_m(time_s)
        return self.tide_amplitude_m * np.sin(2 * np.pi * np.asarray(time_s) / self.tide_period_s)

    def wave_height_m(self, time_s: ArrayLike) -> Any:
        """Significant height of wind sea and swell together."""
        if self.measured:
            return np.vectorize(lambda at_s: self.spectrum(at_s).significant_height_m)(time_s)[()]
        return np.hypot(self._wind_sea_m(time_s), self.swell.height_m(time_s) if self.swell else 0)

    def spectrum(self, time_s: float) -> Spectrum:
        return _spectrum(self, time_s)

    def moments(self, time_s: float, wavelength_m: float, elevation_deg: float) -> SeaMoments:
        """Of the waves that mirror a signal. A slope law, if there is one, sets the slopes."""
        cutoff_rad_m = elfouhaily.l_band_cutoff_rad_m(wavelength_m, elevation_deg)
        moments = self.spectrum(time_s).moments(cutoff_rad_m, self.depth_m)
        covariance: Floats
        if self.measured:
            covariance = moments.slope_covariance + _LEAST_SLOPE_VARIANCE * np.eye(2)
        else:
            covariance = slope_covariance(*self.slopes(time_s, wavelength_m, elevation_deg))
        return moments._replace(slope_covariance=covariance)

    def balanced_wind_m_s(self, time_s: float) -> float:
        """The steady wind that would raise the wind sea as it then stands."""
        if not self.wave_lag_s:
            return float(self.speed_m_s(time_s))
        log_speeds, log_heights = self._growth
        return math.exp(np.interp(math.log(self._wind_sea_m(time_s)), log_heights, log_speeds))

    def coherence_time_s(self, time_s: float, wavelength_m: float, elevation_deg: float) -> float:
        """Where the echo's autocorrelation falls to 1/e."""
        if not self.fades_with_waves:
            # Spans the range seen in the field. No real sea obeys it, so no receiver may use it.
            return float(np.interp(self.speed_m_s(time_s), (2, 37), (0.150, 0.050)))
        surface_s = _SURFACE_TIME_S + _SURFACE_TIME_S_M * float(self.wave_height_m(time_s))
        return math.sqrt(2) * surface_s / self._roughness_rad(time_s, wavelength_m, elevation_deg)

    def coherent_share(self, time_s: float, wavelength_m: float, elevation_deg: float) -> float:
        """The share of the echo's power that is mirrored: exp(−(π·H·sin(el)/λ)²)."""
        if not self.has_coherent_part:
            return 0.0
        return math.exp(-(self._roughness_rad(time_s, wavelength_m, elevation_deg) ** 2))

    def slopes(
        self, time_s: float, wavelength_m: float, elevation_deg: float
    ) -> tuple[SlopeVariances, float]:
        """The variances along their principal axes, and the bearing of the first axis."""
        speed_m_s, bearing_deg = float(self.speed_m_s(time_s)), float(self.direction_deg(time_s))
        if self.has_elfouhaily_slopes:
            cutoff_rad_m = elfouhaily.l_band_cutoff_rad_m(wavelength_m, elevation_deg)
            seen = elfouhaily.slope_variances(speed_m_s, self.fetch_m, cutoff_rad_m)
            variances = SlopeVariances(*(max(each, _LEAST_SLOPE_VARIANCE) for each in seen))
        else:
            variances = katzberg_variances(effective_wind(speed_m_s), wavelength_m)
        if self.swell is None:
            return variances, bearing_deg

        # Covariances add, and their uneven parts do so as vectors at twice their bearings.
        added = self.swell.slope_variance(time_s)
        uneven = cmath.rect(variances.upwind - variances.crosswind, 2 * math.radians(bearing_deg))
        uneven += cmath.rect(added, 2 * math.radians(self.swell.direction_deg))
        total = sum(variances) + added
        variances = SlopeVariances((total + abs(uneven)) / 2, (total - abs(uneven)) / 2)
        return variances, math.degrees(cmath.phase(uneven)) / 2

    def _roughness_rad(self, time_s: float, wavelength_m: float, elevation_deg: float) -> float:
        """The standard deviation of the phase that the waves' heights give the echo."""
        height_m = float(self.wave_height_m(time_s))
        return math.pi * height_m * math.sin(math.radians(elevation_deg)) / wavelength_m

    @cached_property
    def _log_speeds(self) -> Floats:
        steps = math.ceil(self.wind.duration_s / _GROWTH_STEP_S)
        return np.log(self.speed_m_s(_GROWTH_STEP_S * np.arange(steps + 1)))

    @cached_property
    def _growth(self) -> tuple[Floats, Floats]:
        """The logarithms of winds, and of the heights that they raise."""
        tabled = np.linspace(self._log_speeds.min(), self._log_speeds.max(), 50)
        heights_m = [elfouhaily.significant_height_m(each, self.fetch_m) for each in np.exp(tabled)]
        return tabled, np.log(heights_m)

    @cached_property
    def _wind_sea_m(self) -> Series:
        """It starts in balance with the wind, and relaxes towards each new balance."""
        balanced_m = np.exp(np.interp(self._log_speeds, *self._growth))
        kept = math.exp(-_GROWTH_STEP_S / self.wave_lag_s) if self.wave_lag_s else 0.0
        return Series(relaxed(balanced_m, kept), (len(balanced_m) - 1) * _GROWTH_STEP_S)


@lru_cache(maxsize=16)  # every satellite asks for the same
def _spectrum(sea: Sea, time_s: float) -> Spectrum:
    wind = float(sea.speed_m_s(time_s)), float(sea.direction_deg(time_s))
    if sea.measured:
        waves = sea.measured.long_waves(time_s) + sea.measured.short_waves(time_s, *wind)
    else:
        waves = wind_sea(*wind, sea.fetch_m)
        if sea.wave_lag_s:
            lagging = wind_sea(sea.balanced_wind_m_s(time_s), wind[1], sea.fetch_m)
            is_long = share_below(BUOY_TOP_HZ)
            waves = lagging * is_long + waves * (1 - is_long)
    return waves + sea.swell.spectrum(time_s) if sea.swell else waves
