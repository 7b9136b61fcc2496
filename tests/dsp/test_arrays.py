import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsp.arrays import contiguous


@given(
    st.sampled_from(["i1", "<i2", ">i2", "f4"]),
    st.integers(0, 40),
    st.integers(1, 4),
    st.integers(1, 2),
    st.sampled_from([1, 2, -1]),
)
def test_a_channel_is_parted_as_numpy_would_part_it(element, count, channels, columns, step):
    frames = np.random.default_rng(0).integers(-128, 128, (count, channels, columns))
    frames = frames.astype(element)
    for channel in range(channels):
        parted = contiguous(frames[::step, channel])
        assert parted.flags.c_contiguous
        assert parted.tolist() == frames[::step, channel].tolist()
