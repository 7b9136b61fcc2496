"""The `[sea]` table: what turns an echo into waves and sea level."""

from pydantic import Field

from receiver.station.config.values import Number, Section


class Sea(Section):
    correlation_offset_s: Number = Field(0.167, gt=0, le=10)
    correlation_slope_s_m: Number = Field(0.388, ge=0, le=10)
    """The surface's own correlation time is the offset, plus this for each metre of wave height."""
