"""Numbering a live stream's samples, so that the count keeps up with time across any loss."""

import math

from receiver.sources.radios.feed import Read

_MAX_CLOCK_ERROR = 200e-6
"""Of a radio's oscillator against the computer's."""
_MAX_LAG_S = 0.5
_PACE_INTERVAL_S = 1.0
_TIMESTAMP_SLACK_S = 2.0
_COUNTER_RANGE = 1 << 32
_MAX_STRANGE_JUMPS = 8
"""Timestamps that contradict the clock in this many reads running are ignored from then on."""


class Timeline:
    """Times are of a monotonic clock, taken as each read returns."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self.next_sample = 0
        self.is_behind = False
        """Fewer samples arrive than the rate promises, and nobody says so."""
        self._origin_s = math.inf
        """When sample 0 was taken, going by the promptest reads."""
        self._last_s = 0.0
        self._is_cut = False
        self._stamped: Read | None = None
        self._strange_jumps = 0
        self._interval_s = self._opening_lag_s = self._least_lag_s = 0.0

    @property
    def trusts_timestamps(self) -> bool:
        return self._strange_jumps < _MAX_STRANGE_JUMPS

    def interrupt(self) -> None:
        """What comes next has no link with what came before."""
        self._is_cut, self._stamped, self.is_behind = True, None, False

    def place(self, read: Read, now_s: float) -> int:
        """Count a read in, and return how many samples were lost before it."""
        lost = 0
        if read.samples:
            if self._origin_s < math.inf:
                self._origin_s += _MAX_CLOCK_ERROR * min(now_s - self._last_s, _PACE_INTERVAL_S)
                lost = self._lost_before(read, now_s)
            self.next_sample += lost + read.samples
            self._origin_s = min(self._origin_s, now_s - self.next_sample / self._rate_hz)
            self._last_s, self._is_cut = now_s, False
            self._stamped = read if self.trusts_timestamps else None
            self._watch_pace(now_s)
        self._is_cut |= read.is_cut
        return lost

    def _lag_s(self, now_s: float) -> float:
        return now_s - self._origin_s - self.next_sample / self._rate_hz

    def _lost_before(self, read: Read, now_s: float) -> int:
        """By the timestamps if they are credible, and otherwise by the computer's clock."""
        overdue = round(self._lag_s(now_s) * self._rate_hz) - read.samples
        last = self._stamped
        if last is None or last.time_ns is None or read.time_ns is None:
            return max(1, overdue) if self._is_cut else 0
        # From one read to the next, so that neither rounding nor a rate's last digit adds up.
        jump = round((read.time_ns - last.time_ns) * 1e-9 * self._rate_hz) - last.samples
        if jump < -_COUNTER_RANGE // 2:
            jump += _COUNTER_RANGE
        is_strange = not 0 <= jump <= max(0, 2 * overdue)
        self._strange_jumps = self._strange_jumps + 1 if is_strange else 0
        is_credible = 0 <= jump <= max(0, overdue) + _TIMESTAMP_SLACK_S * self._rate_hz
        return jump if is_credible else max(1, overdue)

    def _watch_pace(self, now_s: float) -> None:
        """A slow radio's lag keeps growing. A reader that was held up lags too, but catches up."""
        lag_s = self._lag_s(now_s)
        self._least_lag_s = min(self._least_lag_s, lag_s)
        if now_s - self._interval_s >= _PACE_INTERVAL_S:
            self.is_behind = self._least_lag_s > _MAX_LAG_S and lag_s > self._opening_lag_s
            self._interval_s, self._opening_lag_s, self._least_lag_s = now_s, lag_s, lag_s
