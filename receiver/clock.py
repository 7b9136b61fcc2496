"""From the sample index, which is the only clock, to the time of day."""

from datetime import datetime

from dsp.timescales import gps_from_utc, utc_from_gps
from receiver.messages import Anchor
from receiver.stream import Stream


class Clock:
    """Goes by the stream's own start time, if it has one, until it is given an anchor."""

    def __init__(self, stream: Stream) -> None:
        self._rate_hz = stream.sample_rate_hz
        self.anchor = Anchor(0, gps_from_utc(stream.start_time)) if stream.start_time else None

    def gps_s(self, sample: int) -> float | None:
        if self.anchor is None:
            return None
        return self.anchor.gps_s + (sample - self.anchor.sample) / self._rate_hz

    def utc(self, sample: int) -> datetime | None:
        gps_s = self.gps_s(sample)
        return None if gps_s is None else utc_from_gps(gps_s)
