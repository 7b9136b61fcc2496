"""A run's stored settings, and the reference wind that they or the user name."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dsp.calibration.matching import at_ten_metres
from receiver.config import load_station
from receiver.config.reference import Reference
from receiver.reference import WindLog


def reference_of(settings: Mapping[str, Any], typed: Mapping[str, Any]) -> Reference:
    """The run's log, unless another is typed: the run's unit or zone would misread that."""
    table = settings.get("station", {}).get("reference", {})
    if "reference.file" in typed and table.get("file") != str(
        Path(typed["reference.file"]).absolute()
    ):
        table = {}
    return load_station(None, typed, {"reference": table}).reference


def at_standard_height(log: WindLog, reference: Reference) -> WindLog:
    return replace(log, speed_m_s=at_ten_metres(log.speed_m_s, reference.height_m).astype(float))
