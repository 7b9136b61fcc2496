"""Finding the subframes, and their place in the week, in unbroken symbols."""

import re
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Integers
from dsp.navigation.messages import PAGE_NUMBER, Message, unpack
from dsp.navigation.voting import TIME_LEAD, winner
from dsp.navigation.words import SUBFRAME_BITS, inverted

_HEADERS_KEPT = 12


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


class Framer:
    """Gives only subframes whose headers the others bear out."""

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
        is_voted_for = winner(self._phases, TIME_LEAD) == phase
        if subframe.run is None:
            return [subframe] if is_voted_for else []
        self._faultless, withheld, self._withheld = subframe, self._withheld, []
        if subframe.run != subframe.sample:
            return [*withheld, subframe]
        if is_voted_for:  # alone it may be faultless by luck, so it does not count as a run
            return [replace(subframe, run=None)]
        self._withheld = [subframe]
        return []
