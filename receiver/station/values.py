"""The kinds of value that settings share."""

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _not_a_date_in_digits(value: object) -> object:
    """A number counts as Unix time, so 20240304 would be a day in 1970."""
    if re.fullmatch(r"[-+]?\d{1,8}(\.\d*)?", str(value).strip()):
        raise ValueError("should be a time such as 2024-03-04T05:06:07Z")
    return value


def _plausible_time(time: datetime) -> datetime:
    if not 1900 <= time.year < 2200:  # near the calendar's ends, adding seconds overflows
        raise ValueError(f"the year {time.year} is outside 1900 to 2199")
    return time.replace(tzinfo=time.tzinfo or UTC)


def one_or_many(value: object) -> object:
    """Lets a lone value stand for a list of one."""
    return [value] if isinstance(value, str | int | float) else value


Time = Annotated[datetime, BeforeValidator(_not_a_date_in_digits), AfterValidator(_plausible_time)]
"""In UTC unless it names a zone."""
Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
Count = Annotated[int, BeforeValidator(_not_a_truth_value)]
Azimuth = Annotated[Number, Field(ge=-360, le=360)]


class Section(BaseModel):
    """A table of settings. It is immutable, and refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
