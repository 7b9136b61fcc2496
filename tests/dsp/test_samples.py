import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.samples import SampleBuffer, Samples


@given(st.sets(st.integers(1, 99)), st.integers(-10, 100), st.integers(1, 120))
def test_a_read_does_not_show_where_blocks_were_cut(cuts, first, count):
    values, buffer = np.arange(1, 101, dtype=np.int8)[:, None], SampleBuffer()
    for start, block in zip([0, *sorted(cuts)], np.split(values, sorted(cuts)), strict=True):
        buffer.append(Samples(start, block))
    expected = [n + 1 if 0 <= n < 100 else 0 for n in range(first, first + count)]
    assert buffer.read(first, first + count).data[:, 0].tolist() == expected


def test_repeated_samples_are_refused():
    buffer = SampleBuffer()
    buffer.append(Samples(0, np.ones((10, 1), np.int8)))
    with pytest.raises(ValueError, match="twice"):
        buffer.append(Samples(9, np.ones((10, 1), np.int8)))
