"""Finding and following the direct signal."""
