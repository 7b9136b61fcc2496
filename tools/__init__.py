"""Benchmarks and long qualification runs, for maintainers."""
