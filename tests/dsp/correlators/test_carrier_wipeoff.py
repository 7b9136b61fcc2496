import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsp.correlators.carrier_wipeoff import CARRIER_AMPLITUDE, extend, make_running_sum, make_wipe
from dsp.signals import SIGNALS
from dsp.signals.tuning import Tuning

TUNING = Tuning(SIGNALS["B1I"], 5e6, 1e6)
KEPT, REPEATED, FIRST_SAMPLE = 256, 16, 2**40 + 3


@given(
    st.sampled_from([np.int8, np.int16]),
    st.sampled_from([1, 2]),
    st.integers(-1000, 1000),
    st.lists(st.integers(1, 200), min_size=1, max_size=12),
)
def test_differences_of_the_sum_are_sums_of_wiped_samples(element, columns, cycles, steps):
    limits, wipe = np.iinfo(element), make_wipe(TUNING, cycles)
    shape = sum(steps) + 64, columns
    data = np.random.default_rng(0).integers(limits.min, limits.max, shape, element, endpoint=True)
    turns = [(FIRST_SAMPLE + n) * cycles % wipe.length / wipe.length for n in range(len(data))]
    carrier = np.round(CARRIER_AMPLITUDE * np.exp(-2j * np.pi * np.array(turns)))
    wiped = data @ np.array([1, 1j])[:columns] * carrier

    sums, first = make_running_sum(KEPT, REPEATED), 16
    sums.ring[:] = 2**31 - 1  # so that it soon wraps around
    for step in steps:
        extend(sums, wipe, data, FIRST_SAMPLE, FIRST_SAMPLE + first, FIRST_SAMPLE + first + step)
        pairs = sums.ring.reshape(-1, 2)
        held = pairs[np.arange(FIRST_SAMPLE + first, FIRST_SAMPLE + first + step) % KEPT]
        assert (np.diff(held, axis=0) @ [1, 1j] == wiped[first + 1 : first + step]).all()
        assert (pairs[KEPT:] == pairs[:REPEATED]).all()
        first += step
