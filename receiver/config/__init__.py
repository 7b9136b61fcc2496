"""Station files: what they may say, and how they are read."""

from receiver.config.loading import load_station, parse_overrides
from receiver.config.station import Station

__all__ = ["Station", "load_station", "parse_overrides"]
