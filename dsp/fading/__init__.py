"""Speckle: how a power scatters, and how averaging calms it."""
