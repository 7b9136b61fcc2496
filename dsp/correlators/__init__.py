"""Correlators: samples and replicas in, one complex delay-Doppler map per epoch out."""
