"""What the satellites transmit."""

from dsp.signals.table import (
    EPOCH_S,
    SATELLITES,
    SIGNALS,
    SPEED_OF_LIGHT_M_S,
    Satellite,
    Signal,
    satellites_of,
)

__all__ = [
    "EPOCH_S",
    "SATELLITES",
    "SIGNALS",
    "SPEED_OF_LIGHT_M_S",
    "Satellite",
    "Signal",
    "satellites_of",
]
