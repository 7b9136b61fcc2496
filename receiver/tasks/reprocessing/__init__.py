"""Doing it again: an archive of recordings on many cores, or a store under new settings."""
