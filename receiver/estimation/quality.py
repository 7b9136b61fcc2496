"""Whether a satellite's window is fit to give a wind, and if not, why."""

from dataclasses import replace
from typing import Any, NamedTuple

from dsp.geometry.coastal import Geometry
from dsp.measured import Measured
from dsp.retrieval.observables import has_echo, independent_looks
from dsp.retrieval.wind import WIND_RANGE_M_S
from dsp.sea_state.calm import is_calm
from dsp.signals import BEACONS
from receiver.core.flags import SPOILING_FLAGS, Flag
from receiver.core.messages import SatelliteWindow, Window
from receiver.station.config import Station
from receiver.station.siting import geometry_at

MIN_WIND_LOOKS, MIN_WIND_S = 16, 0.8
MIN_INDEPENDENT_LOOKS = 16
"""With fewer, speckle leaves the power uncertain by over a quarter."""
_MIN_SPECULAR_GAIN, _MIN_ECHO_GAIN = 0.1, 0.01
"""For a wind from the echo's shape, and for one from its motion too."""
_USELESS_SIGMA_M_S, _USELESS_SHARE = 2.5, 1 / 3
_NO_WIND_FLAGS = SPOILING_FLAGS | {Flag.CALM, Flag.OUTSIDE_BEAM, Flag.ON_LAND}


class Quality(NamedTuple):
    """A window's flags, and the geometry to fit it with."""

    flags: list[str]
    geometry: Geometry | None = None
    """None unless the model may be fitted."""


def excess_chips(part: SatelliteWindow) -> float:
    """How long after the leak the echo is expected."""
    return part.excess_path_m / BEACONS[part.satellite].signal.chip_length_m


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
    elif _is_outside_beam(station, geometry):
        flags.append(Flag.OUTSIDE_BEAM)
    elif not geometry.is_on_water:
        flags.append(Flag.ON_LAND)
    mostly_missing = 2 * window.missing_samples > window.stop_sample - window.first_sample
    if mostly_missing or not _NO_WIND_FLAGS.isdisjoint(flags):
        return Quality(flags)
    if independent_looks(statistics) < MIN_INDEPENDENT_LOOKS:
        flags.append(Flag.FEW_LOOKS)
    return Quality(flags, geometry)


def _is_outside_beam(station: Station, geometry: Geometry) -> bool:
    if station.wind.method == "shape":
        return geometry.specular_gain < _MIN_SPECULAR_GAIN
    whole_echo = replace(geometry, antenna=geometry.antenna.over_the_echo)
    return whole_echo.specular_gain < _MIN_ECHO_GAIN


def wind_flags(wind_m_s: Measured) -> list[str]:
    """What is to be said against a wind for its own size and sigma."""
    if wind_m_s.value >= WIND_RANGE_M_S[1]:
        return [Flag.OUT_OF_RANGE]
    return [Flag.UNCERTAIN] * (
        wind_m_s.sigma > max(_USELESS_SIGMA_M_S, _USELESS_SHARE * wind_m_s.value)
    )
