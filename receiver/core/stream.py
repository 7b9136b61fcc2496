"""The facts of a stream of samples."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict

UNKNOWN_LENGTH = 1 << 52
"""The `sample_count` of a pipe."""


class Stream(BaseModel):
    """The facts of a stream of samples, whatever its source."""

    model_config = ConfigDict(frozen=True)

    name: str
    fingerprint: str
    """The same for the same samples, so that a store can tell a repeat."""
    sample_rate_hz: float
    is_complex: bool
    center_hz: float | None
    if_hz: float | None = None
    """Given in place of `center_hz`: where the first named signal's carrier lands."""
    sample_count: int
    start_time: datetime | None = None
    start_s: float = 0.0
    """How much of the recording was passed over to reach the first sample."""
    is_live: bool = False
    """Its samples cannot wait, and have no end."""
    windows_on_utc: bool = False
    """Windows start on multiples of their length in UTC: a live run's, and its recordings'."""

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.sample_rate_hz
