"""Each model's scores, held out and in sample, as `calibrate --json` prints them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from dsp.arrays import Records
from dsp.calibration.models import Prediction, score
from receiver.core.results import Report


@dataclass(frozen=True, kw_only=True, eq=False)
class MatchReport(Report):
    """How much of the store the anemometer's log covers, and how far it can be trusted."""

    kind = "match"
    reference: str
    """How the log was read."""
    method: str
    """The `wind.method` of the runs that were used."""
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
    """One model's errors against the anemometer."""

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
    """The same, under another value of one setting."""

    kind = "sweep"
    setting: str
    value: float


def score_fields(
    samples: Records, held_out: Prediction, in_sample: Prediction, models: Iterable[str]
) -> Iterable[dict[str, Any]]:
    """The fields of a `ScoreReport` for each model."""
    for model in models:
        unseen, seen = (score(samples, each.wind_m_s[model]) for each in (held_out, in_sample))
        yield {
            "model": model,
            "windows": unseen.windows,
            "held_out_r2": unseen.r2,
            "held_out_rmse_m_s": unseen.rmse_m_s,
            "in_sample_r2": seen.r2,
            "in_sample_rmse_m_s": seen.rmse_m_s,
        }
