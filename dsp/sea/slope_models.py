"""From a wind to the sea's slopes, by the name of a model."""

from typing import Literal, get_args

from dsp.sea import elfouhaily
from dsp.sea.slopes import SlopeVariances, cox_munk_variances, effective_wind, katzberg_variances

SlopeModel = Literal["katzberg", "cox-munk", "elfouhaily"]
SLOPE_MODELS: tuple[SlopeModel, ...] = get_args(SlopeModel)
_OPEN_OCEAN_FETCH_M = 1e9


def variances_of(
    model: SlopeModel, wind_m_s: float, wavelength_m: float, incidence_deg: float
) -> SlopeVariances:
    """Only Elfouhaily's, of a fully developed sea, depend on wavelength and incidence."""
    if model == "elfouhaily":
        cutoff_rad_m = elfouhaily.l_band_cutoff_rad_m(wavelength_m, 90 - incidence_deg)
        return elfouhaily.slope_variances(wind_m_s, _OPEN_OCEAN_FETCH_M, cutoff_rad_m)
    if model == "cox-munk":
        return cox_munk_variances(wind_m_s)
    return katzberg_variances(effective_wind(wind_m_s))
