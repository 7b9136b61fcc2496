"""Station files: what they may say, and how they are read."""

from receiver.station.config.loading import load_station, parse_overrides
from receiver.station.config.station import Station

__all__ = ["Station", "load_station", "parse_overrides"]
