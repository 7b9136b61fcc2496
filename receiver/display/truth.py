"""What a simulated sea really did, which `demo` leaves beside its store for the dashboard.

No stage reads it.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from receiver.core.files import whole_file

TRUTH_FILE = "demo-truth.json"


class Truth(BaseModel):
    version: Literal[1] = 1
    fingerprint: str
    """Of the simulated stream."""
    at_s: list[float]
    """Unix times; or seconds from the start, if the stream has no date."""
    series: dict[str, list[float]]
    """At those times, by the name of a result's field."""

    def at(self, field: str, at_s: float) -> float:
        values = self.series[field]
        if field.endswith("_deg"):
            return float(np.interp(at_s, self.at_s, np.unwrap(values, period=360))) % 360
        return float(np.interp(at_s, self.at_s, values))

    def write(self, folder: Path) -> None:
        with whole_file(folder / TRUTH_FILE) as draft:
            draft.write_text(self.model_dump_json())


def truth_of(folder: Path, settings: Mapping[str, Any]) -> Truth | None:
    """Of the run with these settings. Any other run's is passed over."""
    try:
        truth = Truth.model_validate_json((folder / TRUTH_FILE).read_bytes())
    except (OSError, ValidationError):
        return None
    is_whole = truth.at_s and all(len(each) == len(truth.at_s) for each in truth.series.values())
    is_its_own = truth.fingerprint == settings.get("stream", {}).get("fingerprint")
    return truth if is_whole and is_its_own else None
