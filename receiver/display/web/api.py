"""The JSON that other programs ask for. Results have the fields of `--json` lines."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np

from dsp.signals import SIGNALS
from receiver.core.errors import InputError, suggestion
from receiver.core.results import iso_time
from receiver.display.reporting.phrases import read_period
from receiver.display.web.run_state import StationView
from receiver.station.config.station import satellite_name
from receiver.store.schema import unchanging
from receiver.store.timeline import Row, Timeline, by_instant, utc

API_VERSION = 1
DEFAULT_LIMIT, MAX_LIMIT = 1000, 10_000
ALL_TIME_S = {"from": -math.inf, "to": math.inf}
_PARAMETERS = ("kind", "from", "to", "satellite", "signal", "limit")
_KINDS = {
    "station": Timeline.updates,
    "window": Timeline.windows,
    "sea": Timeline.seas,
    "observation": Timeline.observations,
}


def health(present: StationView) -> dict[str, Any]:
    """The answer of `/health`."""
    return {"version": API_VERSION} | present.condition._asdict()


def latest(present: StationView) -> dict[str, Any]:
    """The health, the station's last wind, sea and observation, and its last windows."""
    stored = present.stored
    return health(present) | {
        "name": present.name,
        "age_s": present.age_s,
        "wind": stored.wind and _line("station", stored.wind),
        "windows": [_line("window", row) for row in stored.windows],
        "sea": stored.sea and _sea(stored.sea, stored.sea_spectrum),
        "observation": stored.observation and _line("observation", stored.observation),
    }


def observations(folder: Path, present: StationView, query: Mapping[str, str]) -> dict[str, Any]:
    """A page ends between two instants, so that the next can begin with `from`."""
    kind, wanted, limit = _checked(query)
    page: dict[str, Any] = {"version": API_VERSION, "observations": [], "next": None}
    if present.stored.is_empty:
        return page
    with unchanging(folder) as connection:
        timeline = Timeline(connection, present.stored.runs, prefer_dated=True)
        first_s, stop_s = read_period(query, timeline.is_dated, ALL_TIME_S)
        rows = _KINDS[kind](timeline, first_s, stop_s)
        rows = (row for row in rows if wanted.items() <= row.items())
        found = page["observations"]
        for together in by_instant(rows):
            if found and len(found) + len(together) > limit:
                at_s = together[0]["at_s"]
                resumed = iso_time(utc(at_s)) if timeline.is_dated else repr(at_s)
                return page | {"next": f"/api/observations?{urlencode({**query, 'from': resumed})}"}
            found += (
                _sea(row, timeline.spectrum(row)) if kind == "sea" else _line(kind, row)
                for row in together
            )
    return page


def _checked(query: Mapping[str, str]) -> tuple[str, dict[str, str], int]:
    """The kind, the fields that a row must have, and the limit."""
    if unknown := [name[:40] for name in query if name not in _PARAMETERS]:
        raise InputError(f"unknown parameter {unknown[0]!r}; {suggestion(unknown[0], _PARAMETERS)}")
    wanted = {name: query[name][:40] for name in ("satellite", "signal") if name in query}
    kind = query.get("kind", "window" if wanted else "station")
    if kind not in _KINDS:
        raise InputError("kind should be observation, sea, station or window")
    if kind != "window" and wanted:
        raise InputError(f"{next(iter(wanted))} goes with kind=window")
    limit = query.get("limit", str(DEFAULT_LIMIT))
    if not (limit.isdecimal() and len(limit) < 9 and 1 <= int(limit) <= MAX_LIMIT):
        raise InputError(f"limit should be a whole number from 1 to {MAX_LIMIT}")
    if "signal" in wanted and (signal := wanted["signal"]) not in SIGNALS:
        raise InputError(f"there is no signal {signal!r}; {suggestion(signal, list(SIGNALS))}")
    try:
        if "satellite" in wanted:
            wanted["satellite"] = satellite_name(wanted["satellite"])
    except ValueError as error:
        raise InputError(f"satellite: {error}") from None
    return kind, wanted, int(limit)


def _sea(row: Row, arrays: Mapping[str, Any]) -> dict[str, Any]:
    listed = {name: np.ma.masked_invalid(each).tolist() for name, each in arrays.items()}
    return _line("sea", row) | {"frequency_hz": None, "spectrum_m2_hz": None} | listed


def _line(kind: str, row: Row) -> dict[str, Any]:
    values: Row = {"kind": kind}
    for name, value in row.items():
        if name not in ("id", "at_s"):
            is_infinite = isinstance(value, float) and not math.isfinite(value)
            values[name] = None if is_infinite else value
    return values
