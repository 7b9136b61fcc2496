"""Names for the kinds of array that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Records = NDArray[Any]
"""An array with a structured dtype."""


def power(values: Complexes) -> Floats:
    """Squared magnitude, without the square root that `abs` takes."""
    return values.real**2 + values.imag**2


def vertex_offset(before: float, peak: float, after: float) -> float:
    """Where a parabola through three evenly spaced values peaks, in steps from the middle one."""
    curvature = before - 2 * peak + after
    return float(np.clip(0.5 * (before - after) / curvature, -1, 1)) if curvature < 0 else 0.0
