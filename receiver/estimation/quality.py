"""Whether a satellite's window is fit to give a wind, and if not, why."""

from typing import Any, NamedTuple

from dsp.geometry.coastal import Geometry
from dsp.retrieval.observables import has_echo, independent_looks
from dsp.sea_state.calm import is_calm
from dsp.signals import SATELLITES
from receiver.core.flags import SPOILING_FLAGS, Flag
from receiver.core.messages import SatelliteWindow, Window
from receiver.station.config import Station
from receiver.station.siting import geometry_at

MIN_WIND_LOOKS, MIN_WIND_S = 16, 0.8
MIN_INDEPENDENT_LOOKS = 16
"""With fewer, speckle leaves the power uncertain by over a quarter."""
_MIN_SPECULAR_GAIN = 0.1
_NO_WIND_FLAGS = SPOILING_FLAGS | {Flag.CALM, Flag.OUTSIDE_BEAM}


class Quality(NamedTuple):
    """A window's flags, and the geometry to fit it with."""

    flags: list[str]
    geometry: Geometry | None = None
    """None unless the model may be fitted."""


def excess_chips(part: SatelliteWindow) -> float:
    """How long after the leak the echo is expected."""
    return part.excess_path_m / SATELLITES[part.satellite].signal.chip_length_m


def is_short(averaged_s: Any, full_s: float) -> Any:
    """Whether under nine tenths of a window was averaged; also for arrays."""
    return averaged_s < 0.9 * full_s - 1e-6


def assess(station: Station, window: Window, part: SatelliteWindow, full_s: float) -> Quality:
    """One satellite's flags before any fit. `full_s` is the length of a whole window or update."""
    flags, statistics = list(part.flags), part.statistics
    if Flag.NO_LOCK in flags:
        return Quality(flags)
    if statistics is None:
        return Quality([*flags, Flag.SHORT, Flag.TOO_SHORT])
    if is_short(statistics.duration_s, full_s):
        flags.append(Flag.SHORT)
    if Flag.SWAPPED not in flags and is_calm(statistics, excess_chips(part)):
        flags.append(Flag.CALM)
    elif not has_echo(statistics):
        flags.append(Flag.NO_ECHO)
    if statistics.looks < MIN_WIND_LOOKS or statistics.duration_s < MIN_WIND_S:
        flags.append(Flag.TOO_SHORT)
    geometry = geometry_at(station, part.azimuth_deg, part.elevation_deg)
    if geometry is None:
        flags.append(Flag.NO_GEOMETRY)
    elif geometry.specular_gain < _MIN_SPECULAR_GAIN:
        flags.append(Flag.OUTSIDE_BEAM)
    mostly_missing = 2 * window.missing_samples > window.stop_sample - window.first_sample
    if mostly_missing or not _NO_WIND_FLAGS.isdisjoint(flags):
        return Quality(flags)
    if independent_looks(statistics) < MIN_INDEPENDENT_LOOKS:
        flags.append(Flag.FEW_LOOKS)
    return Quality(flags, geometry)
