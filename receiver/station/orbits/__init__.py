"""Orbits from files: RINEX navigation, SP3 and two-line elements."""

from receiver.station.orbits.loading import load_orbits
from receiver.station.orbits.watching import OrbitFiles

__all__ = ["OrbitFiles", "load_orbits"]
