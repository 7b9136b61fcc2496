"""Time and ephemerides from one satellite's data symbols."""

from collections import deque
from dataclasses import dataclass

from dsp.arrays import Integers
from dsp.geometry.ephemeris import Ephemeris
from dsp.navigation.collector import Collector
from dsp.navigation.fields import nearest
from dsp.navigation.framing import Framer, Subframe
from dsp.navigation.messages import MESSAGES
from dsp.navigation.voting import TIME_LEAD, winner
from dsp.navigation.words import SUBFRAME_BITS
from dsp.signals import Satellite
from dsp.timescales import WEEK_S

_WEEKS_KEPT = 12
_CARRY_TOLERANCE_S = 10.0
"""The week is carried on while the headers agree this well with the count of samples."""


@dataclass(frozen=True)
class TimeMark:
    """The symbol that arrived at `sample` left the satellite at `gps_s`, by its clock."""

    sample: int
    gps_s: float


class Decoder:
    """Believes a run of subframes without a single error, or else what wins a vote.

    `near_gps_s` picks the era of the week number: for GPS it must be right to nine years.
    """

    def __init__(self, satellite: Satellite, near_gps_s: float) -> None:
        self._message = MESSAGES[satellite.message]
        self._epoch_gps_s = satellite.signal.system.epoch_gps_s
        self._near_week = (near_gps_s - self._epoch_gps_s) / WEEK_S
        self._framer = Framer(self._message)
        self._collector = Collector(satellite)
        self._origins: deque[int] = deque(maxlen=_WEEKS_KEPT)
        self._mark: TimeMark | None = None

    def feed(self, symbols: Integers, first_samples: Integers) -> list[TimeMark | Ephemeris]:
        """Take the next ±1 symbols, of either polarity, and the sample at which each starts."""
        if len(symbols) != len(first_samples):
            raise ValueError(f"{len(symbols)} symbols came with {len(first_samples)} samples")
        found: list[TimeMark | Ephemeris] = []
        for subframe in self._framer.feed(symbols, first_samples):
            week = self._carried_week(subframe)
            if week is None and self._mark:  # after a jump in time, nothing held has a known age
                self._mark = None
                self._collector.forget_pages()
            if "week" in subframe.fields:
                week = self._read_week(subframe, week)
            if week is not None:
                week_gps_s = self._epoch_gps_s + week * WEEK_S
                gps_s = week_gps_s + self._message.seconds(subframe.count)
                self._mark = TimeMark(subframe.sample, gps_s)
                found.append(self._mark)
            if ephemeris := self._collector.add(subframe, self._mark.gps_s if self._mark else None):
                found.append(ephemeris)
        return found

    def interrupt(self) -> None:
        """Symbols were missed, or their polarity may have flipped."""
        self._framer = Framer(self._message)
        self._origins.clear()

    def _carried_week(self, subframe: Subframe) -> int | None:
        if self._mark is None:
            return None
        subframes = (subframe.sample - self._mark.sample) / subframe.length_samples
        expected_gps_s = self._mark.gps_s + subframes * self._message.seconds(1)
        week_start_s = expected_gps_s - self._epoch_gps_s - self._message.seconds(subframe.count)
        week = round(week_start_s / WEEK_S)
        return week if abs(week_start_s - week * WEEK_S) < _CARRY_TOLERANCE_S else None

    def _read_week(self, subframe: Subframe, carried: int | None) -> int | None:
        era_weeks = 1 << self._message.widths["week"]
        week = nearest(subframe.fields["week"], era_weeks, self._near_week)
        week += era_weeks if week < 0 else 0
        # The vote is on when the symbols began, which stays the same as the week changes.
        number = week * self._message.week_subframes + subframe.count
        origin = number * SUBFRAME_BITS - subframe.symbol
        self._origins.append(origin)
        is_first_and_faultless = carried is None and subframe.run is not None
        if is_first_and_faultless or winner(self._origins, TIME_LEAD) == origin:
            return week
        return carried
