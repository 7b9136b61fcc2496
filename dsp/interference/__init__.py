"""Finding DC and carrier-wave lines, and taking them out of the samples."""
