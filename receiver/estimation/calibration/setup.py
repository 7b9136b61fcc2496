"""The settings that a calibration holds for."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from textwrap import shorten
from typing import Any

from receiver.station.config import Station

Setup = dict[str, float | str | None]

_TOLERANCES = {
    "site.latitude_deg": 0.002,
    "site.longitude_deg": 0.002,
    "site.height_above_sea_m": 0.5,
    "site.land": 0,
    "antenna.azimuth_deg": 0.5,
    "antenna.tilt_deg": 0.5,
    "antenna.beamwidth_deg": 0.5,
    "antenna.pattern": 0,
    "frontend.bandwidth_hz": 0,
    "processing.coherent_ms": 0,
    "processing.window_s": 0,
    "processing.leak_mean_s": 0,
    "wind.method": 0,
    "wind.fetch_m": 0,
    "wind.direction_deg": 0.5,
    "wind.fresnel": 0,
    "wind.threshold1": 0,
    "wind.threshold2": 0,
}


def setup_of(station: Station | Mapping[str, Any]) -> Setup:
    """The station's values of the keys that a calibration depends on."""
    table = station.model_dump() if isinstance(station, Station) else station
    places = (key.split(".") for key in _TOLERANCES)
    setup = {f"{section}.{key}": (table.get(section) or {}).get(key) for section, key in places}
    if gains := (table.get("antenna") or {}).get("pattern_table"):  # whatever its file is called
        setup["antenna.pattern"] = f"the table {hashlib.sha256(gains.encode()).hexdigest()[:12]}"
    if land := setup["site.land"]:
        setup["site.land"] = Path(land).name  # its folder may move
    setup["wind.method"], fetch_m = method_of(setup), setup["wind.fetch_m"]
    if setup["wind.method"] == "shape":
        setup["wind.fetch_m"] = None
    elif isinstance(fetch_m, list | tuple):
        setup["wind.fetch_m"] = json.dumps(fetch_m)
    return setup


def method_of(setup: Setup) -> str:
    """The first release had only the shape's wind, so its runs and files name no method."""
    return str(setup.get("wind.method") or "shape")


def differences(then: Setup, now: Setup) -> str:
    """In words; empty if there are none that matter."""
    found, then = [], then | {"wind.method": method_of(then)}
    for key, tolerance in _TOLERANCES.items():
        old, new = then.get(key), now.get(key)
        are_numbers = isinstance(old, int | float) and isinstance(new, int | float)
        if abs(float(old or 0) - float(new or 0)) > tolerance if are_numbers else old != new:
            found.append(f"{key} was {_shown(old)} and is {_shown(new)}")
    return "; ".join(found)


def _shown(value: float | str | None) -> str:
    if isinstance(value, str):
        return shorten(value, 60)
    return "unset" if value is None else f"{value:.10g}"
