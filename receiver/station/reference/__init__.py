"""The logs of anemometers, wave buoys and tide gauges, read as they come."""

from receiver.station.reference.reading import ReferenceFollower, WindLog, read_reference

__all__ = ["ReferenceFollower", "WindLog", "read_reference"]
