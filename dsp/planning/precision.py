"""The Cramér-Rao bound on wind from a window's lag covariance, and the pointing that it favours."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.geometry.shore import Shore
from dsp.geometry.sky import SeaView
from dsp.planning.coverage import SkyTrack, tail_delays_m
from dsp.retrieval.lags import USUAL_CHIPS, site_lags_chips
from dsp.sea.scattering import Fresnel, SeaScattering
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.sea.speckle import summed_echo
from dsp.signals import Signal, signals_on_each
from dsp.signals.autocorrelation import ideal_correlation, ideal_slope

COHERENCE_S = 0.1
"""The echo's 1/e time: the middle of what is seen in the field."""
ISOTROPIC_DBHZ = 38.0
"""The satellite's strength at a sea antenna of 0 dBi. It makes Yangjiang's echo 47 dB-Hz."""

_DIRECTIONS_DEG = np.arange(7.5, 180, 15)
_WHITE_SHARE = 1e-3
"""Of the noise. Lags are closer than the bandwidth resolves, so without it C has no inverse."""

# The search for the best pointing.
BLIND_SIGMA_M_S = 3.0
"""What is known of the wind with no satellite: about its spread at a typical coast."""
_ELEVATIONS_DEG = (1, 5, 10, 15, 22, 30, 40, 50, 60, 70, 80, 90)
_MAX_TIMES = 288
_COARSE_DEG = 5


@dataclass(frozen=True)
class Instrument:
    gain_dbi: float
    bandwidth_hz: float
    coherent_s: float
    window_s: float
    fresnel: Fresnel = "specular"
    fast_bandwidth_hz: float | None = None
    """For a code that `bandwidth_hz` cannot hold, where that was only assumed."""

    def band_hz(self, signal: Signal) -> float:
        is_fast = signal.chip_rate_hz > self.bandwidth_hz
        return (is_fast and self.fast_bandwidth_hz) or self.bandwidth_hz


class Bound(NamedTuple):
    """Standard deviations of the wind's speed."""

    direction_given_m_s: float
    direction_free_m_s: float


def fitted_lags_chips(signal: Signal, height_m: float) -> Floats:
    """Those that the wind's fit would have at such a site."""
    _, last_chips = site_lags_chips(signal, height_m)
    return np.arange(4 * (USUAL_CHIPS[0] - signal.side_chips), 4 * last_chips + 1) / 4


def typical_gain_dbi(beamwidth_deg: float) -> float:
    """The directivity of a Gaussian beam, 16·ln 2/θ², less 2 dB of losses."""
    return 10 * math.log10(max(1, 16 * math.log(2) / math.radians(beamwidth_deg) ** 2)) - 2


class WindPrecision:
    """C = Σ wᵢ r(τ − τᵢ) r(τ − τᵢ)ᵀ + noise, with the power, delay and noise unknown too.

    Each of n looks adds tr(C⁻¹ ∂C C⁻¹ ∂C) to the Fisher information. r is an ideal code's
    correlation through an ideal filter. The sea is exactly the model. The likely error in the
    distance of any land is added, as the fit adds it.
    """

    def __init__(
        self,
        geometry: Geometry,
        signal: Signal,
        instrument: Instrument,
        coherence_s: float = COHERENCE_S,
    ) -> None:
        chip_m, band_hz = signal.chip_length_m, instrument.band_hz(signal)
        self._azimuth_deg, self._wavelength_m = geometry.azimuth_deg, signal.wavelength_m
        lags = fitted_lags_chips(signal, geometry.height_m)
        reach_m = (lags[-1] + 1 + signal.side_chips) * chip_m
        self._sea = SeaScattering(geometry, reach_m, instrument.fresnel)
        offset_chips = lags[:, None] - self._sea.delay_m / chip_m
        self._response = ideal_correlation(signal, offset_chips, band_hz)
        self._response_slope = ideal_slope(signal, offset_chips, band_hz)
        self._noise = ideal_correlation(signal, lags[:, None] - lags, band_hz)
        self._noise += _WHITE_SHARE * np.eye(len(lags))

        kept, self._redundancy = summed_echo(instrument.coherent_s, coherence_s)
        self._strength_hz = 10 ** ((ISOTROPIC_DBHZ + instrument.gain_dbi) / 10)
        self._summed_s = instrument.coherent_s * kept
        self._looks = instrument.window_s / instrument.coherent_s

    def echo_dbhz(self, wind_m_s: float, direction_deg: float) -> float:
        return 10 * math.log10(max(self._powers_hz(wind_m_s, direction_deg).sum(), 1e-30))

    def bound(self, wind_m_s: float, direction_deg: float) -> Bound:
        """At one wind: the variance is 1/information, widened for sums that repeat the echo."""
        powers, step = self._powers_hz(wind_m_s, direction_deg), 1e-3
        by_speed = (self._powers_hz(wind_m_s + step, direction_deg) - powers) / step
        by_direction = (self._powers_hz(wind_m_s, direction_deg + step) - powers) / step
        weights = self._summed_s * np.array([powers, by_direction, by_speed])
        echo, *by_wind = (self._response * weights[:, None]) @ self._response.T
        shift = (self._response_slope * weights[0]) @ self._response.T

        whitener = np.linalg.inv(np.linalg.cholesky(echo + self._noise))
        # The derivatives of C by the echo's power, the noise, the delay, direction and speed.
        slopes = whitener @ np.array([echo, self._noise, shift + shift.T, *by_wind]) @ whitener.T
        error = None
        sea = katzberg_variances(effective_wind(wind_m_s), self._wavelength_m), direction_deg
        if (gained := self._sea.shore_error(*sea)) is not None:
            whitened = whitener @ self._response
            error = (whitened * gained * self._strength_hz * self._summed_s) @ whitened.T
        return Bound(*(self._sigma(slopes[4], slopes[:count], error) for count in (3, 4)))

    def typical_bound(self, wind_m_s: float, direction_deg: float | None = None) -> Bound:
        """The median over the directions that the wind may have; or at the one that is given.

        The free bound is always a median: along an axis of symmetry it is falsely small.
        """
        bounds = [self.bound(wind_m_s, self._azimuth_deg + each) for each in _DIRECTIONS_DEG]
        given, free = np.median(bounds, axis=0).tolist()
        if direction_deg is not None:
            given = self.bound(wind_m_s, direction_deg).direction_given_m_s
        return Bound(given, free)

    def _sigma(self, wanted: Floats, others: Floats, error: Floats | None) -> float:
        """From whitened derivatives of C, and its error. The first of the others is the echo."""
        # Only the part of the wind's effect that no other unknown can imitate tells anything.
        basis = np.linalg.qr(others.reshape(len(others), -1).T)[0]
        own = wanted - (basis @ (wanted.ravel() @ basis)).reshape(wanted.shape)
        information = max(np.sum(own**2), 1e-30)
        # Noise is new in every sum, but the echo lasts several.
        repeats = (self._redundancy - 1) * np.trace(own @ others[0] @ own @ others[0])
        pull = 0.0 if error is None else np.sum(own * error)
        return math.sqrt((information + repeats) / self._looks + pull**2) / float(information)

    def _powers_hz(self, wind_m_s: float, direction_deg: float) -> Floats:
        variances = katzberg_variances(effective_wind(wind_m_s), self._wavelength_m)
        return self._strength_hz * self._sea.ring_powers(variances, direction_deg)


def _water_beyond(
    shore: Shore, azimuth_deg: Floats, elevation_deg: Floats, tails_m: Floats
) -> Floats:
    """Roughly a `Tail`'s water share, for many satellites: from a fan of points behind each.

    `tails_m` is (satellites, 2), as from `tail_delays_m`.
    """
    elevation, delay_m = np.radians(elevation_deg), np.geomspace(tails_m[:, 0], tails_m[:, 1], 8)
    excess_m = delay_m + shore.antenna_height_m * np.sin(elevation)
    fan_deg = azimuth_deg + np.linspace(-6, 6, 5)[:, None, None]
    return shore.sees_water(fan_deg, excess_m / (1 - np.cos(elevation))).mean(axis=(0, 1))


class PointingMerit:
    """The wind error of all usable satellites together, averaged over time. Less is better.

    At each time it is (1/blind² + Σ g/σ²)^−½, where σ is a satellite's bound with the direction
    given and the antenna aimed straight at its specular point, and g is the gain that it really
    gets. So an hour with no satellite costs more than a second satellite gains. With a shore, σ is
    divided by the share of water where the satellite's tail comes from.
    """

    def __init__(
        self,
        tracks: Sequence[SkyTrack],
        view: SeaView,
        height_m: float,
        instrument: Instrument,
        wind_m_s: float,
    ) -> None:
        self._view = view
        times = np.flatnonzero(np.any([track.is_known for track in tracks], axis=0))
        times = times[:: math.ceil(len(times) / _MAX_TIMES)]
        azimuth_deg = np.array([track.azimuth_deg[times] for track in tracks])
        elevation_deg = np.array([track.elevation_deg[times] for track in tracks])

        def aimed_sigmas_m_s(signal: Signal) -> list[float]:
            beams = (replace(view.antenna, azimuth_deg=0, tilt_deg=dip) for dip in _ELEVATIONS_DEG)
            geometries = (Geometry(height_m, beam.tilt_deg, 0, beam) for beam in beams)
            precisions = (WindPrecision(each, signal, instrument) for each in geometries)
            return [each.typical_bound(wind_m_s).direction_given_m_s for each in precisions]

        signals = [track.satellite.signal for track in tracks]
        tables = {signal: np.log(aimed_sigmas_m_s(signal)) for signal in set(signals)}
        log_sigmas = np.array(
            [
                np.interp(row, _ELEVATIONS_DEG, tables[signal])
                for row, signal in zip(elevation_deg, signals, strict=True)
            ]
        )
        wet = view.is_on_water(azimuth_deg, elevation_deg)
        self._angles_deg = azimuth_deg[wet], elevation_deg[wet]
        repeats = signals_on_each([track.satellite.name for track in tracks])[:, None]
        self._information: Floats = (np.exp(-2 * log_sigmas) / repeats)[wet]
        if view.shore:
            tails_m = np.array([tail_delays_m(each, height_m) for each in signals])[
                np.nonzero(wet)[0]
            ]
            self._information *= _water_beyond(view.shore, *self._angles_deg, tails_m) ** 2
        self._time, self._time_count = np.nonzero(wet)[1], len(times)

    def error_m_s(self, antenna: Antenna) -> float:
        is_usable = replace(self._view, antenna=antenna).is_usable(*self._angles_deg)
        information = self._information * antenna.specular_gain(*self._angles_deg) * is_usable
        together = np.bincount(self._time, information, self._time_count)
        return float(np.mean((together + BLIND_SIGMA_M_S**-2) ** -0.5))

    def best(self) -> Antenna | None:
        """To a degree, with the beam's axis on the water. None if no pointing sees an echo."""
        coarse = self._best_of(range(0, 360, _COARSE_DEG), range(0, 91, _COARSE_DEG))
        around = np.arange(-_COARSE_DEG, _COARSE_DEG + 1)
        best = self._best_of(coarse.azimuth_deg + around, coarse.tilt_deg + around)
        return best if self.error_m_s(best) < BLIND_SIGMA_M_S * (1 - 1e-9) else None

    def _best_of(self, azimuths_deg: Iterable[float], tilts_deg: Iterable[float]) -> Antenna:
        present = self._view.antenna
        azimuth_deg, tilt_deg = np.array(list(product(azimuths_deg, tilts_deg)), float).T
        wet = replace(self._view, elevations_deg=(0, 90)).is_on_water(azimuth_deg, tilt_deg)
        antennas = [
            replace(present, azimuth_deg=azimuth % 360, tilt_deg=tilt)
            for azimuth, tilt in zip(azimuth_deg[wet].tolist(), tilt_deg[wet].tolist(), strict=True)
        ]
        return min(antennas, key=self.error_m_s, default=present)
