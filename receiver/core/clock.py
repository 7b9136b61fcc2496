"""From the sample index, which is the only clock, to the time of day."""

import time
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

from dsp.timescales import gps_from_utc, utc_from_gps
from receiver.core.messages import Anchor
from receiver.core.stream import Stream

_SKY_OUTRANKS_S, _HOST_AGREES_S = 3600.0, 2.0
LEAST_STEP_S, MOST_DRIFT = 5.0, 1e-4
_UPTIME = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class HostTime(NamedTuple):
    """The date may be wrong, and be set at any moment. Within one boot, the uptime never is."""

    unix_s: float
    uptime_s: float
    boot_id: str | None
    """None if the system does not tell."""


def host_time() -> HostTime:
    return HostTime(time.time(), time.clock_gettime(_UPTIME), _boot_id())


@cache
def _boot_id() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


class Dating(NamedTuple):
    """A place in a run, and the time that its clock gave it."""

    start_s: float
    unix_s: float

    @property
    def zero_s(self) -> float:
        """When, by that clock, the run began."""
        return self.unix_s - self.start_s

    def agrees_with(self, other: "Dating") -> bool:
        """Whether no more than an oscillator's drift lies between them."""
        drift_s = MOST_DRIFT * abs(self.start_s - other.start_s)
        return abs(self.zero_s - other.zero_s) <= LEAST_STEP_S + drift_s


class Clock:
    """Goes by the stream's own start time, if it has one, until it is given an anchor."""

    def __init__(self, stream: Stream) -> None:
        self._rate_hz = stream.sample_rate_hz
        self.anchor = Anchor(0, gps_from_utc(stream.start_time)) if stream.start_time else None

    def take(self, anchor: Anchor) -> None:
        """The host's time follows the sky's only after an hour, and only if it is plausible."""
        held, believed_s = self.anchor, self.gps_s(anchor.sample)
        if held and believed_s is not None and held.is_from_sky and not anchor.is_from_sky:
            is_old = anchor.sample - held.sample > _SKY_OUTRANKS_S * self._rate_hz
            if not is_old or abs(anchor.gps_s - believed_s) > _HOST_AGREES_S:
                return
        self.anchor = anchor

    def gps_s(self, sample: int) -> float | None:
        if self.anchor is None:
            return None
        return self.anchor.gps_s + (sample - self.anchor.sample) / self._rate_hz

    def utc(self, sample: int) -> datetime | None:
        gps_s = self.gps_s(sample)
        return None if gps_s is None else utc_from_gps(gps_s)
