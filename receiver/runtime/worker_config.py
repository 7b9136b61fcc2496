"""What a supervisor tells a worker as it starts. This imports nothing heavy."""

from typing import NamedTuple

GRACE_S = 1.0
"""How long the last stage may take to deal with what it has already been sent."""


class WorkerConfig(NamedTuple):
    """All that a worker is given. It travels as JSON."""

    name: str
    """Of its stage."""
    job: str
    """As JSON, like the source."""
    socket_folder: str
    buffers: dict[str, int]
    """The descriptor of each `SharedBuffer`, by the stage that reads it."""
    descriptors: list[int]
    """All that it inherits: those buffers, and the pipes that its samples come on."""
    is_last: bool
    source: str | None = None
    stdin: int | None = None
    """The caller's standard input, if samples come on it."""
    is_restart: bool = False
