"""Pure computation on arrays: no files, sockets, clocks or settings."""
