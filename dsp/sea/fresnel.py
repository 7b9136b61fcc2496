"""Reflection from a flat facet of water."""

import numpy as np

from dsp.arrays import Complexes, Floats

SEA_WATER_PERMITTIVITY = 73 + 57.5j
"""Typical of the open sea near 1.6 GHz. It scales the echo, and hardly alters its shape."""


def cross_polar_coefficient(
    cos_incidence: Floats, permittivity: complex = SEA_WATER_PERMITTIVITY
) -> Complexes:
    """The amplitude with which a right-hand circular wave comes back left-handed."""
    root = np.sqrt(permittivity - 1 + cos_incidence**2 + 0j)
    vertical = (permittivity * cos_incidence - root) / (permittivity * cos_incidence + root)
    horizontal = (cos_incidence - root) / (cos_incidence + root)
    return (vertical - horizontal) / 2
