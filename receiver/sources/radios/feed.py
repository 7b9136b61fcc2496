"""What a radio and a socket have in common, once open."""

import logging
import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dsp.arrays import Integers
from receiver.core.errors import SeaglintError

READ_TIMEOUT_S = 0.2

log = logging.getLogger("seaglint")

_QUIET_S = 60.0


class RadioError(SeaglintError):
    """The device is absent, or has failed."""


class Tuned(NamedTuple):
    """Settings as they were read back."""

    sample_rate_hz: float
    center_hz: float

    def is_same_as(self, other: "Tuned") -> bool:
        return all(math.isclose(a, b, rel_tol=1e-10) for a, b in zip(self, other, strict=True))


class Read(NamedTuple):
    """What one read of a feed gave."""

    samples: int = 0
    time_ns: int | None = None
    """Of the first sample, where that can be trusted."""
    is_cut: bool = False
    """Samples are lost after these."""
    flags: Sequence[str] = ()


class Feed(Protocol):
    """An open radio or socket."""

    tuned: Tuned
    full_scale: int | None
    """None if reaching it is no sign of clipping."""
    reconnects_itself: bool
    """Then silence or slowness is no reason to open it again."""
    is_punctual: bool
    """Its samples come a fixed time after they were taken, so that a lasting delay is a loss."""

    def start(self) -> None: ...

    def read(self, spaces: Sequence[Integers]) -> Read:
        """Fill the start of each channel's space, waiting `READ_TIMEOUT_S` at most."""

    def gains_db(self) -> list[float]: ...

    def close(self) -> None: ...


class RateLimitedLog:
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
