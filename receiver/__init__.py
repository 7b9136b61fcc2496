"""Everything that touches the world: files, sockets, settings and terminals."""

__version__ = "0.1.0"
