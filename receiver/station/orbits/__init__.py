"""Orbits from files: RINEX navigation, SP3, two-line elements and OMM."""

from receiver.station.orbits.loading import OrbitFiles, load_orbits

__all__ = ["OrbitFiles", "load_orbits"]
