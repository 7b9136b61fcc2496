"""Made-up days of wind, as scene keys."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

RANGES_M_S = {"gentle": (2.0, 10.0), "typhoon": (12.7, 37.3)}
MAX_VEER_DEG_PER_HOUR = 20.0
_STEP_S = 60.0
_UNSTEADINESS, _UNSTEADY_S = 0.03, 900.0
"""A share of the speed that comes and goes, and how long it lasts."""


def weather(regime: str, hours: float, seed: int) -> dict[str, Any]:
    """The speed sweeps its whole range, and the rate of veering is drawn anew every two hours."""
    rng = np.random.default_rng(seed)
    times_h = np.arange(0, hours * 3600 + 1, _STEP_S) / 3600
    waves = [(24, 1.0), (rng.uniform(7, 11), 0.35), (rng.uniform(3, 5), 0.12)]
    course = sum(size * np.sin(2 * np.pi * (times_h / h + rng.random())) for h, size in waves)
    low, high = RANGES_M_S[regime]
    speeds_m_s = np.interp(course, (np.min(course), np.max(course)), (low, high))
    memory = np.exp(-_STEP_S / _UNSTEADY_S)
    unsteady = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(times_h)))
    speeds_m_s = np.clip(speeds_m_s * (1 + _UNSTEADINESS * unsteady), low, high)

    rates = rng.uniform(-MAX_VEER_DEG_PER_HOUR, MAX_VEER_DEG_PER_HOUR, int(hours / 2) + 1)
    turns_deg = np.cumsum(rates[(times_h / 2).astype(int)]) * _STEP_S / 3600
    return {
        "duration_s": hours * 3600,
        "wind_m_s": speeds_m_s.tolist(),
        "wind_direction_deg": (rng.uniform(0, 360) + turns_deg).tolist(),
        "seed": seed,
    }
