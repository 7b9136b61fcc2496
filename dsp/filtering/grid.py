"""The winds that the filter chooses between."""

import numpy as np

from dsp.arrays import Floats
from dsp.retrieval.fitter import WIND_RANGE_M_S

LOG_SPEED_STEP = 0.008
_LEAST, _MOST = np.log(WIND_RANGE_M_S).tolist()
SPEEDS_M_S = np.exp(np.arange(_LEAST, _MOST, LOG_SPEED_STEP))
DIRECTION_STEP_DEG = 5.0
_HALF_CIRCLE_DEG = np.arange(0, 180, DIRECTION_STEP_DEG)
"""The model's sea looks the same from opposite sides."""


def directions_deg(known_deg: float | None) -> Floats:
    return _HALF_CIRCLE_DEG if known_deg is None else np.array([known_deg])


def axis_difference_deg(one_deg: Floats, two_deg: Floats | float) -> Floats:
    return (one_deg - two_deg + 90) % 180 - 90
