"""A station's updates as the means, on the clock, that weather services exchange."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from receiver.core.results import ObservationResult, SeaResult, StationResult
from receiver.estimation.quality_control import QualityControl
from receiver.station.config import Station

_SLACK_S = 0.5
"""An update that ends this near a period's end closes it: a live clock is trimmed by less."""
_CLOCK_SET_S = 5.0
_FLAG_SHARE, _DIRECTION_SHARE = 0.25, 0.5
_LEAST_STEADINESS = 0.5
"""Of the vector mean over the scalar mean. Below it the direction is variable."""
_OF_THE_SEA = (
    {each.name for each in fields(SeaResult)} & {each.name for each in fields(ObservationResult)}
) - {"time", "start_s", "duration_s", "flags"}


class _Piece(NamedTuple):
    """An update, or the part of one that lies in a period. Times count like `start_s`."""

    update: StationResult
    first_s: float
    stop_s: float
    heard_s: float
    """The seconds of samples behind its wind."""

    @classmethod
    def of(cls, update: StationResult, first_s: float, stop_s: float) -> "_Piece":
        return cls(update, first_s, stop_s, 0.0 if update.wind_m_s is None else update.duration_s)

    @property
    def length_s(self) -> float:
        return self.stop_s - self.first_s

    def cut(self, first_s: float, stop_s: float) -> "_Piece":
        share = (stop_s - first_s) / self.length_s
        return _Piece(self.update, first_s, stop_s, share * self.heard_s)


class Observer:
    """Periods are multiples of `every_s` in UTC; or, with no date, in the recording's time."""

    def __init__(self, station: Station) -> None:
        self._every_s = station.observations.every_s
        self._sea_reach_s = max(self._every_s, station.sea.every_s) + _SLACK_S
        self._tests = QualityControl(station.observations)
        self._pieces: list[_Piece] = []
        self._zero_s: float | None = None
        """The Unix time of `start_s` 0."""
        self._period_s = 0.0
        """When the open period begins, by the clock."""
        self._seas: list[SeaResult] = []

    def resume(
        self,
        now: StationResult,
        observations: Iterable[ObservationResult],
        updates: Iterable[StationResult],
    ) -> list[ObservationResult]:
        """Take over from a run that stopped: its last observations, and its updates since.

        `now` is this run's first dated update, which is yet to be seen.
        """
        assert now.time
        self._zero_s = zero_s = now.time.timestamp() - now.start_s
        for each in observations:
            assert each.time
            self._tests.remember(replace(each, start_s=each.time.timestamp() - zero_s))
        pieces = []
        for update in updates:
            assert update.time
            first_s = update.time.timestamp() - zero_s
            pieces.append(_Piece.of(update, first_s, first_s + update.duration_s))
        undated, self._pieces = self._pieces, []  # this run's, from before it knew the time
        return self._added(pieces + undated)

    def see(
        self, update: StationResult, stop_s: float, sea: SeaResult | None = None
    ) -> list[ObservationResult]:
        """Those that fall due with an update, which ends at `stop_s`, and any waves it brought."""
        self._see_sea(sea)
        pieces = [_Piece.of(update, update.start_s, stop_s)]
        zero_s = update.time.timestamp() - update.start_s if update.time else None
        if abs((zero_s or 0) - (self._zero_s or 0)) > _CLOCK_SET_S:  # date the open period anew
            pieces, self._pieces = self._pieces + pieces, []
        self._zero_s = zero_s
        return self._added(pieces)

    def finish(self, sea: SeaResult | None = None) -> list[ObservationResult]:
        """What is left when no update will follow, with the last waves."""
        self._see_sea(sea)
        return [self._close()] if self._pieces else []

    def _see_sea(self, sea: SeaResult | None) -> None:
        self._seas = [*self._seas[-1:], sea] if sea else self._seas

    def _added(self, pieces: list[_Piece]) -> list[ObservationResult]:
        return [due for piece in pieces if piece.length_s > 0 for due in self._add(piece)]

    def _add(self, piece: _Piece) -> Iterator[ObservationResult]:
        zero_s, slack_s = self._zero_s or 0.0, min(_SLACK_S, piece.length_s / 4)
        while True:
            period_s = (zero_s + piece.first_s + slack_s) // self._every_s * self._every_s
            if self._pieces and period_s > self._period_s:
                yield self._close()
            if not self._pieces:
                self._period_s = period_s
            edge_s = self._period_s + self._every_s - zero_s
            is_split = piece.stop_s > edge_s + slack_s
            self._pieces.append(piece.cut(piece.first_s, edge_s) if is_split else piece)
            if piece.stop_s >= edge_s - slack_s:
                yield self._close()
            if not is_split:
                return
            piece = piece.cut(edge_s, piece.stop_s)

    def _close(self) -> ObservationResult:
        pieces, self._pieces = self._pieces, []
        zero_s = self._zero_s or 0.0
        first_s, stop_s = (
            edge_s if abs(zero_s + at_s - edge_s) <= _SLACK_S else zero_s + at_s
            for at_s, edge_s in (
                (pieces[0].first_s, self._period_s),
                (pieces[-1].stop_s, self._period_s + self._every_s),
            )
        )
        time, end_time = (
            None if self._zero_s is None else datetime.fromtimestamp(at_s, UTC)
            for at_s in (first_s, stop_s)
        )
        heard = [each for each in pieces if each.heard_s > 0]
        of_the_wind = _lasting_flags(heard)
        observation = ObservationResult(
            time=time,
            end_time=end_time,
            start_s=round(first_s - zero_s, 6),
            duration_s=round(stop_s - first_s, 6),
            coverage=round(min(1.0, sum(each.heard_s for each in heard) / self._every_s), 6),
            flags=list(dict.fromkeys(_lasting_flags(pieces) + of_the_wind)),
            **_speed(heard),
            **_direction(heard),
            **self._sea_state(stop_s - zero_s),
        )
        winds_m_s = [each.update.wind_m_s or 0.0 for each in heard]
        return self._tests.judged(observation, winds_m_s, of_the_wind)

    def _sea_state(self, stop_s: float) -> dict[str, Any]:
        """From the sea result that ends nearest to the period's end, unless that is too old."""

        def apart_s(sea: SeaResult) -> float:
            return abs(sea.start_s + sea.duration_s - stop_s)

        sea = min(self._seas, key=apart_s, default=None)
        if sea is None or apart_s(sea) > self._sea_reach_s:
            return {}
        return {name: getattr(sea, name) for name in _OF_THE_SEA} | {"wave_flags": sea.flags}


def _mean(pieces: Sequence[_Piece], name: str) -> float:
    total = sum(each.heard_s * (getattr(each.update, name) or 0.0) for each in pieces)
    return total / sum(each.heard_s for each in pieces)


def _speed(heard: Sequence[_Piece]) -> dict[str, Any]:
    """The updates share their errors, which are mostly the models', so sigmas are just averaged."""
    if not heard:
        return {}
    means = {name: _mean(heard, name) for name in ("wind_m_s", "wind_sigma_m_s")}
    return means | {"highest_wind_m_s": max(each.update.wind_m_s or 0.0 for each in heard)}


def _vector_m_s(update: StationResult) -> complex:
    return cmath.rect(update.wind_m_s or 0.0, math.radians(update.wind_direction_deg or 0.0))


def _direction(heard: Sequence[_Piece]) -> dict[str, Any]:
    """Of the mean wind vector. Its sigma is the updates', widened by their spread about it."""
    known = [each for each in heard if each.update.wind_direction_deg is not None]
    runs_m = [each.heard_s * _vector_m_s(each.update) for each in known]
    known_s, heard_s = (sum(each.heard_s for each in pieces) for pieces in (known, heard))
    if not any(runs_m) or known_s < _DIRECTION_SHARE * heard_s:
        return {}
    steadiness = min(1.0, abs(sum(runs_m)) / sum(map(abs, runs_m)))
    if steadiness < _LEAST_STEADINESS:
        return {}
    spread_deg = math.degrees(math.sqrt(-2 * math.log(steadiness)))
    sigma_deg = math.hypot(_mean(known, "wind_direction_compass_sigma_deg"), spread_deg)
    from_deg = round(math.degrees(cmath.phase(sum(runs_m))), 6) % 360
    return {"wind_direction_deg": from_deg, "wind_direction_sigma_deg": sigma_deg}


def _lasting_flags(pieces: Sequence[_Piece]) -> list[str]:
    raised_s: defaultdict[str, float] = defaultdict(float)
    for piece in pieces:
        for flag in dict.fromkeys(piece.update.flags):
            raised_s[str(flag)] += piece.length_s
    least_s = _FLAG_SHARE * sum(each.length_s for each in pieces)
    return [flag for flag, seconds in raised_s.items() if seconds >= least_s]
