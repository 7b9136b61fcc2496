"""What the satellites transmit."""

from dsp.signals.table import (
    BEACONS,
    DEFAULT_SIGNALS,
    EPOCH_S,
    SATELLITES,
    SIGNALS,
    SPEED_OF_LIGHT_M_S,
    Beacon,
    Satellite,
    Signal,
    beacons_of,
    beacons_on,
    satellite_and_signal,
    satellite_of,
    signals_on_each,
)

__all__ = [
    "BEACONS",
    "DEFAULT_SIGNALS",
    "EPOCH_S",
    "SATELLITES",
    "SIGNALS",
    "SPEED_OF_LIGHT_M_S",
    "Beacon",
    "Satellite",
    "Signal",
    "beacons_of",
    "beacons_on",
    "satellite_and_signal",
    "satellite_of",
    "signals_on_each",
]
