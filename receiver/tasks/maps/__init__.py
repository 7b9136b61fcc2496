"""Delay-Doppler maps: from the model or a recording, their products, and their file."""
