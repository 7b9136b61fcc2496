"""What the page asks for every second: the words and numbers, and whether to fetch figures."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dsp.calibration.matching import LONGEST_GAP_S, means_over
from receiver.core.results import beacon_name_of
from receiver.core.status import Status
from receiver.display.figures.rose import direction_deg
from receiver.display.reporting import phrases
from receiver.display.web.choice import Choice, results_at
from receiver.display.web.run_state import LatestResults, State, StationView, StoreWatcher
from receiver.station.reference import WindLog
from receiver.station.reference.units import M_S_PER_UNIT
from receiver.store.timeline import Row, averaged_span_s

_FAREWELL = (
    "The dashboard has ended with its run, and these are the last results. If the run had "
    "--out DIR, `seaglint dashboard DIR` opens them again."
)
_SATELLITE_CELLS = {"wind_m_s": 1, "cn0_dbhz": 0, "snr_db": 0, "elevation_deg": 0}
"""With the decimals of each."""


def headline(
    watcher: StoreWatcher, present: StationView, choice: Choice, is_closing: bool
) -> dict[str, Any]:
    """The state is the present's. The wind, the facts and the window are the chosen moment's."""
    stored, status, condition = present.stored, present.status, present.condition
    then, reference = results_at(watcher.folder, stored, choice.at_s), watcher.reference
    is_interrupted = condition.state == State.STOPPED and bool(status and status.is_interrupted)
    notes = [
        choice.note,
        watcher.reference_fault or _reference_elsewhen(stored, reference),
        phrases.left_out(stored.left_out),
    ]
    farewell = _FAREWELL if condition.is_healthy else f"{condition.message} {_FAREWELL}"
    latest_m_s = stored.wind and stored.wind["wind_m_s"]
    return {
        "name": present.name,
        "state": "interrupted" if is_interrupted else condition.state,
        "message": condition.message,
        "farewell": farewell if is_closing else None,
        "notes": list(filter(None, notes)),
        "is_empty": stored.is_empty,
        "latest_speed": None if latest_m_s is None else f"{latest_m_s:.1f}",
        "shown": {
            "first_s": choice.first_s,
            "stop_s": choice.stop_s,
            "at_s": choice.at_s,
            "store_first_s": stored.first_s,
            "store_stop_s": stored.stop_s,
            "is_dated": stored.is_dated,
            "window_s": then.settings and then.settings["station"]["processing"]["window_s"],
        },
        "wind": _wind(then, choice.at_s, present.age_s),
        "facts": _facts(then, reference),
        "window": _window(then),
        "receiver": status and _receiver(status),
        "revisions": {
            "series": f"{stored.stamp} {len(reference)} {reference.time_s[-1:]}",
            "echo": f"{stored.stamp[-2:]} {[row['id'] for row in then.windows]}",
            "spectrum": status and int(status.time.timestamp()) // 2,
        },
    }


def _reference_elsewhen(stored: LatestResults, log: WindLog) -> str:
    """Why a log that could be read is not drawn; empty if it is."""
    if stored.is_empty or not len(log):
        return ""
    if not stored.is_dated:
        return "The reference is not shown: these results have no date. Replay with --start-time."
    near_s = stored.first_s - LONGEST_GAP_S, stored.stop_s + LONGEST_GAP_S
    if np.ptp(np.searchsorted(log.time_s, near_s)):
        return ""
    theirs = phrases.period(log.time_s[0], log.time_s[-1], True)
    ours = phrases.period(stored.first_s, stored.stop_s, True)
    return (
        f"The reference is not shown: its log runs {theirs}, and has nothing {ours}. Is it the "
        "right file, read in the right time zone?"
    )


def _wind(then: LatestResults, at_s: float | None, age_s: float | None) -> dict[str, Any]:
    if (row := then.wind) is None:
        when = "" if at_s is None else phrases.moment(at_s, then.is_dated)
        words = "No result yet" if at_s is None else "Nothing is stored for this moment"
        return {"when": when, "words": words, "flags": []}
    when = phrases.moment(averaged_span_s(row)[1] if at_s is None else at_s, then.is_dated)
    if at_s is None and age_s is not None:
        when = f"{phrases.span(round(age_s))} ago · {when}"
    wind = {"when": when, "flags": _explained(row["flags"])}
    if (speed_m_s := row["wind_m_s"]) is None:
        return wind | {"words": "No wind could be measured"}
    knots = f"{speed_m_s / M_S_PER_UNIT['knots']:.0f} kn"
    return wind | {
        "speed": f"{speed_m_s:.1f}",
        "sigma": _plus_minus(row["wind_sigma_m_s"]),
        "words": f"{phrases.beaufort(speed_m_s)} · {knots}",
        "truth": "".join(_true(then, row, "wind_m_s", "{:.1f} m/s")),
        "direction": _direction(row),
    }


def _direction(wind: Row) -> dict[str, Any] | None:
    """Where the wind comes from; or, while that is not sure, each place that it may."""
    if sure := direction_deg(wind):
        from_deg, sigma_deg, words = [sure[0]], sure[1], _bearing(*sure)
    elif from_deg := wind["wind_direction_candidates_deg"]:
        sigma_deg = wind["wind_direction_sigma_deg"]
        words = " or ".join(", ".join(f"{each % 360:.0f}°" for each in from_deg).rsplit(", ", 1))
    else:
        return None
    return {"from_deg": from_deg, "sigma_deg": sigma_deg, "is_sure": bool(sure), "words": words}


def _window(then: LatestResults) -> dict[str, Any]:
    """Each satellite's numbers and flags, and what those flags mean."""
    if not (rows := then.windows):
        return {"span": phrases.NO_WINDOW, "satellites": [], "flags": []}
    satellites = [
        {
            "name": beacon_name_of(row),
            "cells": [
                "–" if row[name] is None else f"{row[name]:.{decimals}f}"
                for name, decimals in _SATELLITE_CELLS.items()
            ],
            "flags": ", ".join(row["flags"]).replace("_", " "),
        }
        for row in rows
    ]
    return {
        "span": f"In the window from {phrases.moment(rows[0]['at_s'], then.is_dated)}",
        "satellites": satellites,
        "flags": _explained(dict.fromkeys(flag for row in rows for flag in row["flags"])),
    }


def _explained(flags: Iterable[str]) -> list[tuple[str, str]]:
    return [(flag.replace("_", " "), phrases.meaning(flag)) for flag in flags]


def _facts(stored: LatestResults, reference: WindLog) -> list[tuple[str, ...]]:
    """Each is a label and a value, and then the truth if the sea was simulated."""
    facts: list[tuple[str, ...]] = []
    if wind := stored.wind:
        is_told = stored.settings["station"]["wind"]["direction_deg"] is not None
        label = "From, as set" if is_told else "From"
        if direction := _direction(wind):
            true = _true(stored, wind, "wind_direction_deg", "{:.0f}°")
            facts.append((label, direction["words"], *true))
        first_s, stop_s = averaged_span_s(wind)
        span_s = np.array([first_s]), np.array([max(stop_s - first_s, 1)])
        speed_m_s = means_over(reference.time_s, reference.speed_m_s, *span_s)[0]
        if stored.is_dated and np.isfinite(speed_m_s):
            facts.append(("Reference", f"{speed_m_s:.1f} m/s"))
    return [*facts, *_sea_facts(stored)]


def _sea_facts(stored: LatestResults) -> Iterator[tuple[str, ...]]:
    """For a height or a level that no sea result gives, the surest window stands in."""
    for label, name, unit in (
        ("Wave height", "wave_height", "m"),
        ("Peak period", "peak_period", "s"),
        ("Waves from", "wave_direction", "deg"),
        ("Sea level", "sea_level", "m"),
    ):
        field, sigma_field = f"{name}_{unit}", f"{name}_sigma_{unit}"
        rows = [stored.sea] if stored.sea and stored.sea[field] is not None else stored.windows
        if measured := [row for row in rows if row.get(field) is not None]:
            best = min(measured, key=lambda row: row[sigma_field])
            value, sigma = best[field], best[sigma_field]
            if unit == "deg":
                yield label, _bearing(value, sigma), *_true(stored, best, field, "{:.0f}°")
            else:
                true = _true(stored, best, field, f"{{:.1f}} {unit}")
                yield label, _amount(value, sigma, unit), *true
    if stored.sea and stored.sea["sea_level_datum_m"] is not None:
        yield "Above datum", f"{stored.sea['sea_level_datum_m']:.2f} m"
    if stored.sea and stored.sea["flags"]:
        yield "Waves' flags", ", ".join(stored.sea["flags"]).replace("_", " ")


def _true(stored: LatestResults, row: Row, field: str, form: str) -> list[str]:
    """At the middle of what the row averaged. Empty unless the sea was simulated."""
    if stored.truth is None or field not in stored.truth.series:
        return []
    return ["true " + form.format(stored.truth.at(field, sum(averaged_span_s(row)) / 2))]


def _amount(value: float, sigma: float | None, unit: str) -> str:
    if sigma is None:
        return f"{value:.1f} {unit}"
    return f"{value:.{_decimals(sigma)}f} {_plus_minus(sigma)} {unit}"


def _bearing(from_deg: float, sigma_deg: float | None) -> str:
    spread = f" ± {max(sigma_deg, 1):.0f}" if sigma_deg else ""
    return f"{phrases.compass_point(from_deg)}, {round(from_deg) % 360}{spread}°"


def _decimals(sigma: float) -> int:
    return 1 if sigma >= 0.05 else 2


def _plus_minus(sigma: float) -> str:
    return f"± {max(sigma, 0.01):.{_decimals(sigma)}f}"


def _receiver(status: Status) -> dict[str, Any]:
    totals = [
        ("Processed", phrases.span(status.processed_s)),
        ("Dropped", f"{status.dropped_s:.3f} s" if status.dropped_s else "nothing"),
        ("Backlog", f"{status.backlog_s:.1f} s"),
    ]
    if status.shed_satellites:
        totals.append(("Set aside", " ".join(status.shed_satellites)))
    levels = []
    for each in status.channels:
        rms = f"{each.rms:.3g}" if each.rms < 100 else f"{each.rms:.0f}"
        clipped = "" if each.clipped_share is None else f", {each.clipped_share:.2%} clipped"
        levels.append((f"{each.name.capitalize()} level", f"{rms} rms{clipped}"))
    stages = [
        each.model_dump() | {"is_down": status.is_running and not each.is_alive}
        for each in status.stages
    ]
    return {"totals": totals, "levels": levels, "stages": stages}
