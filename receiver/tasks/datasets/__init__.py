"""Waveforms, spectra and the coastal model as xarray, for notebooks."""
