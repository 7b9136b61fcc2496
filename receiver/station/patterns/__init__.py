"""Antenna patterns, read from the files that makers, ranges and solvers give."""

from receiver.station.patterns.reading import read_pattern

__all__ = ["read_pattern"]
