"""What `calibrate --json` prints."""

from dataclasses import dataclass
from datetime import datetime

from receiver.core.results import Report


@dataclass(frozen=True, kw_only=True, eq=False)
class MatchReport(Report):
    kind = "match"
    reference: str
    """How the log was read."""
    anemometer_height_m: float
    start_time: datetime
    stop_time: datetime
    windows: int
    unmatched_windows: int
    outliers: int
    satellites: list[str]
    min_reference_m_s: float
    max_reference_m_s: float
    reference_scatter_percent: float
    median_sigma_m_s: float | None
    """Of the fused wind, held out."""
    clock_offset_s: float | None
    """How far the log's clock seems to be ahead."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreReport(Report):
    kind = "score"
    model: str
    windows: int
    held_out_r2: float | None
    held_out_rmse_m_s: float | None
    in_sample_r2: float | None
    in_sample_rmse_m_s: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class CurveReport(Report):
    """wind = slope · observable^exponent + intercept"""

    kind = "curve"
    model: str
    satellite: str
    slope: float
    intercept_m_s: float
    exponent: float


@dataclass(frozen=True, kw_only=True, eq=False)
class SweepReport(ScoreReport):
    kind = "sweep"
    setting: str
    value: float
