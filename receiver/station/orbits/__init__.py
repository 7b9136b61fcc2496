"""Orbits from files: RINEX navigation, SP3 and two-line elements."""

from receiver.station.orbits.loading import OrbitFiles, load_orbits

__all__ = ["OrbitFiles", "load_orbits"]
