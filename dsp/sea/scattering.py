"""The Zavorotny-Voronovich model: how the echo's power is spread in delay."""

import math
from typing import Literal

import numpy as np

from dsp.arrays import Floats, power
from dsp.geometry.coastal import Geometry
from dsp.sea.fresnel import cross_polar_coefficient
from dsp.sea.slopes import SlopeVariances, slope_density

Fresnel = Literal["specular", "local"]
"""One reflection coefficient for the whole sea, at the specular angle; or each facet's own."""


class SeaScattering:
    """Geometric optics over one geometry. All that does not depend on wind is worked out once.

    A cell sends G·σ⁰·dA / (4π R²) of the incident power, where σ⁰ = π |ℜ|² (q/q_z)⁴ P(−q⊥/q_z) and
    q bisects the directions to satellite and antenna. The power pattern G enters once. A calm sea
    therefore returns G·|ℜ|², as a mirror does. Shadowing is left out, which matters below about 10°
    of elevation.
    """

    def __init__(
        self,
        geometry: Geometry,
        max_delay_m: float,
        fresnel: Fresnel = "specular",
        rings: int = 128,
        sectors: int = 48,
    ) -> None:
        cells = geometry.sea_cells(max_delay_m, rings, sectors)
        self.delay_m = cells.delay_m
        self._azimuth_deg = geometry.azimuth_deg

        bisector = cells.to_antenna + geometry.to_satellite[:, None, None]
        length = np.linalg.norm(bisector, axis=0)
        self._slope_x, self._slope_y = -bisector[:2] / bisector[2]
        cos_incidence = length / 2 if fresnel == "local" else geometry.to_satellite[2:]
        reflectivity = power(cross_polar_coefficient(cos_incidence))
        spreading = cells.area_m2 / (4 * cells.range_m**2)
        gain = geometry.gain(-cells.to_antenna)
        self._weights = gain * reflectivity * (length / bisector[2]) ** 4 * spreading

    def ring_powers(self, variances: SlopeVariances, wind_direction_deg: float) -> Floats:
        """The power at each of `delay_m`, relative to the direct signal on the antenna's axis."""
        angle = math.radians(wind_direction_deg - self._azimuth_deg)
        density = slope_density(self._slope_x, self._slope_y, variances, angle)
        return np.einsum("ij,ij->i", self._weights, density)
