"""Anemometers' logs, read as they come."""

from receiver.reference.following import ReferenceFollower
from receiver.reference.reading import read_reference
from receiver.reference.wind_log import WindLog

__all__ = ["ReferenceFollower", "WindLog", "read_reference"]
