import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.samples import SampleBuffer, Samples


@given(
    st.sets(st.integers(1, 99)),
    st.integers(-10, 100),
    st.integers(1, 120),
    st.sampled_from([np.asarray, np.copy, lambda block: np.repeat(block, 2, axis=1)[:, :1]]),
)
def test_a_read_does_not_show_how_blocks_were_cut_or_laid(cuts, first, count, lay):
    values, buffer = np.arange(1, 101, dtype=np.int8).reshape(-1, 1), SampleBuffer()
    for start, block in zip([0, *sorted(cuts)], np.split(values, sorted(cuts)), strict=True):
        buffer.append(Samples(start, lay(block)))
    expected = [n + 1 if 0 <= n < 100 else 0 for n in range(first, first + count)]
    read = buffer.read(first, first + count).data
    assert read.flags.c_contiguous
    assert read[:, 0].tolist() == expected


def test_neighbours_in_memory_are_read_uncopied_unless_a_gap_parts_them():
    values, buffer = np.arange(1, 10, dtype=np.int8).reshape(-1, 1), SampleBuffer()
    for start, block in zip([0, 3, 8], np.split(values, 3), strict=True):
        buffer.append(Samples(start, block))
    assert np.shares_memory(buffer.read(1, 5).data, values)
    assert buffer.read(4, 10).data[:, 0].tolist() == [5, 6, 0, 0, 7, 8]


def test_repeated_samples_are_refused():
    buffer = SampleBuffer()
    buffer.append(Samples(0, np.ones((10, 1), np.int8)))
    with pytest.raises(ValueError, match="twice"):
        buffer.append(Samples(9, np.ones((10, 1), np.int8)))
