"""What `inspect` reports, beside satellites and gaps."""

from dataclasses import dataclass

from dsp.arrays import Floats
from receiver.core.results import AcquisitionResult, Report


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordingReport(Report):
    """How the file was read for the reports that follow."""

    kind = "recording"
    name: str
    format: str
    channels: int
    conjugate: bool
    sample_rate_hz: float
    center_hz: float | None
    if_hz: dict[str, float]
    duration_s: float


@dataclass(frozen=True, kw_only=True, eq=False)
class LayoutReport(Report):
    """A way to read the file that finds satellites."""

    kind = "layout"
    options: str
    """Quoted for a shell."""
    best: bool
    """Several are, if they cannot be told apart."""
    cn0_dbhz: float
    satellites: list[str]


@dataclass(frozen=True, kw_only=True, eq=False)
class MirrorReport(Report):
    kind = "mirror"
    mirrored: bool | None
    """Of the reading in the `recording` report. None if the file does not show it."""
    drift_ratio: float | None
    drift_sigma: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelReport(Report):
    kind = "channel"
    channel: int
    measured_s: float
    rms: float
    dc: list[float]
    distinct_values: int
    clipped_share: float | None
    histogram_values: Floats
    histogram_shares: Floats
    frequency_hz: Floats
    density_db: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class LineReport(Report):
    kind = "line"
    channel: int
    frequency_hz: float
    strength_dbhz: float
    harmful: bool
    """Near enough to a signal, and strong enough, to be notched."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SatelliteReport(AcquisitionResult):
    channel: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Finding(Report):
    """Something that the user should know, in words."""

    kind = "finding"
    topic: str
    text: str
