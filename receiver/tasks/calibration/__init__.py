"""Calibrating a store against an anemometer."""
