"""The reference log of a store's dashboard or report."""

from collections.abc import Mapping
from typing import Any

from receiver.station.config import load_station
from receiver.station.config.reference import Reference
from receiver.station.reference.stored import stored_keys


def reference_of(settings: Mapping[str, Any], typed: Mapping[str, Any]) -> Reference:
    """As a run's `settings` have it, changed by the station keys that were `typed`."""
    table = stored_keys(settings.get("station", {}), typed)
    return load_station(None, typed, {"reference": table}).reference
