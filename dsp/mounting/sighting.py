"""The evidence that a station keeps of its own mounting."""

from typing import NamedTuple


class Sighting(NamedTuple):
    """One satellite in one window."""

    satellite: str
    time_s: float
    azimuth_deg: float
    elevation_deg: float
    slope_variance: float
    reach_chips: float
    """The last delay that was correlated."""
    direct_dbhz: float | None = None
    echo_dbhz: float | None = None
    echo_sigma_db: float | None = None
    path_m: float | None = None
    """The echo's, less the direct signal's."""
    path_sigma_m: float | None = None
    has_leak: bool = False
    """Without one, `path_m` holds any error in the cable's delay."""
