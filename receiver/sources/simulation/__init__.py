"""A station's scene, simulated as samples or as waveforms."""
