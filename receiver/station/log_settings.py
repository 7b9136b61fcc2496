"""The `[reference]` and `[calibration]` tables: an anemometer's log, and what is learnt from it."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from receiver.station.values import Number, Section, one_or_many


def _as_text(value: object) -> object:
    """A column's number, a code such as -999 and a zone such as 8 may come without quotes."""
    return str(value) if type(value) in (int, float) else value


Text = Annotated[str, BeforeValidator(_as_text)]
DateOrder = Literal["dmy", "mdy", "ymd"]
_Texts = Annotated[tuple[Text, ...], BeforeValidator(one_or_many)]


class LogFile(Section):
    """How to read an instrument's log."""

    file: Path | None = None
    time_columns: _Texts = ()
    unit: str | None = None
    timezone: Text | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    missing: _Texts = ()
    reject: _Texts = ()


class Reference(LogFile):
    """`[reference]`: an anemometer's log, and how to read it."""

    speed_column: Text | None = None
    direction_column: Text | None = None
    direction_unit: str | None = None
    height_m: Annotated[Number, Field(ge=0.5, le=500)] = 10.0


class WaveReference(LogFile):
    """A wave buoy's log. `unit` is that of its heights."""

    site: Text | None = None
    height_column: Text | None = None
    peak_period_column: Text | None = None
    mean_period_column: Text | None = None
    direction_column: Text | None = None
    direction_unit: str | None = None


class LevelReference(LogFile):
    """A tide gauge's log."""

    site: Text | None = None
    level_column: Text | None = None


class Calibration(Section):
    """`[calibration]`: the fitted model to start from, and how it follows the reference."""

    file: Path | None = None
    memory_days: Number = Field(14.0, ge=0.05, le=3650)
    patience_hours: Number = Field(2.0, ge=0, le=720)
    reference_scatter_percent: Number | None = Field(None, ge=0, le=50)

    @property
    def reference_scatter(self) -> float | None:
        percent = self.reference_scatter_percent
        return None if percent is None else percent / 100
