"""How many satellites to set aside, so that a computer that falls behind loses no samples."""

from collections import deque

from receiver.core.messages import Backlog

_BEHIND_S, _CAUGHT_UP_S = 0.6, 0.2
_FIRST_CALM_S, _LONGEST_CALM_S = 60.0, 3600.0


class Shedder:
    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._waits_s: deque[float] = deque(maxlen=3)
        self._calm_since_sample, self._needed_calm_s = 0, _FIRST_CALM_S
        self._has_taken_back = False

    def change(self, backlog: Backlog, tracked: int, shed: int) -> int:
        """How many more satellites to follow: fewer while the backlog grows, later one more."""
        self._waits_s.append(backlog.waited_s)
        if backlog.waited_s > _CAUGHT_UP_S:
            self._calm_since_sample = backlog.sample
        # One stall leaves a backlog that shrinks by itself.
        is_growing = (
            len(self._waits_s) == 3 and self._waits_s[0] < self._waits_s[1] < backlog.waited_s
        )
        if is_growing and backlog.waited_s > _BEHIND_S and tracked > 1:
            self._waits_s.popleft()
            if self._has_taken_back:
                self._needed_calm_s = min(2 * self._needed_calm_s, _LONGEST_CALM_S)
            self._has_taken_back = False
            return -max(1, tracked // 3)
        if shed and backlog.sample - self._calm_since_sample > self._needed_calm_s * self._rate_hz:
            self._calm_since_sample, self._has_taken_back = backlog.sample, True
            return 1
        return 0
