"""Times, winds and flags in plain words, for the dashboard and the report alike."""

from bisect import bisect_right
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter

from receiver.core.errors import InputError
from receiver.core.flags import MEANINGS, Flag
from receiver.station.values import Time
from receiver.store.timeline import utc

NO_WINDOW = "No window that has closed holds this moment."

_TIME = TypeAdapter[datetime](Time)
_UNITS_S = (("days", 86400), ("h", 3600), ("min", 60))
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_BEAUFORT_FROM_M_S = (0.3, 1.6, 3.4, 5.5, 8.0, 10.8, 13.9, 17.2, 20.8, 24.5, 28.5, 32.7)
_BEAUFORT = (
    "Calm",
    "Light air",
    "Light breeze",
    "Gentle breeze",
    "Moderate breeze",
    "Fresh breeze",
    "Strong breeze",
    "Near gale",
    "Gale",
    "Strong gale",
    "Storm",
    "Violent storm",
    "Hurricane force",
)


def span(seconds: float) -> str:
    """A length of time in a unit that suits it, such as `3.5 h`."""
    for unit, unit_s in _UNITS_S:
        if seconds >= 2 * unit_s:
            count = seconds / unit_s
            return f"{round(count, 1 if count < 10 else 0):g} {unit}"
    return f"{round(seconds, 1 if seconds < 2 else 0):g} s"


def moment(instant_s: float, is_dated: bool) -> str:
    """An instant of a timeline, as UTC or as seconds into the recording."""
    if is_dated:
        return f"{utc(round(instant_s)):%Y-%m-%d %H:%M:%S} UTC"
    return f"{round(instant_s, 1):.10g} s into the recording"


def period(first_s: float, stop_s: float, is_dated: bool) -> str:
    return f"from {moment(first_s, is_dated)} to {moment(stop_s, is_dated)}"


def read_period(
    typed: Mapping[str, str], is_dated: bool, defaults_s: Mapping[str, float]
) -> tuple[float, float]:
    """The two ends that `defaults_s` names, as ISO 8601; or, if undated, as seconds."""
    first_s, stop_s = (
        read_instant(typed[name], name, is_dated) if name in typed else default_s
        for name, default_s in defaults_s.items()
    )
    if first_s >= stop_s and all(name in typed for name in defaults_s):
        raise InputError(" should be before ".join(defaults_s))
    return first_s, stop_s


def read_instant(text: str, name: str, is_dated: bool) -> float:
    with suppress(ValueError):
        if is_dated:
            return _TIME.validate_python(datetime.fromisoformat(text.strip())).timestamp()
        if abs(seconds := float(text)) < 1e10:
            return seconds
    wanted = (
        "a time such as 2024-05-17T06:00Z"
        if is_dated
        else "seconds into the recording, since this store is undated"
    )
    raise InputError(f"{name} should be {wanted}, not {text[:40]!r}")


def beaufort(wind_m_s: float) -> str:
    force = bisect_right(_BEAUFORT_FROM_M_S, round(wind_m_s, 1))
    return f"{_BEAUFORT[force]}, force {force}"


def compass_point(direction_deg: float) -> str:
    return _COMPASS.split()[round(direction_deg / 22.5) % 16]


def meaning(flag: str) -> str:
    """A flag's explanation."""
    return MEANINGS.get(Flag(flag), "") if flag in list(Flag) else "Of a newer seaglint."


def thinning(step_s: float) -> str:
    """A caption for a plot that keeps one value in each step; empty if it keeps all."""
    return f"Too long to draw in full: one value in every {span(step_s)}." if step_s else ""


def left_out(runs: int) -> str:
    """A note on the runs that a timeline does not show; empty if there are none."""
    why = "undated results cannot share a time axis with another recording's"
    return f"{runs} other run(s) in the store are not shown: {why}." if runs else ""


def station_name(settings: dict[str, Any]) -> str | None:
    """From a run's settings."""
    named = settings.get("station", {}).get("site", {}).get("name")
    return named or settings.get("stream", {}).get("name")
