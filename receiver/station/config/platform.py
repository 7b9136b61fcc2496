"""The `[platform]` section: a receiver that moves."""

from pathlib import Path

from pydantic import Field

from receiver.station.config.values import Count, Number, Section


class Platform(Section):
    trajectory: Path | None = None
    refresh_ms: Count = Field(1, ge=1, le=10_000)
    sea_height_m: Number = Field(0.0, ge=-500, le=9000)
    """Above the WGS84 ellipsoid."""
    direct_gain_dbi: Number | None = Field(None, ge=-30, le=60)
