"""Time and ephemerides from one satellite's data symbols, which may be damaged.

`Decoder` has `FrameSync` cut the symbols into subframes, and `EphemerisAssembler` join their pages.
"""

import re
from collections import Counter, deque
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from dsp.arrays import Integers
from dsp.geometry.ephemeris import Ephemeris
from dsp.navigation.messages import (
    CYCLE_S,
    MESSAGES,
    PAGE_NUMBER,
    Message,
    ephemeris_of,
    nearest,
    unpack,
)
from dsp.navigation.words import SUBFRAME_BITS, inverted
from dsp.signals import Beacon
from dsp.timescales import WEEK_S

TIME_LEAD = 4
"""With 5% of symbols wrong, four readings of a time share one mistake once in 10⁷ tries."""
PAGE_LEAD = 3
"""Fewer will do for a page, whose copies must agree in all of their many codewords."""
_HEADERS_KEPT = 12
_CYCLES_KEPT = 12
_WEEKS_KEPT = 12
_CARRY_TOLERANCE_S = 10.0
"""The week is carried on while the headers agree this well with the count of samples."""

T = TypeVar("T", bound=Hashable)
_Content = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class TimeMark:
    """The symbol that arrived at `sample` left the satellite at `gps_s`, by its clock."""

    sample: int
    gps_s: float


@dataclass(frozen=True)
class Subframe:
    symbol: int
    """How many unbroken symbols came before it."""
    sample: int
    length_samples: float
    count: int
    """How many subframes went before it in the week."""
    page: int | None
    """Which of the ephemeris's pages it is, if any."""
    fields: dict[str, int]
    run: int | None
    """The first sample of the run of faultless subframes that it is in, if it is in one."""


class Decoder:
    """Believes a run of subframes without a single error, or else what wins a vote.

    `near_gps_s` picks the era of the week number: for GPS it must be right to nine years.
    """

    def __init__(self, beacon: Beacon, near_gps_s: float) -> None:
        self._message = MESSAGES[beacon.message]
        self._epoch_gps_s = beacon.satellite.system.epoch_gps_s
        self._near_week = (near_gps_s - self._epoch_gps_s) / WEEK_S
        self._frame_sync = FrameSync(self._message)
        self._assembler = EphemerisAssembler(beacon)
        self._origins: deque[int] = deque(maxlen=_WEEKS_KEPT)
        self._mark: TimeMark | None = None

    def feed(self, symbols: Integers, first_samples: Integers) -> list[TimeMark | Ephemeris]:
        """Take the next ±1 symbols, of either polarity, and the sample at which each starts.

        Both are (symbols,).
        """
        if len(symbols) != len(first_samples):
            raise ValueError(f"{len(symbols)} symbols came with {len(first_samples)} samples")
        found: list[TimeMark | Ephemeris] = []
        for subframe in self._frame_sync.feed(symbols, first_samples):
            week = self._carried_week(subframe)
            if week is None and self._mark:  # after a jump in time, nothing held has a known age
                self._mark = None
                self._assembler.forget_pages()
            if "week" in subframe.fields:
                week = self._read_week(subframe, week)
            if week is not None:
                week_gps_s = self._epoch_gps_s + week * WEEK_S
                gps_s = week_gps_s + self._message.seconds(subframe.count)
                self._mark = TimeMark(subframe.sample, gps_s)
                found.append(self._mark)
            if ephemeris := self._assembler.add(subframe, self._mark.gps_s if self._mark else None):
                found.append(ephemeris)
        return found

    def interrupt(self) -> None:
        """Symbols were missed, or their polarity may have flipped."""
        self._frame_sync = FrameSync(self._message)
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
        if is_first_and_faultless or majority_vote(self._origins, TIME_LEAD) == origin:
            return week
        return carried


class FrameSync:
    """Finds subframes, and gives only those whose headers the others bear out."""

    def __init__(self, message: Message) -> None:
        self._message = message
        self._preambles = re.compile(f"(?={message.preamble}|{inverted(message.preamble)})")
        # Inverted BCH words are valid too, so only the next preamble shows that none were.
        self._span = SUBFRAME_BITS + len(message.preamble)
        self._bits = ""
        self._samples: list[int] = []
        self._dropped = 0
        self._phases: deque[int] = deque(maxlen=_HEADERS_KEPT)
        self._faultless: Subframe | None = None
        self._withheld: list[Subframe] = []

    def feed(self, symbols: Integers, first_samples: Integers) -> list[Subframe]:
        """Takes what `Decoder.feed` does."""
        self._bits += np.where(symbols < 0, b"1", b"0").tobytes().decode()
        self._samples += first_samples.tolist()
        starts = len(self._bits) - self._span + 1
        if starts <= 0:
            return []
        found = []
        end = starts + len(self._message.preamble) - 1
        for match in self._preambles.finditer(self._bits, 0, end):
            if subframe := self._read(match.start()):
                found += self._confirmed(subframe)
        self._bits = self._bits[starts:]
        del self._samples[:starts]
        self._dropped += starts
        return found

    def _read(self, start: int) -> Subframe | None:
        message, air = self._message, self._bits[start : start + self._span]
        if not air.startswith(message.preamble):
            air = inverted(air)
        data, errors = message.code.decode(air[:SUBFRAME_BITS])
        if len(data) < message.header_bits:
            return None
        header = unpack(message.header, data)
        count = message.count_of(header)
        if count is None:
            return None
        symbol, sample, run = self._dropped + start, self._samples[start], None
        if not errors and air.endswith(message.preamble):
            run, last = sample, self._faultless
            if last and symbol - last.symbol == SUBFRAME_BITS:
                follows = (count - last.count) % message.week_subframes == 1
                run = last.run if follows else sample
        length_samples = (self._samples[start + SUBFRAME_BITS] - sample) or 1
        page, fields = self._page(header["subframe"], data)
        return Subframe(symbol, sample, length_samples, count, page, fields, run)

    def _page(self, subframe: int, data: str) -> tuple[int | None, dict[str, int]]:
        message = self._message
        if len(data) < message.code.data_bits or (message.is_paged and subframe != 1):
            return None, {}
        page, body = subframe, data[message.header_bits :]
        if message.is_paged:
            page, body = unpack(PAGE_NUMBER, body)["page"], body[PAGE_NUMBER[0][1] :]
        return (page, unpack(message.pages[page], body)) if page in message.pages else (None, {})

    def _confirmed(self, subframe: Subframe) -> list[Subframe]:
        week_symbols = self._message.week_subframes * SUBFRAME_BITS
        phase = (subframe.count * SUBFRAME_BITS - subframe.symbol) % week_symbols
        self._phases.append(phase)
        is_voted_for = majority_vote(self._phases, TIME_LEAD) == phase
        if subframe.run is None:
            return [subframe] if is_voted_for else []
        self._faultless, withheld, self._withheld = subframe, self._withheld, []
        if subframe.run != subframe.sample:
            return [*withheld, subframe]
        if is_voted_for:  # alone it may be faultless by luck, so it does not count as a run
            return [replace(subframe, run=None)]
        self._withheld = [subframe]
        return []


@dataclass(frozen=True)
class _Copy:
    count: int
    run: int | None
    page: int
    content: _Content


class EphemerisAssembler:
    """Keeps copies of each page, until a faultless run or a vote gives a whole ephemeris."""

    def __init__(self, beacon: Beacon) -> None:
        self._beacon = beacon
        self._message = MESSAGES[beacon.message]
        self._copies: deque[_Copy] = deque(maxlen=_CYCLES_KEPT * len(self._message.pages))
        self._given: Ephemeris | None = None
        self._given_contents: dict[int, _Content] = {}

    def forget_pages(self) -> None:
        self._copies.clear()

    def add(self, subframe: Subframe, now_gps_s: float | None) -> Ephemeris | None:
        """A new ephemeris, if this subframe completes one and the time is known."""
        if subframe.page is None:
            return None
        content = tuple(item for item in subframe.fields.items() if item[0] != "week")
        self._copies.append(_Copy(subframe.count, subframe.run, subframe.page, content))
        while self._age_s(self._copies[0]) >= _CYCLES_KEPT * CYCLE_S:
            self._copies.popleft()
        if now_gps_s is None:
            return None
        contents = self._faultless() or self._voted()
        if contents is None or not self._is_one_issue(contents):
            return None
        pages = {page: dict(content) for page, content in contents.items()}
        ephemeris = ephemeris_of(self._beacon, pages, now_gps_s)
        if ephemeris is None or ephemeris == self._given:
            return None
        self._given, self._given_contents = ephemeris, contents
        # Otherwise the old issue could still win a vote.
        agreeing = [copy for copy in self._copies if copy.content == contents[copy.page]]
        self._copies = deque(agreeing, self._copies.maxlen)
        return ephemeris

    def _age_s(self, copy: _Copy) -> float:
        subframes = (self._copies[-1].count - copy.count) % self._message.week_subframes
        return self._message.seconds(subframes)

    def _by_page(self, run: int | None = None) -> dict[int, list[_Content]]:
        contents: dict[int, list[_Content]] = {page: [] for page in self._message.pages}
        for copy in self._copies:
            if run is None or copy.run == run:
                contents[copy.page].append(copy.content)
        return contents

    def _faultless(self) -> dict[int, _Content] | None:
        """The latest of each page, if no error has been seen since the first of them."""
        run = self._copies[-1].run
        if run is None or not all((copies := self._by_page(run)).values()):
            return None
        latest = {page: each[-1] for page, each in copies.items()}
        if self._issue(latest) != self._issue(self._given_contents):
            return latest
        # Nothing dates a change within an issue, so every page must be seen to have settled.
        return latest if all(each[-2:] == [each[-1]] * 2 for each in copies.values()) else None

    def _issue(self, contents: dict[int, _Content]) -> list[int]:
        names = self._message.issue_fields
        return [value for content in contents.values() for name, value in content if name in names]

    def _voted(self) -> dict[int, _Content] | None:
        voted = {}
        for page, copies in self._by_page().items():
            if (content := majority_vote(copies, PAGE_LEAD)) is None:
                return None
            voted[page] = content
        return voted

    def _is_one_issue(self, contents: dict[int, _Content]) -> bool:
        """Most BeiDou pages are undated, and must have come between two that are dated."""
        pages = [copy.page for copy in self._copies if copy.content == contents[copy.page]]
        dated = [index for index, page in enumerate(pages) if page in self._message.dated_pages]
        return set(pages[dated[0] : dated[-1] + 1]) == contents.keys()


def majority_vote(votes: Iterable[T], lead: int) -> T | None:
    """The value that has `lead` more votes than any other, if there is one."""
    ranking = Counter(votes).most_common(2)
    rival_votes = ranking[1][1] if len(ranking) > 1 else 0
    return ranking[0][0] if ranking and ranking[0][1] - rival_votes >= lead else None
