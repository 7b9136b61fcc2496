"""The correlators that a station can choose. Listing them loads no kernel."""

from importlib import import_module
from typing import Any

from dsp.correlators.interface import Correlator


def _in_module(name: str) -> Correlator:
    def correlate(*arguments: Any, **keywords: Any) -> Any:
        return import_module(f"dsp.correlators.{name}").correlate(*arguments, **keywords)

    return correlate


CORRELATORS = {
    "doppler": _in_module("doppler_parallel"),
    "serial": _in_module("serial"),
    "delay": _in_module("delay_parallel"),
    "dbzp": _in_module("dbzp"),
}
INTERFEROMETRIC = "interferometric"
"""The one that takes the direct channel in place of a replica."""
