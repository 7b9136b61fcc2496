"""Putting an ephemeris together from pages that may be damaged, or of different issues."""

from collections import deque
from dataclasses import dataclass

from dsp.geometry.ephemeris import Ephemeris
from dsp.navigation.fields import ephemeris_of
from dsp.navigation.framing import Subframe
from dsp.navigation.messages import CYCLE_S, MESSAGES
from dsp.navigation.voting import PAGE_LEAD, winner
from dsp.signals import Satellite

_CYCLES_KEPT = 12

_Content = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class _Copy:
    count: int
    run: int | None
    page: int
    content: _Content


class Collector:
    def __init__(self, satellite: Satellite) -> None:
        self._satellite = satellite
        self._message = MESSAGES[satellite.message]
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
        ephemeris = ephemeris_of(self._satellite, pages, now_gps_s)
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
        winners = {}
        for page, copies in self._by_page().items():
            if (content := winner(copies, PAGE_LEAD)) is None:
                return None
            winners[page] = content
        return winners

    def _is_one_issue(self, contents: dict[int, _Content]) -> bool:
        """Most BeiDou pages are undated, and must have come between two that are dated."""
        pages = [copy.page for copy in self._copies if copy.content == contents[copy.page]]
        dated = [index for index, page in enumerate(pages) if page in self._message.dated_pages]
        return set(pages[dated[0] : dated[-1] + 1]) == contents.keys()
