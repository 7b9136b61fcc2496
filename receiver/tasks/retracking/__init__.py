"""Waveforms of moving receivers, from their files to sea height and wind."""
