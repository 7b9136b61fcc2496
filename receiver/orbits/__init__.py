"""Orbits from files: RINEX navigation, SP3 and two-line elements."""

from receiver.orbits.loading import load_orbits

__all__ = ["load_orbits"]
