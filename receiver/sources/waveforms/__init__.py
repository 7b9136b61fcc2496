"""Files of complex waveforms, which enter the pipeline at the averager."""
