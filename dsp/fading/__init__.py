"""Speckle: how a power scatters, how averaging calms it, and what it costs a fit."""
