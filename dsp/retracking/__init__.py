"""Undoing the smear that slow tracking leaves on a waveform (Wang and others, 2017)."""
