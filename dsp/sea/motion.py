"""How a moving sea spreads its echo in Doppler.

With q the sum of the unit vectors to satellite and antenna, a patch must tilt to s = −q⊥/q_z. For
linear waves, those patches that do have a Doppler of

    mean      (q_z/λ) · mᵀΣ⁻¹s
    variance  (q_z/λ)² · (σw² − mᵀΣ⁻¹m)

where Σ, σw² and m are the moments below. Level vectors are (north, east).
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.coastal import Geometry, ring_cells
from dsp.sea.slopes import SlopeVariances


class SeaMoments(NamedTuple):
    """The joint statistics of slope and vertical velocity at a point."""

    slope_covariance: Floats
    """Σ, (2, 2)."""
    velocity_variance_m2_s2: float
    """σw²."""
    slope_velocity_m_s: Floats
    """m, (2,): their covariance. It is minus half the Stokes drift, and so points upwind."""

    @property
    def drift_m_s(self) -> Floats:
        """Σ⁻¹m, (2,): the mean vertical velocity of a patch, for each unit of its slope."""
        return np.linalg.solve(self.slope_covariance, self.slope_velocity_m_s)

    @property
    def residual_variance_m2_s2(self) -> float:
        """σw² − mᵀΣ⁻¹m: of the vertical velocity, among patches of one slope."""
        explained = float(self.slope_velocity_m_s @ self.drift_m_s)
        return max(0.0, self.velocity_variance_m2_s2 - explained)


def level_vector(bearing_deg: float) -> Floats:
    """Of unit length, (2,)."""
    return np.array([math.cos(math.radians(bearing_deg)), math.sin(math.radians(bearing_deg))])


def slope_covariance(variances: SlopeVariances, bearing_deg: float) -> Floats:
    """Σ, (2, 2), for slopes whose first axis has this bearing."""
    axis = level_vector(bearing_deg)
    excess = variances.upwind - variances.crosswind
    return variances.crosswind * np.eye(2) + excess * np.outer(axis, axis)


def mahalanobis_squared(slopes: Floats, covariance: Floats) -> Floats:
    """sᵀΣ⁻¹s, for `slopes` of (2, ...). Returns (...)."""
    (a, b), (_, d) = covariance.tolist()
    north, east = slopes
    return (d * north**2 - 2 * b * north * east + a * east**2) / (a * d - b * b)


class SeaPatches:
    """The sea under one satellite, in rings of equal delay and sectors of those.

    Arrays are (rings, sectors), and vectors (2, rings, sectors).
    """

    def __init__(
        self, geometry: Geometry, wavelength_m: float, edges_m: Floats, sectors: int
    ) -> None:
        """`edges_m` are the delays that part the rings, from zero up."""
        self.delay_m = (edges_m[1:] + edges_m[:-1]) / 2
        to_satellite = geometry.to_satellite
        cells = ring_cells(geometry.height_m, to_satellite, self.delay_m, np.diff(edges_m), sectors)
        bisector = cells.to_antenna + to_satellite[:, None, None]
        north, east = level_vector(geometry.azimuth_deg).tolist()

        def on_compass(vectors: Floats) -> Floats:
            x, y = vectors
            return np.array([north * x - east * y, east * x + north * y])

        self.position_m = on_compass(-cells.to_antenna[:2] * cells.range_m)
        """From the antenna's foot."""
        self.slope = on_compass(-bisector[:2] / bisector[2])
        self.hz_per_m_s = bisector[2] / wavelength_m
        """q_z/λ: Doppler for each m/s of vertical velocity."""
        self.cos_off_specular = np.tensordot(to_satellite * [-1, 1, 1], cells.to_antenna, 1)
        self.gain = geometry.gain(-cells.to_antenna) * geometry.water_shares(edges_m, sectors)
        """The antenna's, times the share of the patch that is water in its sight."""
        tilt = 1 + self.slope[0] ** 2 + self.slope[1] ** 2
        self._spreading = tilt**2 * cells.area_m2 / (4 * cells.range_m**2)

    def scattered(self, slope_covariance: Floats) -> Floats:
        """(q/q_z)⁴·P(s)·dA/(4R²): each patch's power before the antenna, over a mirror's."""
        exponent = np.minimum(mahalanobis_squared(self.slope, slope_covariance) / 2, 60)
        scale = 2 * math.pi * math.sqrt(np.linalg.det(slope_covariance))
        return self._spreading * np.exp(-exponent) / scale


class DopplerModel(NamedTuple):
    """The echo's Doppler at some lags, for any motion of a sea whose slopes are given.

    centroid = aᵀm, and width² = b·σw² + mᵀQm.
    """

    centroid: Floats
    """a, (lags, 2), in Hz for each m/s."""
    velocity: Floats
    """b, (lags,), in Hz² for each m²/s²."""
    drift: Floats
    """Q, (lags, 2, 2), likewise."""

    def centroid_hz(self, slope_velocity_m_s: Floats) -> Floats:
        """For m of (..., 2). Returns (..., lags)."""
        return slope_velocity_m_s @ self.centroid.T

    def drift_variance_hz2(self, slope_velocity_m_s: Floats) -> Floats:
        """mᵀQm, for m of (..., 2). Returns (..., lags)."""
        return np.einsum("...i,lij,...j->...l", slope_velocity_m_s, self.drift, slope_velocity_m_s)


def doppler_model(patches: SeaPatches, powers: Floats, slope_covariance: Floats) -> DopplerModel:
    """`powers` is (lags, rings, sectors): what each patch gives to each lag."""
    weights = powers.reshape(len(powers), -1)
    weights = weights / weights.sum(axis=1, keepdims=True)
    inverse = np.linalg.inv(slope_covariance)
    per_drift = inverse @ (patches.slope * patches.hz_per_m_s).reshape(2, -1)
    centroid = weights @ per_drift.T
    velocity = weights @ patches.hz_per_m_s.ravel() ** 2
    spread = (weights[:, None] * per_drift) @ per_drift.T - centroid[..., None] * centroid[:, None]
    return DopplerModel(centroid, velocity, spread - velocity[:, None, None] * inverse)
