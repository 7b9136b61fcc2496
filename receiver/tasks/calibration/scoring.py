"""Each model's scores, held out and in sample."""

from collections.abc import Iterable
from typing import Any

from dsp.arrays import Records
from dsp.calibration.models import Prediction, score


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
