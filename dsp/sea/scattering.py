"""The Zavorotny-Voronovich model: how the echo's power is spread in delay."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from dsp.arrays import Complexes, Floats, power
from dsp.geometry.coastal import Geometry
from dsp.sea.slopes import SlopeVariances, slope_density

SEA_WATER_PERMITTIVITY = 73 + 57.5j
"""Typical of the open sea near 1.6 GHz. It scales the echo, and hardly alters its shape."""

SHORE_ERROR = 0.05
"""Of a shore's distance, as a standard deviation: for the map, the tide and the land's height."""

Fresnel = Literal["specular", "local"]
"""One reflection coefficient for the whole sea, at the specular angle; or each facet's own."""


def cross_polar_coefficient(
    cos_incidence: Floats, permittivity: complex = SEA_WATER_PERMITTIVITY
) -> Complexes:
    """The amplitude with which a right-hand circular wave comes back left-handed.

    ℜ = (ℜᵥ − ℜₕ)/2, of Fresnel's two linear coefficients. Returns the shape of `cos_incidence`.
    """
    root = np.sqrt(permittivity - 1 + cos_incidence**2 + 0j)
    vertical = (permittivity * cos_incidence - root) / (permittivity * cos_incidence + root)
    horizontal = (cos_incidence - root) / (cos_incidence + root)
    return (vertical - horizontal) / 2


class Facets:
    """The tilted mirrors that send a signal on. Vectors are in the frame of the sea beneath each.

    σ⁰ = π |ℜ|² (q/q_z)⁴ P(−q⊥/q_z), where q bisects the directions to satellite and antenna.
    """

    def __init__(self, bisector: Floats, cos_incidence: Floats | None = None) -> None:
        """`bisector` is q, (3, …): the sum of the two unit vectors.

        `cos_incidence` sets one reflection coefficient for all, in place of each one's own.
        """
        length = np.linalg.norm(bisector, axis=0)
        self._slope_x, self._slope_y = -bisector[:2] / bisector[2]
        coefficient = cross_polar_coefficient(
            length / 2 if cos_incidence is None else cos_incidence
        )
        self.sigma0_per_density = np.pi * power(coefficient) * (length / bisector[2]) ** 4

    def density(self, variances: SlopeVariances, wind_angle_deg: float) -> Floats:
        """P, for a wind along an axis turned from x towards y. Returns one for each facet."""
        return slope_density(self._slope_x, self._slope_y, variances, math.radians(wind_angle_deg))


class SeaScattering:
    """Geometric optics over one geometry. All that does not depend on wind is worked out once.

    A cell sends G·σ⁰·dA / (4π R²) of the incident power. The power pattern G enters once. A calm
    sea therefore returns G·|ℜ|², as a mirror does. Shadowing is left out, which matters below about
    10° of elevation. Of each cell, only the water that the geometry's shore leaves in sight counts.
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
        self._facets = Facets(bisector, None if fresnel == "local" else geometry.to_satellite[2:])
        spreading = cells.area_m2 / (4 * np.pi * cells.range_m**2)
        gain = geometry.gain(-cells.to_antenna)
        self._open_weights = gain * self._facets.sigma0_per_density * spreading
        self._weights = self._open_weights * geometry.water_in_cells(max_delay_m, rings, sectors)
        self._geometry, self._max_delay_m = geometry, max_delay_m

    def ring_powers(self, variances: SlopeVariances, wind_direction_deg: float) -> Floats:
        """Σ G·σ⁰·dA / (4π R²) round each ring of `delay_m`.

        Returns (rings,), relative to the power of the direct signal on the antenna's axis.
        """
        density = self._facets.density(variances, wind_direction_deg - self._azimuth_deg)
        return np.einsum("ij,ij->i", self._weights, density)

    def open_powers(self, variances: SlopeVariances, wind_direction_deg: float) -> Floats:
        """What each cell would send if it were all water in sight. Returns (rings, sectors)."""
        density = self._facets.density(variances, wind_direction_deg - self._azimuth_deg)
        return self._open_weights * density

    def shore_error(self, variances: SlopeVariances, wind_direction_deg: float) -> Floats | None:
        """What `ring_powers` gains if all land is `SHORE_ERROR` further off. None with no land."""
        if self._geometry.shore is None or self._geometry.shore.land is None:
            return None
        density = self._facets.density(variances, wind_direction_deg - self._azimuth_deg)
        return np.einsum("ij,ij->i", self._gained_weights, density)

    @cached_property
    def _gained_weights(self) -> Floats:
        """The rings shrink with height and delay together, which is as if the land had grown."""
        scale = 1 / (1 + SHORE_ERROR)
        shrunk = replace(self._geometry, height_m=scale * self._geometry.height_m)
        water = shrunk.water_in_cells(scale * self._max_delay_m, *self._weights.shape)
        return self._open_weights * water - self._weights

    def water_share(self, variances: SlopeVariances, wind_direction_deg: float) -> float:
        """Of the power that an endless sea would send, what the shore leaves."""
        if self._geometry.shore is None:
            return 1.0
        sea = variances, wind_direction_deg
        return float(self.ring_powers(*sea).sum() / max(self.open_powers(*sea).sum(), 1e-300))
