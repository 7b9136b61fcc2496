"""The `[live]` section: how a station looks after itself."""

import shlex

from pydantic import Field, field_validator

from receiver.station.config.values import Number, Section


class Live(Section):
    hung_s: Number = Field(15.0, ge=2, le=3600)
    keep_days: Number | None = Field(None, gt=0, le=100_000)
    max_store_gb: Number | None = Field(None, ge=0.001, le=100_000)
    alarm_command: tuple[str, ...] = ()
    alarm_after_s: Number = Field(1800.0, ge=1, le=1e7)

    @field_validator("alarm_command", mode="before")
    @classmethod
    def _a_line_is_its_words(cls, value: object) -> object:
        return shlex.split(value) if isinstance(value, str) else value
