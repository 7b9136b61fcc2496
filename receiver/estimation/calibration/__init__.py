"""Calibrating against an anemometer: afterwards from a store, or while a station runs."""
