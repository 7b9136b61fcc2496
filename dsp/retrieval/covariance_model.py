"""The lag covariance that a given sea would produce in this window's instrument."""

from enum import IntEnum

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, power
from dsp.geometry.coastal import Geometry
from dsp.retrieval.lags import FITTED_STEP_CHIPS, LONGEST_TAIL_M
from dsp.retrieval.point_response import point_response
from dsp.retrieval.statistics import WindowStatistics
from dsp.sea.scattering import Fresnel, SeaScattering
from dsp.sea.slopes import SlopeVariances, katzberg_variances
from dsp.signals import Beacon

MAX_DELAY_ERROR_CHIPS = 3.0
FITTED_CHIPS = (-2.2, 6.0)
_RINGS, _RINGS_PER_CHIP = 128, 14
_MODEL_ERROR = 1e-4
"""White noise of this share of the peak is added to model and measurement alike. Without it the
fit would trust details 50 dB down, which two real filters do not share."""
ALIASING_MARGIN = 100.0
"""So is this many times what a locked rate may fold in, which leaves a tenth of its bias."""


def fitted_lags(statistics: WindowStatistics, first_chips: float, last_chips: float) -> Integers:
    """The indices of those that a fit uses: `FITTED_CHIPS`, and any more between these two."""
    delay_chips = statistics.delay_chips
    inside = delay_chips >= min(FITTED_CHIPS[0], first_chips) - statistics.side_chips
    inside &= delay_chips <= max(FITTED_CHIPS[1], last_chips)
    stride = max(1, round(FITTED_STEP_CHIPS / (delay_chips[1] - delay_chips[0])))
    return np.flatnonzero(inside)[::stride]


def distrust(statistics: WindowStatistics, used: Integers, peak: float) -> Complexes:
    """What is added to model and measurement alike, over the `peak`. Returns (used, used)."""
    white = _MODEL_ERROR * np.eye(len(used)).astype(np.complex128)
    if statistics.aliasing is None:
        return white
    return white + ALIASING_MARGIN * statistics.aliasing[np.ix_(used, used)] / peak


class Parameter(IntEnum):
    ROUGHNESS = 0
    """The logarithm of Katzberg's effective wind, in which the model has no kinks."""
    DELAY = 1
    """Of the specular echo, in chips after the predicted one."""
    ECHO = 2
    """The logarithm of the echo's power, relative to the waveform's peak."""
    NOISE = 3
    """The logarithm of the noise, relative to what differences of epochs show."""
    LEAK_PHASE = 4
    """The variance that the phase loop gives the leak, in rad²."""
    LEAK_DELAY = 5
    """The variance that the code loop gives the leak, in chips²."""
    SAMPLING = 6
    """White noise, relative to the peak. A square replica's harmonics alias, and so give each lag
    a slowly changing error of its own, which differences of epochs do not show."""


class CovarianceModel:
    """C = P·Σ wᵢ r(τ − τᵢ) r(τ − τᵢ)ᴴ + noise + what loop jitter leaves of the leak.

    The wᵢ are the powers that the scattering model gives delays τᵢ, and r is the measured
    correlation of the direct signal, with its code sidelobes and its front-end filter.

    `parameters` is (7,), indexed by `Parameter`. Matrices are complex (lags, lags) on
    `delay_chips`, a subset of the window's lags, in units of the measured waveform's peak power.
    """

    def __init__(
        self,
        statistics: WindowStatistics,
        geometry: Geometry,
        satellite: Beacon,
        fresnel: Fresnel,
    ) -> None:
        lags, chip_m = statistics.delay_chips, satellite.signal.chip_length_m
        used = fitted_lags(statistics, 0, LONGEST_TAIL_M / chip_m)
        self.delay_chips, self._lag_count = lags[used], len(lags)
        last_chips, self._wavelength_m = self.delay_chips[-1] + 3, satellite.signal.wavelength_m
        rings = max(_RINGS, round(_RINGS_PER_CHIP * last_chips))
        self._sea = SeaScattering(geometry, last_chips * chip_m, fresnel, rings)
        self._ring_chips = self._sea.delay_m / chip_m

        reach_chips = self._ring_chips[-1] + MAX_DELAY_ERROR_CHIPS + 3 + statistics.side_chips
        self._response = point_response(
            statistics.direct_delay_chips, statistics.direct_mean, satellite.code, reach_chips
        )
        self._last_responses: dict[int, tuple[float, Complexes]] = {}
        self._last_powers: dict[tuple[float, float], Floats] = {}

        self._used, self._white = np.ix_(used, used), np.eye(len(used))
        peak = self._peak = float(statistics.echo_power[used].max())
        self._distrust = distrust(statistics, used, peak)
        self.measured = self.scaled(statistics)
        self._noise = statistics.noise_covariance[self._used].astype(complex) / peak
        leak = statistics.mean.astype(complex) / np.sqrt(peak)
        self._leak_terms = [
            np.outer(shape[used], shape[used].conj()) for shape in (leak, np.gradient(leak, lags))
        ]

    def scaled(self, statistics: WindowStatistics) -> Complexes:
        """A measured covariance, on the model's lags and scale."""
        return statistics.covariance[self._used] / self._peak + self._distrust

    def echo(self, parameters: Floats, direction_deg: float) -> Complexes:
        """The first term of C alone. Returns (lags, lags)."""
        powers = self.ring_powers(parameters[Parameter.ROUGHNESS], direction_deg)
        return self.echoes(parameters, powers)

    def echoes(self, parameters: Floats, ring_powers: Floats) -> Complexes:
        """The first term of C for any wᵢ. `ring_powers` is (…, rings). Returns (…, lags, lags)."""
        response = self._ring_responses(parameters)
        weighted = response * ring_powers[..., None, :] * np.exp(parameters[Parameter.ECHO])
        return weighted @ response.conj().T

    def covariance(self, parameters: Floats, direction_deg: float) -> Complexes:
        """C = echo + noise + σφ²·m mᴴ + στ²·m′ m′ᴴ + white noise. Returns (lags, lags).

        m is the window's mean, m′ its slope in delay, and σφ², στ² the variances of the loops.
        """
        return (
            self.echo(parameters, direction_deg)
            + np.exp(parameters[Parameter.NOISE]) * self._noise
            + parameters[Parameter.LEAK_PHASE] * self._leak_terms[0]
            + parameters[Parameter.LEAK_DELAY] * self._leak_terms[1]
            + parameters[Parameter.SAMPLING] * self._white
            + self._distrust
        )

    def waveform(self, parameters: Floats, direction_deg: float) -> Floats:
        """The model of `WindowStatistics.echo_power`, shape (lags,); NaN at lags not used here."""
        modelled = (self.covariance(parameters, direction_deg) - self._distrust).diagonal().real
        waveform = np.full(self._lag_count, np.nan)
        waveform[self._used[0].ravel()] = self._peak * modelled
        return waveform

    def derivatives(self, parameters: Floats, direction_deg: float) -> Complexes:
        """∂C/∂θ for each parameter θ. Returns (7, lags, lags)."""
        roughness, step = parameters[Parameter.ROUGHNESS], 1e-4
        scale = np.exp(parameters[Parameter.ECHO])
        weights = scale * self.ring_powers(roughness, direction_deg)
        growth = (scale * self.ring_powers(roughness + step, direction_deg) - weights) / step
        response = self._ring_responses(parameters)
        conjugate = response.conj().T
        shift = -(self._ring_responses(parameters, order=1) * weights) @ conjugate
        return np.array(
            [
                (response * growth) @ conjugate,
                shift + shift.conj().T,
                (response * weights) @ conjugate,
                np.exp(parameters[Parameter.NOISE]) * self._noise,
                *self._leak_terms,
                self._white,
            ]
        )

    def shore_error(self, parameters: Floats, direction_deg: float) -> Complexes | None:
        """The change in C from a likely error in the shore's distance. None with no land."""
        sea = self._slopes(parameters[Parameter.ROUGHNESS]), direction_deg
        if (gained := self._sea.shore_error(*sea)) is None:
            return None
        return self.echoes(parameters, gained / self._sea.ring_powers(*sea).sum())

    def first_guess(self, roughness: float, direction_deg: float) -> Floats:
        """Parameters that put the model's peak on the measured one."""
        parameters = np.zeros(len(Parameter))
        parameters[Parameter.ROUGHNESS] = roughness
        modelled = power(self._ring_responses(parameters)) @ self.ring_powers(
            roughness, direction_deg
        )
        measured = (self.measured - self._noise - self._distrust).diagonal().real
        parameters[Parameter.DELAY] = self._centre(measured) - self._centre(modelled)
        parameters[Parameter.ECHO] = np.log(max(measured.max(), 1e-3) / modelled.max())
        return parameters

    def _centre(self, waveform: Floats) -> float:
        weights = np.maximum(waveform - waveform.max() / 2, 0) + 1e-12
        return float(np.average(self.delay_chips, weights=weights))

    def ring_powers(self, roughness: float, direction_deg: float) -> Floats:
        """The wᵢ at an effective wind of exp(`roughness`) m/s. Returns (rings,), summing to 1."""
        if (key := (roughness, direction_deg)) not in self._last_powers:
            powers = self._sea.ring_powers(self._slopes(roughness), direction_deg)
            self._last_powers = {key: powers / powers.sum()}
        return self._last_powers[key]

    def _slopes(self, roughness: float) -> SlopeVariances:
        return katzberg_variances(np.exp(roughness), self._wavelength_m)

    def _ring_responses(self, parameters: Floats, order: int = 0) -> Complexes:
        """By lag and ring; or, of order 1, their slopes. A fit asks for each several times."""
        late = np.clip(parameters[Parameter.DELAY], -MAX_DELAY_ERROR_CHIPS, MAX_DELAY_ERROR_CHIPS)
        if order not in self._last_responses or self._last_responses[order][0] != late:
            offsets = self.delay_chips[:, None] - self._ring_chips - late
            self._last_responses[order] = late, self._response(offsets, order)
        return self._last_responses[order][1]
