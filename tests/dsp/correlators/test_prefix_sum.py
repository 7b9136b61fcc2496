import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsp.correlators.prefix_sum import accumulate

INT64 = st.integers(-(2**63), 2**63 - 1)


@given(st.lists(INT64, max_size=40), INT64)
def test_it_is_numpys_running_sum_wrapping_round_included(values, start):
    expected, array = np.cumsum(np.array([start, *values], np.int64)), np.array(values, np.int64)
    assert accumulate(array, start) == expected[-1]
    assert array.tolist() == expected[:-1].tolist()
