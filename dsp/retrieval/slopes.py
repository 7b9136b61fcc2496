"""The sea's slope variance from the echo's shape in delay, with no law of wind behind it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.coastal import Geometry
from dsp.measured import Measured
from dsp.retrieval.covariance_model import CovarianceModel, Parameter
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import Fitter
from dsp.sea.scattering import Fresnel
from dsp.sea.slopes import CUTOFF_EXPONENT, katzberg_variances
from dsp.signals import Beacon, signals_on_each

_TAIL_CONTRAST = 0.21
"""The tail sees the slopes along its own azimuth, which are greater by this in an onshore wind."""
_USUAL_SINE = math.sin(math.radians(31))
"""Shorter waves mirror a higher satellite."""
_OWN_ERROR, _COMMON_ERROR = 0.1, 0.06
_LINEAR_SIGMA, _LARGEST_SIGMA = 0.07, 0.15
"""All four in the variance's logarithm. A tail that is barely out of the noise gives a fit that is
far worse than its sigma says, and too high."""


class SlopeFit(NamedTuple):
    """As if the wind blew at 45° to the satellite's azimuth."""

    satellite: str
    azimuth_deg: float
    log_variance: float
    """Of both axes together, brought to L1 and to an elevation of 31°."""
    log_sigma: float
    misfit: float
    parameters: Floats
    """By `Parameter`."""

    @property
    def delay_chips(self) -> float:
        return float(self.parameters[Parameter.DELAY])

    @property
    def log_slopes(self) -> Measured:
        """With a sigma that allows for a faint tail."""
        return Measured(
            self.log_variance, self.log_sigma * max(1, (self.log_sigma / _LINEAR_SIGMA) ** 2)
        )

    @property
    def is_telling(self) -> bool:
        return self.log_sigma < _LARGEST_SIGMA


def slopes_seen(elevation_deg: float) -> float:
    """The slope variance under a satellite, over that under one at 31°."""
    return math.pow(math.sin(math.radians(elevation_deg)) / _USUAL_SINE, CUTOFF_EXPONENT)


def fit_slopes(
    statistics: WindowStatistics,
    geometry: Geometry,
    satellite: Beacon,
    fresnel: Fresnel,
    last: SlopeFit | None = None,
) -> SlopeFit:
    """The last fit of the same satellite saves a search for where to start."""
    fitter = Fitter(CovarianceModel(statistics, geometry, satellite, fresnel), statistics)
    direction_deg = geometry.azimuth_deg + 45
    start = last.parameters if last and last.is_telling else fitter.first_guess(direction_deg)
    solution = fitter.solve(start, direction_deg)
    effective = math.exp(solution.parameters[Parameter.ROUGHNESS])
    variance, flat = (sum(katzberg_variances(each)) for each in (effective, 0))
    return SlopeFit(
        satellite.name,
        geometry.azimuth_deg,
        math.log(variance / slopes_seen(geometry.elevation_deg)),
        float(solution.sigmas[Parameter.ROUGHNESS]) * max(1 - flat / variance, 0.5),
        solution.misfit,
        solution.parameters,
    )


class Slopes(NamedTuple):
    variance: float
    model_share: float
    """The error that averaging leaves, over the variance."""
    noise_share: float

    @property
    def measured(self) -> Measured:
        return Measured(
            self.variance, self.variance * math.hypot(self.model_share, self.noise_share)
        )


def mean_slopes(
    fits: Sequence[SlopeFit], weights: Floats, axis: complex, axis_twice: complex
) -> Slopes:
    """`weights` has one for each fit. The last two are the means of exp(2iφ) and exp(4iφ) over the
    bearings φ that the wind may have."""
    names = list(dict.fromkeys(each.satellite for each in fits))
    logs, sigmas = np.array([each.log_slopes for each in fits]).T
    shares = np.array([[each.satellite == name for each in fits] for name in names])
    shares = shares * weights / sigmas**2
    shares /= shares.sum(axis=1, keepdims=True)
    own_variances = _OWN_ERROR**2 + shares @ np.maximum(sigmas - _LINEAR_SIGMA, 0) ** 2
    own_variances += (signals_on_each(names) - 1) * _OWN_ERROR**2
    trust = 1 / (shares**2 @ sigmas**2 + own_variances)
    own_variance = own_variances @ trust**2 / trust.sum() ** 2
    shares = trust @ shares / trust.sum()

    look = shares @ np.exp(-2j * np.radians([each.azimuth_deg for each in fits]))
    along = (axis * look).real
    unknown = (abs(look) ** 2 + (axis_twice * look**2).real) / 2 - along**2
    return Slopes(
        math.exp(shares @ logs - _TAIL_CONTRAST * along),
        math.sqrt(_COMMON_ERROR**2 + own_variance + _TAIL_CONTRAST**2 * max(unknown, 0)),
        math.sqrt(shares**2 @ sigmas**2),
    )
