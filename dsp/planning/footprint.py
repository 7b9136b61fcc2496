"""The patch of sea that an echo comes from."""

import math
from typing import NamedTuple

import numpy as np

from dsp.geometry.coastal import Geometry
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import effective_wind, katzberg_variances

POWER_SHARE = 0.75
_RINGS, _SECTORS = 256, 96


class Footprint(NamedTuple):
    """Distances are level, from the foot of the antenna towards the satellite."""

    specular_m: float
    near_m: float
    far_m: float
    width_m: float


def footprint(geometry: Geometry, wind_m_s: float) -> Footprint:
    """The ellipse of equal delay that holds `POWER_SHARE` of the echo, over all wind directions."""
    elevation = math.radians(geometry.elevation_deg)
    max_delay_m = 30 * geometry.height_m
    sea = SeaScattering(geometry, max_delay_m, rings=_RINGS, sectors=_SECTORS)
    variances = katzberg_variances(effective_wind(wind_m_s))
    directions_deg = geometry.azimuth_deg + np.arange(15, 180, 30)
    powers = np.sum([sea.ring_powers(variances, each) for each in directions_deg], axis=0)
    inside = (np.cumsum(powers) - powers / 2) / powers.sum()  # up to the middle of each ring

    cells = geometry.sea_cells(max_delay_m, _RINGS, _SECTORS)
    x_m, y_m, _ = -cells.to_antenna * cells.range_m
    extents_m = x_m.min(axis=1), x_m.max(axis=1), np.ptp(y_m, axis=1)
    specular_m = geometry.height_m / math.tan(elevation)
    return Footprint(specular_m, *(float(np.interp(POWER_SHARE, inside, e)) for e in extents_m))
