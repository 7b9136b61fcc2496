"""From complex waveforms to wind."""
