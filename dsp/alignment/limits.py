"""Where power may lie when the channels are in step."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Delays from the one at which the echo is expected, with room for unknown cables."""

    earliest_chips: float
    """Of anything: nothing comes before the direct signal."""
    earliest_echo_chips: float
    latest_chips: float
    """Of the echo's start. Its tail goes on."""
