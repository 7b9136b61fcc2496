"""What the stages say to each other. Every position in the stream is a sample index."""

from dataclasses import dataclass

from dsp.arrays import Complexes, Floats
from dsp.retrieval.averaging import WindowStatistics
from dsp.tracking.track import Track


@dataclass(frozen=True)
class Start:
    """Sets the source going."""


@dataclass(frozen=True)
class Flagged:
    """Something is wrong with a stretch of samples. It is sent before any that follow it."""

    flag: str
    first_sample: int
    stop_sample: int


@dataclass(frozen=True)
class EndOfSamples:
    stop_sample: int


@dataclass(frozen=True)
class Tracks:
    tracks: list[Track]
    settled_sample: int
    """No later message has an epoch that starts before this."""


@dataclass(frozen=True)
class LockChange:
    satellite: str
    sample: int
    loss: str | None
    """Why lock was lost; None when it was gained."""


@dataclass(frozen=True)
class Reflection:
    """A track, and the sea channel's correlations over the same epochs."""

    track: Track
    reflected: Complexes
    """By epoch and lag, on the direct signal's carrier, with the signs still on."""
    map_power: Floats | None
    """By Doppler bin and lag, summed over the epochs; None without a Doppler window."""


@dataclass(frozen=True)
class Reflections:
    reflections: list[Reflection]
    settled_sample: int


@dataclass(frozen=True)
class SatelliteWindow:
    satellite: str
    flags: list[str]
    cn0_dbhz: float | None = None
    doppler_hz: float | None = None
    statistics: WindowStatistics | None = None
    map_power: Floats | None = None


@dataclass(frozen=True)
class Window:
    first_sample: int
    stop_sample: int
    missing_samples: int
    flags: list[str]
    """Those that hold for every satellite."""
    satellites: list[SatelliteWindow]


@dataclass(frozen=True)
class Progress:
    settled_sample: int


@dataclass(frozen=True)
class End:
    """The last message of a run that went to the end of its samples."""

    stop_sample: int


@dataclass(frozen=True)
class Failure:
    """A stage cannot go on, for a reason that it can put in words."""

    reason: str
    is_bad_input: bool
