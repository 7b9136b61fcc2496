import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsp.arrays import contiguous, tone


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


@given(st.floats(-2, 2), st.integers(0, 100_000), st.floats(0, 1))
def test_a_tone_is_the_exponential_that_it_stands_for(cycles_per_sample, count, start_cycles):
    expected = np.exp(2j * np.pi * (start_cycles + cycles_per_sample * np.arange(count)))
    np.testing.assert_allclose(tone(cycles_per_sample, count, start_cycles), expected, atol=3e-7)
