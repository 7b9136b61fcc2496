"""The real-time tests of an observation's wind, with the codes of IOOS's QARTOD."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.retrieval.wind import WIND_RANGE_M_S
from receiver.core.flags import HARMLESS_FLAGS
from receiver.core.results import ObservationResult, Qc
from receiver.station.config.observations import Observations

FLAT_SUSPECT, FLAT_FAIL = 3, 5
"""Observations in a row."""
_NEIGHBOUR_PERIODS = 2
"""An observation that ended longer than this before the next is no guide to it."""


class _Past(NamedTuple):
    mean_m_s: float
    highest_m_s: float


class QualityControl:
    """Each is judged once, by what came before it, so a code that was sent is never revised."""

    def __init__(self, settings: Observations) -> None:
        self._settings = settings
        self._past: deque[_Past] = deque(maxlen=FLAT_FAIL)
        self._stop_s = -np.inf

    def remember(self, observation: ObservationResult) -> None:
        """One with a wind, for the tests that look back."""
        if observation.wind_m_s is None or observation.highest_wind_m_s is None:
            return
        if observation.start_s - self._stop_s > _NEIGHBOUR_PERIODS * self._settings.every_s:
            self._past.clear()
        self._past.append(_Past(observation.wind_m_s, observation.highest_wind_m_s))
        self._stop_s = observation.start_s + observation.duration_s

    def judged(
        self, observation: ObservationResult, winds_m_s: Sequence[float], flags: Collection[str]
    ) -> ObservationResult:
        """`winds_m_s` are its updates', in order, and `flags` those that came with them."""
        if observation.wind_m_s is None:
            return observation
        self.remember(observation)
        settings = self._settings
        in_time = self._spike(winds_m_s), self._flat_line(), self._rate()
        in_range = self._range(observation.wind_m_s)
        of_flags = _graded(not HARMLESS_FLAGS.issuperset(flags))
        covered = _graded(observation.coverage < settings.min_coverage)
        # Of the tests that compare it with other winds, at least one is needed for a pass.
        compared = Qc.PASS if set(in_time) != {Qc.NOT_EVALUATED} else Qc.NOT_EVALUATED
        ran = (code for code in (*in_time, in_range, of_flags, covered) if code != Qc.NOT_EVALUATED)
        return replace(
            observation,
            qc=int(max(compared, *ran)),
            qc_range=int(in_range),
            qc_spike=int(in_time[0]),
            qc_flat_line=int(in_time[1]),
            qc_rate=int(in_time[2]),
            qc_coverage=int(covered),
            qc_flags=int(of_flags),
        )

    def _range(self, wind_m_s: float) -> Qc:
        is_possible = 0 <= wind_m_s < WIND_RANGE_M_S[1]
        return _graded(wind_m_s > self._settings.suspect_above_m_s, not is_possible)

    def _spike(self, winds_m_s: Sequence[float]) -> Qc:
        """Among the updates, each against the mean of its neighbours: the next mean is not due."""
        if len(winds_m_s) < 3:
            return Qc.NOT_EVALUATED
        size = np.abs(np.diff(winds_m_s, 2)).max() / 2 / self._settings.spike_m_s
        return _graded(size > 1, size > 2)

    def _flat_line(self) -> Qc:
        """The highest updates count too, since three means alone may agree by chance."""

        def is_flat(count: int) -> bool:
            last = list(self._past)[-count:]
            return len(last) == count and bool(np.ptp(last) <= self._settings.flat_m_s)

        if len(self._past) < FLAT_SUSPECT:
            return Qc.NOT_EVALUATED
        return _graded(is_flat(FLAT_SUSPECT), is_flat(FLAT_FAIL))

    def _rate(self) -> Qc:
        if len(self._past) < 2:
            return Qc.NOT_EVALUATED
        change_m_s = abs(self._past[-1].mean_m_s - self._past[-2].mean_m_s)
        return _graded(change_m_s > self._settings.change_m_s)


def _graded(is_suspect: bool, fails: bool = False) -> Qc:
    return Qc.FAIL if fails else Qc.SUSPECT if is_suspect else Qc.PASS
