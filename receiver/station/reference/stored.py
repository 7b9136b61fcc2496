"""What a stored run's settings still say about a log."""

from collections.abc import Mapping
from os.path import realpath
from typing import Any

from receiver.station.config.reference import Reference


def stored_keys(station: Mapping[str, Any], typed: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `[reference]` that the run had set.

    There are none if another log is typed, which the run's unit or zone would misread in silence.
    """
    table, typed_file = station.get("reference", {}), typed.get("reference.file")
    if typed_file and realpath(typed_file) != realpath(table.get("file") or ""):
        return {}
    defaults = Reference().model_dump(mode="json")
    return {key: value for key, value in table.items() if value != defaults.get(key)}
