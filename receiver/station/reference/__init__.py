"""Anemometers' logs, read as they come."""

from receiver.station.reference.following import ReferenceFollower
from receiver.station.reference.reading import read_reference
from receiver.station.reference.wind_log import WindLog

__all__ = ["ReferenceFollower", "WindLog", "read_reference"]
