"""Learning one window at a time, with forgetting."""

import math
from dataclasses import dataclass, replace

from dsp.arrays import Records
from dsp.calibration.fusion import OUTLIER_SIGMAS, STALLED_M_S, Fusion
from dsp.calibration.matching import joined

_KEPT_AFTER_CHANGE = 1.0
"""Independent observations' worth."""


@dataclass(frozen=True, eq=False)
class Learner:
    fusion: Fusion
    refused_s: float = 0.0
    """How long the reference has been an outlier, without a break."""
    previous: Records | None = None
    """The window that was learnt last."""

    def after(self, window: Records, memory_s: float, patience_s: float) -> "Learner":
        """`window` is (satellites,) of `SAMPLE`. The past fades by exp(−duration / `memory_s`).

        Only time that is learnt from ages it.
        """
        if window["reference_m_s"][0] < STALLED_M_S:  # however long it lasts
            return self
        fusion, duration_s = self.fusion, float(window["duration_s"].max())
        limit = OUTLIER_SIGMAS * math.sqrt(fusion.full.total_variance)
        is_outlier = abs(fusion.residuals(window)[0]) > limit
        if is_outlier and self.refused_s < patience_s:
            return replace(self, refused_s=self.refused_s + duration_s)
        previous = self.previous
        if is_outlier:  # it has lasted, so it is the past that is wrong
            kept = _KEPT_AFTER_CHANGE / max(fusion.full.weight, _KEPT_AFTER_CHANGE)
            fusion, previous = fusion.faded(kept), None
        pair = window if previous is None else joined(previous, window)
        bare, full = fusion.errors_on(pair, pair["time_s"] == window["time_s"][0])
        fusion = fusion.faded(math.exp(-duration_s / memory_s)).plus(window)
        return Learner(replace(fusion, bare=fusion.bare + bare, full=fusion.full + full), 0, window)
