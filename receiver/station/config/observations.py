"""The tables that shape a station's observations: `[observations]` and `[metadata]`."""

from typing import Annotated

from pydantic import Field, field_validator

from receiver.station.values import Count, Number, Section

Words = Annotated[str, Field(min_length=1, max_length=2000, pattern=r"^[^\x00]*$")]


class Observations(Section):
    """`[observations]`: their period, and the thresholds of their quality tests."""

    every_s: Count = Field(600, ge=1, le=3600)
    min_coverage: Number = Field(0.75, ge=0, le=1)
    suspect_above_m_s: Number = Field(40.0, gt=0, le=70)
    spike_m_s: Number = Field(5.0, gt=0, le=70)
    change_m_s: Number = Field(10.0, gt=0, le=70)
    flat_m_s: Number = Field(0.01, ge=0, le=5)

    @field_validator("every_s")
    @classmethod
    def _keeps_to_the_clock(cls, every_s: int) -> int:
        if 3600 % every_s:
            raise ValueError("must divide an hour, as 60, 600 and 1800 do")
        return every_s


class Metadata(Section):
    """`[metadata]`: the attributes of ACDD that only a station's owner knows."""

    id: Words | None = None
    naming_authority: Words | None = None
    title: Words | None = None
    summary: Words | None = None
    institution: Words | None = None
    project: Words | None = None
    license: Words | None = None
    acknowledgement: Words | None = None
    creator_name: Words | None = None
    creator_email: Words | None = None
    creator_url: Words | None = None
    publisher_name: Words | None = None
    publisher_email: Words | None = None
    publisher_url: Words | None = None
