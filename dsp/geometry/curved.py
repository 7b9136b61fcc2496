"""The coastal rings of equal delay, bent onto the Earth and lit from a finite distance.

The frame is the coastal one, moved to the specular point: x towards the transmitter's azimuth, y to
its right, and z up. Near there the ellipsoid is a paraboloid, to 0.1 m at 100 km.
"""

import math
from typing import NamedTuple

import numpy as np
from pymap3d import rcurve

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic, local_axes
from dsp.geometry.coastal import ring_cells

_TOLERANCE, _MAX_STEPS = 1e-4, 20


class CurvedCells(NamedTuple):
    """Rings of equal delay, and sectors of those. Arrays are (rings, sectors) unless said."""

    delay_m: Floats
    """(rings,), after the specular path."""
    path_rate_m_s: Floats
    """How much faster than the specular path each cell's grows."""
    area_m2: Floats
    coupling: Floats
    """The power from a σ⁰ of 1, over the direct signal's on the antenna's axis.

    It is G·dA·(R/(Rt·Rr))²/4π, with R the direct range, and Rt and Rr those to both ends.
    """
    bisector: Floats
    """(3, rings, sectors). The sum of the unit vectors to both ends, in each cell's frame."""


def specular_coupling_per_m2(geometry: Bistatic, antenna: Antenna | None) -> float:
    """`CurvedCells.coupling` of one square metre at the specular point."""
    ranges_m2 = geometry.transmitter_range_m * geometry.receiver_range_m
    return float(specular_gain(geometry, antenna) * _spreading(geometry, ranges_m2))


def specular_gain(geometry: Bistatic, antenna: Antenna | None) -> float:
    """The antenna's power gain towards the specular point, relative to its peak."""
    if antenna is None:
        return 1.0
    look = (geometry.specular_m - geometry.receiver.position_m) / geometry.receiver_range_m
    return float(antenna.gain_along(_north_east_up(geometry) @ look, 0.0))


def curved_cells(
    geometry: Bistatic, antenna: Antenna | None, edges_m: Floats, sectors: int
) -> CurvedCells:
    """At one instant, between the delays `edges_m`, (rings + 1,).

    An antenna's angles are from the receiver's horizon.
    """
    frame, curvature = _frame_and_curvature(geometry)
    ends = geometry.transmitter, geometry.receiver
    ends_m = [frame @ (end.position_m - geometry.specular_m) for end in ends]
    specular_ranges_m = [np.linalg.norm(each) for each in ends_m]
    to_satellite, height_m = ends_m[0] / specular_ranges_m[0], ends_m[1][2]

    delay_m = (edges_m[1:] + edges_m[:-1]) / 2
    flat = ring_cells(height_m, to_satellite, delay_m, np.diff(edges_m), sectors)
    offset_m = ends_m[1][:2, None, None] - flat.to_antenna[:2] * flat.range_m
    flat_growth_m = -_dot(offset_m, flat.to_antenna[:2] + to_satellite[:2, None, None])
    flat_tilt = np.tensordot(curvature, offset_m, 1)
    flat_drop_m = _dot(offset_m, flat_tilt) / 2

    # Slide each cell towards the specular point until it has its ring's delay again.
    scale = np.ones_like(flat_drop_m)
    for _ in range(_MAX_STEPS):
        point_m = np.array([*(scale * offset_m), -(scale**2) * flat_drop_m])
        lines_m = [each[:, None, None] - point_m for each in ends_m]
        ranges_m = [np.sqrt(_dot(each, each)) for each in lines_m]
        units = [line / length for line, length in zip(lines_m, ranges_m, strict=True)]
        bisector = units[0] + units[1]
        growth_m = -_dot(point_m, bisector) - point_m[2] * bisector[2]  # d delay / d ln(scale)
        found_m = ranges_m[0] + ranges_m[1] - sum(specular_ranges_m)
        step = np.log(delay_m[:, None] / found_m) * found_m / growth_m
        if np.abs(step).max() < _TOLERANCE:
            break
        scale = scale * np.exp(step)

    tilt = scale * flat_tilt
    stretch = np.sqrt(1 + _dot(tilt, tilt))
    normal = np.array([*tilt, np.ones_like(stretch)]) / stretch
    area_m2 = flat.area_m2 * scale**2 * flat_growth_m / growth_m * stretch
    coupling = area_m2 * _spreading(geometry, ranges_m[0] * ranges_m[1])
    coupling *= (_dot(units[0], normal) > 0) & (_dot(units[1], normal) > 0)
    if antenna is not None:
        looks = np.tensordot(_north_east_up(geometry) @ frame.T, -units[1], 1)
        coupling *= antenna.gain_along(looks, 0.0)
    path_rate_m_s = sum(
        _dot(frame @ end.velocity_m_s, unit - (at_m / range_m)[:, None, None])
        for end, unit, at_m, range_m in zip(ends, units, ends_m, specular_ranges_m, strict=True)
    )
    rise = _dot(bisector, normal)
    level = bisector[:2] - normal[:2] * (rise + bisector[2]) / (1 + normal[2])
    turned = np.array([*level, np.maximum(rise, 1e-6)])  # what is out of sight has no coupling
    return CurvedCells(delay_m, np.asarray(path_rate_m_s), area_m2, coupling, turned)


def _frame_and_curvature(geometry: Bistatic) -> tuple[Floats, Floats]:
    """The frame's axes as Earth-fixed rows, and K such that the sea lies at z = −ρᵀKρ/2."""
    azimuth = math.radians(geometry.azimuth_deg)
    turn = np.array(
        [[math.sin(azimuth), math.cos(azimuth)], [math.cos(azimuth), -math.sin(azimuth)]]
    )
    axes = local_axes(geometry.specular_m)
    radii_m = [each(geometry.latitude_deg) for each in (rcurve.transverse, rcurve.meridian)]
    return np.array([*(turn @ axes[:2]), axes[2]]), turn / np.ravel(radii_m) @ turn.T


def _north_east_up(geometry: Bistatic) -> Floats:
    """At the receiver, as Earth-fixed rows."""
    return local_axes(geometry.receiver.position_m)[[1, 0, 2]]


def _spreading(geometry: Bistatic, range_product_m2: Floats) -> Floats:
    return (geometry.direct_range_m / range_product_m2) ** 2 / (4 * np.pi)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("i...,i...->...", first, second)
