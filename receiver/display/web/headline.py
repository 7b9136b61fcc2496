"""What the page asks for every second: the words and numbers, and whether to fetch figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dsp.calibration.matching import means_over
from receiver.core.results import beacon_name_of
from receiver.core.status import Status
from receiver.display.reporting import phrases
from receiver.display.web.run_state import LatestResults, StationView
from receiver.station.reference import WindLog
from receiver.station.reference.units import M_S_PER_UNIT
from receiver.store.timeline import Row, averaged_span_s


def headline(present: StationView, reference: WindLog, reference_fault: str) -> dict[str, Any]:
    """`reference_fault` says why the anemometer's log cannot be read, if it cannot."""
    stored, status, condition = present.stored, present.status, present.condition
    notes = [reference_fault, phrases.left_out(stored.left_out)]
    return {
        "name": present.name,
        "state": condition.state,
        "message": condition.message,
        "notes": list(filter(None, notes)),
        "wind": stored.wind and _wind(present, stored.wind),
        "facts": _facts(stored, reference),
        "receiver": status and _receiver(status),
        "satellites": [beacon_name_of(row) for row in stored.windows],
        "length_s": stored.stop_s - stored.first_s,
        "revisions": {
            "series": f"{stored.stamp} {len(reference)} {reference.time_s[-1:]}",
            "echo": f"{stored.stamp[-2:]} {[row['id'] for row in stored.windows]}",
            "spectrum": status and int(status.time.timestamp()) // 2,
        },
    }


def _wind(present: StationView, row: Row) -> dict[str, Any]:
    speed_m_s, age_s = row["wind_m_s"], present.age_s
    when = phrases.moment(averaged_span_s(row)[1], present.stored.is_dated)
    wind = {
        "when": when if age_s is None else f"{phrases.span(round(age_s))} ago · {when}",
        "flags": [[flag.replace("_", " "), phrases.meaning(flag)] for flag in row["flags"]],
    }
    if speed_m_s is None:
        return wind
    knots = f"{speed_m_s / M_S_PER_UNIT['knots']:.0f} kn"
    true = _true(present.stored, row, "wind_m_s", "{:.1f} m/s")
    return wind | {
        "speed": f"{speed_m_s:.1f}",
        "sigma": _plus_minus(row["wind_sigma_m_s"]),
        "words": f"{phrases.beaufort(speed_m_s)} · {knots}",
        "truth": "".join(true),
    }


def _facts(stored: LatestResults, reference: WindLog) -> list[tuple[str, ...]]:
    """Each is a label and a value, and then the truth if the sea was simulated."""
    facts: list[tuple[str, ...]] = []
    if wind := stored.wind:
        is_told = stored.settings["station"]["wind"]["direction_deg"] is not None
        label = "From, as set" if is_told else "From"
        if (from_deg := wind["wind_direction_deg"]) is not None:
            bearing = _bearing(from_deg, wind["wind_direction_compass_sigma_deg"])
            facts.append((label, bearing, *_true(stored, wind, "wind_direction_deg", "{:.0f}°")))
        elif directions_deg := wind["wind_direction_candidates_deg"]:
            listed = ", ".join(f"{each % 360:.0f}°" for each in directions_deg)
            facts.append((label, " or ".join(listed.rsplit(", ", 1))))
        first_s, stop_s = averaged_span_s(wind)
        span_s = np.array([first_s]), np.array([max(stop_s - first_s, 1)])
        speed_m_s = means_over(reference.time_s, reference.speed_m_s, *span_s)[0]
        if stored.is_dated and np.isfinite(speed_m_s):
            facts.append(("Reference", f"{speed_m_s:.1f} m/s"))
    facts += _sea_facts(stored)
    if heard := [beacon_name_of(row) for row in stored.windows if row["cn0_dbhz"] is not None]:
        facts.append(("Satellites", " ".join(heard)))
    return facts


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
