"""As much of a store's period, and of its reference log, as a picture can show."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Floats
from receiver.core.results import beacon_name_of
from receiver.display.figures.traces import SATELLITE_COLOURS, axis
from receiver.display.truth import Truth
from receiver.station.config import load_station
from receiver.station.log_settings import Reference
from receiver.station.reference.reading import stored_keys
from receiver.store.timeline import (
    CLOCK_SLACK_S,
    Reader,
    Row,
    Timeline,
    averaged_span_s,
    by_instant,
    thinned,
    utc,
)

MOST_WINDS, MOST_WINDOWS, MOST_SEAS = 1500, 400, 300
SEA_LEAD_S = 1800
"""A sea result is drawn at its middle, which may lie in a period that began after it did."""
_NUDGE_S = 1e-3
_TICKS = [  # by the milliseconds between ticks
    {"dtickrange": [None, 59e3], "value": "%H:%M:%S"},
    {"dtickrange": [59e3, 43e6], "value": "%H:%M"},
    {"dtickrange": [43e6, 86e6], "value": "%-d %b %Hh"},
    {"dtickrange": [86e6, None], "value": "%-d %b"},
]


@dataclass(frozen=True, eq=False)
class History:
    """A period's updates, windows and sea results, thinned to what a plot can show."""

    first_s: float
    stop_s: float
    is_dated: bool
    winds: list[Row]
    wind_step_s: float
    """One was kept in each such step; 0 if all were."""
    windows: dict[str, list[Row]]
    """By beacon: each signal of a satellite has a series of its own."""
    window_step_s: float
    seas: list[Row]
    sea_step_s: float
    truth: Truth | None = None

    @classmethod
    def read(cls, timeline: Timeline, first_s: float, stop_s: float) -> "History":
        """With the update and the windows in which the period begins."""

        def begun(read: Reader, most: int) -> tuple[list[Row], float]:
            starts_s = [row["at_s"] for row in covering(timeline, read, first_s)]
            return thinned(read, min([first_s, *starts_s]), stop_s, most)

        winds = begun(timeline.updates, MOST_WINDS)
        rows, step_s = begun(timeline.windows, MOST_WINDOWS)
        names = sorted({beacon_name_of(row) for row in rows})
        windows = {name: [row for row in rows if beacon_name_of(row) == name] for name in names}
        from_s = max(first_s - SEA_LEAD_S, timeline.first_s - CLOCK_SLACK_S)
        seas, sea_step_s = thinned(timeline.seas, from_s, stop_s, MOST_SEAS)
        seas = [row for row in seas if averaged_span_s(row)[1] > first_s]
        seas.sort(key=lambda row: sum(averaged_span_s(row)))
        return cls(first_s, stop_s, timeline.is_dated, *winds, windows, step_s, seas, sea_step_s)

    def colour(self, satellite: str) -> str:
        return SATELLITE_COLOURS[list(self.windows).index(satellite) % len(SATELLITE_COLOURS)]

    def places_s(self, rows: list[Row]) -> Floats:
        """The rows' middles. If the period is too short to hold any, that of their part of it."""
        at_s = middles_s(rows)
        if not rows or ((at_s >= self.first_s) & (at_s <= self.stop_s)).any():
            return at_s
        spans_s = np.clip([averaged_span_s(row) for row in rows], self.first_s, self.stop_s)
        return np.where(spans_s[:, 0] < spans_s[:, 1], spans_s.mean(axis=1), at_s)

    def x(self, instants_s: Floats) -> list[Any]:
        """As a time axis wants them: UTC as text, or seconds. NaN becomes a break in a line."""
        is_known = np.isfinite(instants_s)
        known_ms = np.round(1000 * np.where(is_known, instants_s, 0))
        values = known_ms.astype("datetime64[ms]").astype(str) if self.is_dated else known_ms / 1000
        return [x if known else None for x, known in zip(values.tolist(), is_known, strict=True)]

    @property
    def time_axis(self) -> dict[str, Any]:
        edges = self.x(np.array([self.first_s, self.stop_s]))
        if self.is_dated:
            days = dict.fromkeys(f"{utc(at_s):%Y-%m-%d}" for at_s in (self.first_s, self.stop_s))
            formats = {"tickformatstops": _TICKS, "hoverformat": "%Y-%m-%d %H:%M:%S"}
            return axis(f"UTC, {' to '.join(days)}", type="date", range=edges, **formats)
        return axis("seconds into the recording", type="linear", range=edges)


def covering(timeline: Timeline, read: Reader, at_s: float) -> list[Row]:
    """The updates or the windows in which an instant lies, even if they averaged nothing."""
    if (segment := next(timeline.segments(at_s - _NUDGE_S, at_s + _NUDGE_S), None)) is None:
        return []
    processing = timeline.settings(segment.run)["station"]["processing"]
    length_s = processing["window_s"]
    if read == timeline.updates:
        length_s = min(length_s, processing["update_s"])
    rows = read(at_s - length_s - CLOCK_SLACK_S, at_s + _NUDGE_S)
    return [[], *by_instant(row for row in rows if row["run"] == segment.run.id)][-1]


def column(rows: list[Row], name: str) -> Floats:
    """One field of every row, with NaN for None."""
    return np.array([row[name] for row in rows], float)


def middles_s(rows: list[Row]) -> Floats:
    """The instant at the middle of what each row averaged."""
    return np.array([sum(averaged_span_s(row)) / 2 for row in rows], float)


def after_pauses(instants_s: Floats, step_s: float) -> Any:
    """The places of the rows that a line should not be drawn to."""
    steps_s = np.diff(instants_s)
    usual_s = max(step_s, float(np.median(steps_s))) if len(steps_s) else 0
    return np.flatnonzero(steps_s > 2.5 * usual_s) + 1


def reference_of(settings: Mapping[str, Any], typed: Mapping[str, Any]) -> Reference:
    """As a run's `settings` have it, changed by the station keys that were `typed`."""
    table = stored_keys(settings.get("station", {}), typed)
    return load_station(None, typed, {"reference": table}).reference
