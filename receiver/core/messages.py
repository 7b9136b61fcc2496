"""What the stages say to each other. Every position in the stream is a sample index.

A field called `satellite` holds a beacon's name, such as `G07` or `C20/B1C`. Only in `Picked` is it
a satellite's, for all its signals.
"""

from dataclasses import dataclass
from enum import StrEnum

from dsp.arrays import Floats
from dsp.retrieval.rows import Rows
from dsp.retrieval.statistics import WindowStatistics
from dsp.samples import Samples
from dsp.tracking.track import Track
from receiver.core.status import ChannelStatus


@dataclass(frozen=True)
class Resumed:
    """The stream goes on from here. Whatever has not arrived of the samples before is lost."""

    sample: int


@dataclass(frozen=True)
class Backlog:
    """How long a live sample had to wait before the pipeline could take it."""

    sample: int
    waited_s: float


@dataclass(frozen=True)
class Shed:
    """All the satellites that are set aside for want of computing power."""

    satellites: list[str]


@dataclass(frozen=True)
class Levels:
    channels: list[str]
    """Each a `ChannelStatus` as JSON."""

    def parsed_channels(self) -> list[ChannelStatus]:
        return [ChannelStatus.model_validate_json(each) for each in self.channels]


@dataclass(frozen=True)
class Flagged:
    """Something is wrong with a stretch of samples. It is sent before any that follow it."""

    flag: str
    first_sample: int
    stop_sample: int
    satellite: str | None = None
    """If it concerns that one alone."""


@dataclass(frozen=True)
class DirectSamples:
    """For a reflector that correlates against these, and not a replica."""

    samples: Samples


@dataclass(frozen=True)
class EndOfSamples:
    stop_sample: int


@dataclass(frozen=True)
class Gap:
    """Samples are missing. If nobody declared that, their number is known only modulo a code."""

    sample: int
    missing_samples: int
    is_declared: bool


@dataclass(frozen=True)
class Anchor:
    """The time of one sample."""

    sample: int
    gps_s: float
    is_from_sky: bool = False


@dataclass(frozen=True)
class Picked:
    satellite: str
    sample: int
    is_usable: bool | None
    """Whether its specular point is in the beam and on water; None without an orbit."""


class Basis(StrEnum):
    """What a satellite's angles rest on."""

    ORBIT = "orbit"
    FIXED = "fixed"
    AXIS = "axis"
    """Nothing: its echo is sought as if it came down the antenna's axis."""


@dataclass(frozen=True)
class Pointing:
    """Where the echo is expected during a track."""

    basis: str
    excess_path_m: Floats
    """By epoch."""
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    revision: int = 0
    """Goes up when the time, and so every earlier angle, turns out to have been wrong."""
    path_rate_m_s: Floats | None = None
    """By epoch, for a receiver that moves."""
    carrier_path_m: Floats | None = None
    """Likewise. It runs on at that rate while `excess_path_m` is held between refreshes."""


@dataclass(frozen=True)
class Tracks:
    tracks: list[Track]
    pointings: list[Pointing]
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
    """One satellite's complex waveforms: all that the averager needs, wherever they come from."""

    satellite: str
    rows: Rows
    delay_chips: Floats
    direct_delay_chips: Floats
    basis: str
    azimuth_deg: float | None
    elevation_deg: float | None
    revision: int
    map_power: Floats | None
    """By Doppler bin and lag, summed over the epochs; None without a Doppler window."""

    @classmethod
    def of(
        cls,
        satellite: str,
        rows: Rows,
        delay_chips: Floats,
        direct_delay_chips: Floats,
        pointing: Pointing,
        map_power: Floats | None = None,
    ) -> "Reflection":
        steering = pointing.basis, pointing.azimuth_deg, pointing.elevation_deg, pointing.revision
        return cls(satellite, rows, delay_chips, direct_delay_chips, *steering, map_power)

    def is_steered_like(self, other: "Reflection") -> bool:
        return (self.basis, self.revision) == (other.basis, other.revision)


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
    basis: str = Basis.AXIS
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    excess_path_m: float = 0.0
    """The mean of what the lags were steered by, without the cable's delay."""
    statistics: WindowStatistics | None = None
    map_power: Floats | None = None
    excess_path_rate_m_s: float | None = None
    averaged_first_sample: int | None = None
    averaged_stop_sample: int | None = None
    """The span that `statistics` come from, cut to the window."""


@dataclass(frozen=True)
class Window:
    first_sample: int
    stop_sample: int
    missing_samples: int
    flags: list[str]
    """Those that hold for every satellite."""
    satellites: list[SatelliteWindow]
    is_update: bool = False
    """One of the short parts of a window that the station's wind is made from."""


@dataclass(frozen=True)
class MapSum:
    """Some of one satellite's looks in one window of a run that makes maps."""

    satellite: str
    window: int
    looks: int
    power: Floats
    """By Doppler bin and lag, summed over the looks."""
    prompt_power: float
    noise_power: float
    """Of the direct signal."""
    basis: str
    revision: int
    azimuth_deg: float | None
    elevation_deg: float | None


@dataclass(frozen=True)
class MapSums:
    sums: list[MapSum]
    settled_sample: int


@dataclass(frozen=True)
class MapWindow:
    total: MapSum
    first_sample: int
    gps_s: float | None
    cn0_dbhz: float
    flags: list[str]
    states: Floats | None
    """Rows of the transmitter's position and velocity, then a moving receiver's, at its middle."""


@dataclass(frozen=True)
class Progress:
    settled_sample: int


@dataclass(frozen=True)
class End:
    """The last message of a run that went to the end of its samples."""

    stop_sample: int
