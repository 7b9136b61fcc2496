import os
from collections import deque
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.samples import Samples
from receiver.runtime.shared_memory import SharedBuffer, new_shared_buffer


@contextmanager
def ends_of_a_buffer():
    if (descriptor := new_shared_buffer()) is None:
        pytest.skip("this system has no memfd_create")
    yield SharedBuffer(descriptor), SharedBuffer(descriptor)
    os.close(descriptor)


@pytest.fixture
def ends():
    with ends_of_a_buffer() as both:
        yield both


def block(number):
    return Samples(50_000 * number, np.full((50_000, 2), number, np.int16))


def test_a_place_is_not_reused_while_any_view_of_it_lives(ends):
    source, stage = ends
    view = stage.take(source.put(block(1))).between(50_010, 50_020)
    assert stage.take(source.put(block(2))).data.min() == 2
    assert source.put(block(3)).place == 1
    assert view.data.tolist() == [[1, 1]] * 10
    del view
    assert source.put(block(4)).place == 0


def test_a_full_buffer_leaves_samples_to_the_socket(ends):
    source, stage = ends
    held = []
    while not isinstance(sent := source.put(block(len(held))), Samples):
        held.append(stage.take(sent))
    assert [each.data[0, 0] for each in held] == list(range(64))


def test_after_a_restart_a_stale_place_is_never_read_as_samples(ends):
    source, stage = ends
    stale = source.put(block(1))
    stage.recover(is_reader=True)
    fresh = source.put(block(2))
    assert (fresh.place, stage.take(stale)) == (stale.place, None)
    assert stage.take(fresh).data[0, 0] == 2


@given(st.lists(st.tuples(st.integers(1, 6), st.integers(0, 9)), min_size=30, max_size=120))
def test_held_blocks_are_never_overwritten_and_room_is_used_again(turns):
    with ends_of_a_buffer() as (source, stage):
        held, first_sample = deque(), 0
        for number, (size, kept) in enumerate(turns):
            data = np.full((size << 14, 2), number, np.int16)
            reference = source.put(Samples(first_sample, data))
            assert reference.offset_bytes < 30 * (6 << 16)
            held.append((number, stage.take(reference)))
            assert all((samples.data == each).all() for each, samples in held)
            first_sample += len(data)
            while len(held) > kept:
                held.popleft()
