"""The `[record]` section: which of a live station's samples are kept."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from receiver.station.config.values import Number, Section


class Record(Section):
    folder: Path | None = None
    length_s: Number = Field(250.0, ge=0.1, le=86_400)
    every_s: Number | None = Field(None, ge=0.2, le=7 * 86_400)
    wind_above_m_s: Number | None = Field(None, ge=0, le=100)
    hold_s: Number = Field(600.0, ge=0, le=86_400)
    packed: bool = False
    max_gb: Number | None = Field(None, gt=0, le=1e9)
    min_free_gb: Number = Field(1.0, ge=0.1, le=1e9)

    @model_validator(mode="after")
    def _rests_between_records(self) -> Self:
        if self.every_s is not None and self.length_s >= self.every_s:
            raise ValueError(
                f"length_s ({self.length_s:g}) must be less than every_s; "
                "to record all the time, leave every_s out"
            )
        return self
