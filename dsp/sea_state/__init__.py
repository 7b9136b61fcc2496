"""What an echo says of the sea besides the wind: waves, level, coherence and Doppler."""
