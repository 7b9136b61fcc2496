"""Warnings that cannot flood a log."""

import logging
import math
import time
from collections import Counter

log = logging.getLogger("seaglint")

_QUIET_S = 60.0


class Warner:
    """Says each kind of thing once a minute at most, with a count of what it held back."""

    def __init__(self) -> None:
        self._said_s: dict[str, float] = {}
        self._held = Counter[str]()

    def warn(self, kind: str, text: str) -> None:
        now_s = time.monotonic()
        if now_s - self._said_s.get(kind, -math.inf) < _QUIET_S:
            self._held[kind] += 1
            return
        held, self._said_s[kind] = self._held.pop(kind, 0), now_s
        log.warning(text + (f" ({held} more since the last such warning)" if held else ""))
