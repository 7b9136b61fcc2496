"""Sea level from how long after the direct signal the echo arrives."""

import math

from dsp.geometry.coastal import specular_excess_m
from dsp.sea_state.measured import Measured


def sea_level_m(
    echo_m: Measured, direct_m: Measured, excess_path_m: float, elevation_deg: float
) -> Measured:
    """Above the level that gives `excess_path_m`. The two arrivals may share any offset."""
    path_per_m = float(specular_excess_m(1.0, elevation_deg))
    shortening_m = excess_path_m - (echo_m.value - direct_m.value)
    sigma_m = math.hypot(echo_m.sigma, direct_m.sigma)
    return Measured(shortening_m / path_per_m, sigma_m / path_per_m)
