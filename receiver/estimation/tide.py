"""The sea level that the wind's model goes by. A metre would read as 3% of wind from 120 m."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from dsp.geometry.coastal import Geometry
from receiver.core.flags import Flag, SeaFlag
from receiver.core.results import WindowResult

_MEMORY_S = 400.0
_PRIOR_SIGMA_M = 1.0


def level_repeats(windows: Sequence[WindowResult]) -> list[int]:
    """For each, how many levels its satellite gave at that time. They share the waves' speckle."""
    counts = Counter((w.satellite, w.start_s) for w in windows if w.sea_level_m is not None)
    return [counts[each.satellite, each.start_s] for each in windows]


class Tide:
    """A weighted mean of the latest windows' levels, which without any goes back to zero."""

    def __init__(self) -> None:
        self._weight = self._weighted_m = self._start_s = 0.0

    def see_windows(self, results: Sequence[WindowResult]) -> None:
        for each, repeats in zip(results, level_repeats(results), strict=True):
            kept = math.exp(-max(0.0, each.start_s - self._start_s) / _MEMORY_S)
            self._weight, self._weighted_m = kept * self._weight, kept * self._weighted_m
            self._start_s = each.start_s
            is_sound = SeaFlag.NO_LEAK not in each.sea_flags and Flag.MISFIT not in each.flags
            if is_sound and each.sea_level_m is not None and each.sea_level_sigma_m:
                self._weight += each.sea_level_sigma_m**-2 / repeats
                self._weighted_m += each.sea_level_m * each.sea_level_sigma_m**-2 / repeats

    def applied_to(self, geometry: Geometry) -> Geometry:
        level_m = self._weighted_m / (self._weight + _PRIOR_SIGMA_M**-2)
        return replace(geometry, height_m=max(geometry.height_m - level_m, geometry.height_m / 2))
