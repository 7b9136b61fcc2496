"""Wind with no anemometer: the maximum-likelihood fit of the model to a window's lag covariance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.coastal import Geometry
from dsp.retrieval.covariance_model import CovarianceModel
from dsp.retrieval.fitter import Fitter, Solution
from dsp.retrieval.statistics import WindowStatistics
from dsp.sea.scattering import Fresnel
from dsp.sea.slopes import wind_from_effective
from dsp.signals import Satellite

_DIRECTIONS_TRIED = 12


@dataclass(frozen=True)
class WindFit:
    wind_m_s: float
    random_sigma_m_s: float
    """From speckle and noise."""
    direction_sigma_m_s: float
    """From not knowing the wind's direction; zero if that was given."""
    delay_chips: float
    """Of the specular echo, after the predicted one."""
    delay_sigma_chips: float
    misfit: float
    """The share of the covariance that the model misses, beyond what chance explains."""

    @property
    def sigma_m_s(self) -> float:
        return math.hypot(self.random_sigma_m_s, self.direction_sigma_m_s)


def fit_wind(
    statistics: WindowStatistics,
    geometry: Geometry,
    satellite: Satellite,
    direction_deg: float | None,
    fresnel: Fresnel = "specular",
) -> WindFit:
    """Fit wind, with the echo's power and delay and the noise all unknown.

    With no direction, the fit is repeated round the compass, and the results are weighted by how
    well each explains the data. Their spread becomes part of the uncertainty.
    """
    model = CovarianceModel(statistics, geometry, satellite, fresnel)
    fitter = Fitter(model, statistics)
    half_circle = (np.arange(_DIRECTIONS_TRIED) + 0.5) * 180 / _DIRECTIONS_TRIED
    directions = geometry.azimuth_deg + half_circle if direction_deg is None else [direction_deg]

    parameters = fitter.first_guess(directions[0])
    solutions = []
    for direction in directions:
        solutions.append(fitter.solve(parameters, direction))
        parameters = solutions[-1].parameters
    return _combine(solutions, fitter.echo_redundancy)


def _combine(solutions: Sequence[Solution], echo_redundancy: float) -> WindFit:
    costs = np.array([solution.cost for solution in solutions])
    weights = np.exp(-(costs - costs.min()) / echo_redundancy)
    weights /= weights.sum()
    roughness, delay = np.array([solution.parameters[:2] for solution in solutions]).T
    sigmas, delay_sigmas = np.array([solution.sigmas[:2] for solution in solutions]).T

    def to_wind(values: Floats) -> Floats:
        return np.array([wind_from_effective(math.exp(min(value, 10))) for value in values])

    winds = to_wind(roughness)
    wind_sigmas = (to_wind(roughness + sigmas) - to_wind(roughness - sigmas)) / 2
    wind = float(weights @ winds)
    return WindFit(
        wind_m_s=wind,
        random_sigma_m_s=math.sqrt(weights @ wind_sigmas**2),
        direction_sigma_m_s=math.sqrt(weights @ (winds - wind) ** 2),
        delay_chips=float(weights @ delay),
        delay_sigma_chips=math.sqrt(weights @ (delay_sigmas**2 + (delay - weights @ delay) ** 2)),
        misfit=solutions[int(costs.argmin())].misfit,
    )
