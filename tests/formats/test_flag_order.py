"""An export's flag masks follow the order of the flags, and programs may hold them as numbers."""

from receiver.core.flags import Flag

RELEASED = """
short too_short gap no_lock lock_lost no_echo swapped no_geometry outside_beam invalid_samples
clipped interference calm out_of_range misfit extrapolated misaligned gain_changed restarted
overload unstored stale_orbit unhealthy few_looks
"""


def test_new_flags_come_after_the_released_ones():
    names = RELEASED.split()
    assert list(Flag)[: len(names)] == names
