"""Which samples of a live run are kept, and in which record."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime

from receiver.core.clock import Clock
from receiver.station.plan import Plan

_MISSED_UPDATES = 3
"""If the wind is not heard of for so many, it no longer holds the trigger."""


class Schedule:
    def __init__(self, plan: Plan) -> None:
        self.clock = Clock(plan.stream)
        self._settings, self._rate_hz = plan.station.record, plan.stream.sample_rate_hz
        self._window_s, self._update_s = plan.station.processing.window_s, plan.update_s
        self._latest_sample = 0
        self._record = self._stop_sample = self._next_sample = 0
        """The current record's number and end, and where another may begin."""
        self._held_until = -math.inf
        """The sample at which `hold_s` runs out, after the last wind that was strong enough."""
        self._wanted_until = math.inf if self._settings.wind_above_m_s is None else -math.inf
        """The same, or later while the latest wind is strong and the next update is awaited."""

    def time(self, sample: int) -> datetime:
        return self.clock.utc(sample) or datetime.now(UTC)

    def see_wind(self, wind_m_s: float | None) -> None:
        level_m_s = self._settings.wind_above_m_s
        if level_m_s is None:
            return
        if wind_m_s is not None and wind_m_s > level_m_s:
            self._held_until = self._latest_sample + self._settings.hold_s * self._rate_hz
            self._wanted_until = self._held_until + _MISSED_UPDATES * self._update_s * self._rate_hz
        else:
            self._wanted_until = self._held_until

    def cut(self, first_sample: int, stop_sample: int) -> Iterator[tuple[int, int, int]]:
        """The record's number, first sample and stop sample of each part that is to be kept."""
        self._latest_sample = stop_sample
        if first_sample >= self._wanted_until:
            self._stop_sample = self._next_sample = 0
            return
        sample = first_sample
        while sample < stop_sample:
            if sample >= self._next_sample:
                self._begin(sample)
            if sample < self._stop_sample:
                yield self._record, sample, min(stop_sample, self._stop_sample)
            sample = self._next_sample

    def _begin(self, sample: int) -> None:
        now_s, settings = self.time(sample).timestamp(), self._settings
        if settings.every_s:
            start_s = (now_s + 1e-6) // settings.every_s * settings.every_s
            stop_s, next_s = start_s + settings.length_s, start_s + settings.every_s
        elif settings.length_s >= self._window_s:  # so that no window is shared by two records
            windows = math.ceil((now_s + settings.length_s) / self._window_s - 0.01)
            stop_s = next_s = windows * self._window_s
        else:
            stop_s = next_s = now_s + settings.length_s
        self._record += 1
        self._stop_sample = sample + round((stop_s - now_s) * self._rate_hz)
        self._next_sample = sample + max(1, round((next_s - now_s) * self._rate_hz))
