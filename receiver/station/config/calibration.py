"""The `[calibration]` table."""

from pathlib import Path

from pydantic import Field

from receiver.station.config.values import Number, Section


class Calibration(Section):
    file: Path | None = None
    memory_days: Number = Field(14.0, ge=0.05, le=3650)
    patience_hours: Number = Field(2.0, ge=0, le=720)
    reference_scatter_percent: Number | None = Field(None, ge=0, le=50)

    @property
    def reference_scatter(self) -> float | None:
        percent = self.reference_scatter_percent
        return None if percent is None else percent / 100
