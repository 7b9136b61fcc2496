"""Chooses the columns of time, speed and direction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from receiver.core.errors import InputError, suggestion
from receiver.station.config.reference import Reference
from receiver.station.reference.faults import setting
from receiver.station.reference.names import is_direction, is_speed, time_part

_CALENDAR = ("year", "month", "day")
_CLOCK = ("hour", "minute", "second")
_TIME_LAYOUTS = [
    {*date, *clock}
    for date in (_CALENDAR, ("date",))
    for clock in (("time",), _CLOCK[:1], _CLOCK[:2], _CLOCK)
] + [{"date"}, {"time"}]


@dataclass(frozen=True)
class Columns:
    time: dict[str, int]
    """By the part of the time that each holds."""
    speed: int
    direction: int | None
    is_ndbc: bool
    """NDBC's files are in UTC and m/s without always saying so."""

    @classmethod
    def choose(cls, names: list[str], settings: Reference) -> "Columns":
        speed = _one(names, settings.speed_column, is_speed, "speed_column")
        if speed is None:
            raise InputError(
                f"no column is named as a mean wind speed: give {setting('speed_column')}, "
                f"one of {_listed(names)}{_encoding_hint(names)}"
            )
        direction = None
        if (settings.direction_column or "").lower() != "none":
            direction = _one(names, settings.direction_column, is_direction, "direction_column")
        time = _time_columns(names, settings.time_columns)
        used = [*time.values(), speed, direction]
        if len(set(used)) < len(used):
            raise InputError("time, speed and direction must be different columns")
        upper = {name.upper() for name in names}
        is_ndbc = upper >= {"MM", "DD", "HH", "WSPD", "GST"}
        return cls(time, speed, direction, is_ndbc)


def _one(names: list[str], asked: str | None, test: Callable[[str], bool], key: str) -> int | None:
    if asked is not None:
        return _named(names, asked, key)
    found = [n for n, name in enumerate(names) if test(name)]
    if len(found) > 1:
        choices = _listed([names[n] for n in found])
        raise InputError(f"several columns could be meant ({choices}): give {setting(key)}")
    return found[0] if found else None


def _named(names: list[str], asked: str, key: str) -> int:
    asked = asked.strip().lstrip("#")
    found = [n for n, name in enumerate(names) if name == asked]
    found = found or [n for n, name in enumerate(names) if name.casefold() == asked.casefold()]
    if len(found) > 1:
        numbers = " or ".join(str(n + 1) for n in found)
        raise InputError(f"several columns are named {asked!r}: give {setting(key)} as {numbers}")
    if found:
        return found[0]
    if asked.isdecimal() and 1 <= int(asked) <= len(names):
        return int(asked) - 1
    hint = suggestion(asked, names) + _encoding_hint(names)
    raise InputError(f"{setting(key)}: there is no column {asked!r}; {hint}")


def _time_columns(names: list[str], asked: Sequence[str]) -> dict[str, int]:
    indices = [_named(names, name, "time_columns") for name in asked]
    indices = indices or [n for n, name in enumerate(names) if time_part(name)]
    parts = [time_part(names[n]) or "" for n in indices]
    spelt = [names[n] for n in indices]
    for n, name in enumerate(spelt):  # mm is the month or the minute
        after_hour = name.lower() == "mm" and parts[n - 1 : n] == ["hour"]
        if after_hour or (name == "mm" and "MM" in spelt and "hh" in spelt):
            parts[n] = "minute"
    if len(set(parts)) == len(parts) and set(parts) in _TIME_LAYOUTS:
        return dict(zip(parts, indices, strict=True))
    if len(asked) in (1, 2):
        return dict(zip(("date", "time"), indices, strict=False))
    if len(asked) in (4, 5, 6) and not any(parts):
        return dict(zip(_CALENDAR + _CLOCK, indices, strict=False))
    raise InputError(
        f"cannot tell which of {_listed(names)} hold the time: give {setting('time_columns')} "
        f"for a timestamp; a date and a time; or year, month, day, hour and minute"
    )


def _listed(names: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:30])


def _encoding_hint(names: list[str]) -> str:
    return "" if "".join(names).isascii() else f"; if these are garbled, {setting('encoding')}"
