"""Where windows and their updates begin."""

import math
from typing import Any

import numpy as np

from receiver.core.clock import Clock
from receiver.station.plan import Plan

_MAX_STRETCH, _MAX_STRETCH_S = 0.1, 2.0
"""A window grows by this much at most, rather than leave a sliver before the next multiple."""


class Grid:
    """Updates are numbered through the stream, and every window has as many.

    On UTC, a window's end is settled when it opens, by the clock as it then stands. Its updates are
    counted back from that end, so the first ones of a short window are empty.
    """

    def __init__(self, plan: Plan, clock: Clock, first_sample: int = 0) -> None:
        self.updates_per_window = plan.updates_per_window
        self._clock, self._is_on_utc = clock, plan.stream.windows_on_utc
        self._rate_hz, self._window_s = plan.stream.sample_rate_hz, plan.station.processing.window_s
        self._window_samples = round(self._window_s * self._rate_hz)
        self._first_number = 0
        edge = self._next_edge(first_sample, 0.0) - self._window_samples
        self._starts = [max(0, min(edge, first_sample))]

    def number(self, sample: Any) -> Any:
        """Of the update that holds a sample; also for arrays."""
        while self._starts[-1] <= np.max(sample, initial=0):
            self._open_window()
        return self._first_number + np.searchsorted(self._starts, sample, "right") - 1

    def start(self, number: int) -> int:
        while number - self._first_number >= len(self._starts):
            self._open_window()
        return self._starts[number - self._first_number]

    def forget_before(self, number: int) -> None:
        del self._starts[: number - self._first_number]
        self._first_number = number

    def _open_window(self) -> None:
        first, parts, whole = self._starts[-1], self.updates_per_window, self._window_samples
        stop = self._next_edge(first, min(_MAX_STRETCH * self._window_s, _MAX_STRETCH_S))
        self._starts += [max(first, stop - n * whole // parts) for n in reversed(range(parts))]

    def _next_edge(self, sample: int, at_least_s: float) -> int:
        time = self._clock.utc(sample) if self._is_on_utc else None
        if time is None:
            return (sample // self._window_samples + 1) * self._window_samples
        left_s = self._window_s - (time.timestamp() + at_least_s) % self._window_s + at_least_s
        return sample + math.ceil(left_s * self._rate_hz)
