"""A software-defined GNSS reflectometry receiver that measures sea-surface wind.

The names here are the whole public API. The packages `dsp` and `receiver` are its workings, and may
change in any release.
"""

from receiver import __version__
from receiver.core.errors import InputError, SeaglintError
from receiver.core.results import (
    AcquisitionResult,
    GapResult,
    LockResult,
    ObservationResult,
    SeaResult,
    StationResult,
    WindowResult,
)
from receiver.store import read_observations, read_sea_states, read_windows
from seaglint._api import acquire, read_dataset, replay, simulate

__all__ = [
    "AcquisitionResult",
    "GapResult",
    "InputError",
    "LockResult",
    "ObservationResult",
    "SeaResult",
    "SeaglintError",
    "StationResult",
    "WindowResult",
    "__version__",
    "acquire",
    "read_dataset",
    "read_observations",
    "read_sea_states",
    "read_windows",
    "replay",
    "simulate",
]
