"""Getting and keeping samples and waveforms."""
