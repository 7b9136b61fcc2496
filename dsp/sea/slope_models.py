"""From a wind to the sea's slopes, by the name of a model."""

import math
from typing import Literal, get_args

from dsp.sea import elfouhaily
from dsp.sea.slopes import SlopeVariances, cox_munk_variances, effective_wind, katzberg_variances

SlopeModel = Literal["katzberg", "cox-munk", "elfouhaily"]
SLOPE_MODELS: tuple[SlopeModel, ...] = get_args(SlopeModel)
_OPEN_OCEAN_FETCH_M = 1e9
_LEAST_VARIANCE = 1e-4
"""A breath of wind raises no wave longer than the cutoff, and geometric optics needs some."""


def variances_of(
    model: SlopeModel, wind_m_s: float, wavelength_m: float, incidence_deg: float
) -> SlopeVariances:
    """Only Elfouhaily's, of a fully developed sea, depend on incidence."""
    if model == "elfouhaily":
        cutoff_rad_m = elfouhaily.l_band_cutoff_rad_m(wavelength_m, 90 - incidence_deg)
        found = elfouhaily.slope_variances(wind_m_s, _OPEN_OCEAN_FETCH_M, cutoff_rad_m)
        return SlopeVariances(*(max(each, _LEAST_VARIANCE) for each in found))
    if model == "cox-munk":
        return cox_munk_variances(wind_m_s)
    return katzberg_variances(effective_wind(wind_m_s), wavelength_m)


def without_direction(variances: SlopeVariances) -> SlopeVariances:
    """The sea that is alike in all directions, and as bright at the specular point."""
    mean = math.sqrt(variances.upwind * variances.crosswind)
    return SlopeVariances(mean, mean)
