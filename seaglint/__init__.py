"""A software-defined GNSS reflectometry receiver that measures sea-surface wind.

The names here are the whole public API. The packages `dsp` and `receiver` are its workings, and may
change in any release.
"""

from seaglint import _namesakes  # noqa: F401 (first, since it checks the imports below)

# isort: split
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
from receiver.estimation.observables import Echo
from receiver.store import read_observations, read_sea_states, read_windows
from seaglint._api import (
    acquire,
    model_waveform,
    read_dataset,
    read_doppler_spectra,
    read_wave_spectra,
    read_waveforms,
    replay,
    simulate,
)

__all__ = [
    "AcquisitionResult",
    "Echo",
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
    "model_waveform",
    "read_dataset",
    "read_doppler_spectra",
    "read_observations",
    "read_sea_states",
    "read_wave_spectra",
    "read_waveforms",
    "read_windows",
    "replay",
    "simulate",
]
