"""From a window's statistics to its reported numbers, and the flags that qualify them."""

import math
from datetime import datetime

import numpy as np

from receiver.estimates import Estimate
from receiver.flags import Flag
from receiver.messages import Window
from receiver.plan import Plan
from receiver.results import StationResult


def estimate_station(
    plan: Plan, window: Window, time: datetime | None, estimates: list[Estimate]
) -> StationResult:
    """The mean of the satellites' winds, weighted by their variances.

    Their random errors are independent. Those from an unknown direction may all be the same, so
    they are not taken to shrink.
    """
    fitted = [(each.result, each.fit) for each in estimates if each.fit]
    fitted = [pair for pair in fitted if Flag.MISFIT not in pair[0].flags] or fitted
    results = [result for result, _ in fitted] or [each.result for each in estimates]
    flags = [flag for result in results for flag in result.flags]
    wind_m_s = sigma_m_s = None
    if fitted:
        weights = np.array([fit.sigma_m_s**-2 for _, fit in fitted])
        weights /= weights.sum()
        wind_m_s = float(weights @ [fit.wind_m_s for _, fit in fitted])
        sigma_m_s = math.hypot(
            *weights * [fit.random_sigma_m_s for _, fit in fitted],
            weights @ [fit.direction_sigma_m_s for _, fit in fitted],
        )
    return StationResult(
        time=time,
        start_s=plan.start_s(window.first_sample),
        duration_s=max((result.duration_s for result in results), default=0.0),
        wind_m_s=wind_m_s,
        wind_sigma_m_s=sigma_m_s,
        satellites=[result.satellite for result, _ in fitted],
        flags=list(dict.fromkeys(flags)) if results else [*window.flags, Flag.NO_LOCK],
    )
