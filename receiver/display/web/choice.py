"""The period and the moment that a page's address asks for, and the results of that moment."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from receiver.core.errors import InputError
from receiver.display.figures.history import SEA_LEAD_S, covering
from receiver.display.reporting import phrases
from receiver.display.web.api import ALL_TIME_S
from receiver.display.web.run_state import LatestResults, silent_last
from receiver.store.schema import unchanging
from receiver.store.timeline import Timeline, averaged_span_s, run_settings


class Choice(NamedTuple):
    first_s: float = 0.0
    stop_s: float = 0.0
    at_s: float | None = None
    """None follows the latest results."""
    note: str = ""
    """Why the period is not the one that was asked for."""


def read_choice(query: Mapping[str, str], stored: LatestResults) -> Choice:
    """The last `last_s` seconds, or `from` and `to`; but no more than there is.

    The moment is `at`; or else the middle of a period that lies in the past.
    """
    if stored.is_empty:
        return Choice()
    first_s, stop_s = phrases.read_period(query, stored.is_dated, ALL_TIME_S)
    if (last_s := query.get("last_s", "all")) != "all":
        if not (last_s.isdecimal() and len(last_s) < 12 and int(last_s)):
            raise InputError("last_s should be a whole number of seconds, or all")
        first_s, stop_s = stored.stop_s - int(last_s), math.inf
    choice = Choice(max(first_s, stored.first_s), min(stop_s, stored.stop_s))
    if choice.first_s >= choice.stop_s:
        extent = phrases.period(stored.first_s, stored.stop_s, stored.is_dated)
        note = f"Nothing is stored for that period, so this is all that there is, {extent}."
        choice = Choice(stored.first_s, stored.stop_s, note=note)
    if "at" in query:
        return choice._replace(at_s=phrases.read_instant(query["at"], "at", stored.is_dated))
    if choice.stop_s < stored.stop_s:
        return choice._replace(at_s=(choice.first_s + choice.stop_s) / 2)
    return choice


def results_at(folder: Path, stored: LatestResults, at_s: float | None) -> LatestResults:
    """With the update, windows and sea result that cover an instant, in place of the last."""
    if at_s is None:
        return stored
    with unchanging(folder) as connection:
        timeline = Timeline(connection, stored.runs)
        updates = covering(timeline, timeline.updates, at_s)
        windows = covering(timeline, timeline.windows, at_s)
        seas = timeline.seas(at_s - SEA_LEAD_S, at_s + 1e-3)
        sea = min(
            (row for row in seas if averaged_span_s(row)[1] > at_s),
            key=lambda row: abs(sum(averaged_span_s(row)) / 2 - at_s),
            default=None,
        )
        run = next((row["run"] for row in (*updates, *windows)), None)
        return replace(
            stored,
            settings=run_settings(connection, run),
            wind=next(iter(updates), None),
            windows=sorted(windows, key=silent_last),
            sea=sea,
        )
