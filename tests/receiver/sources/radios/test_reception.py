"""The numbering of samples, against a clock that the test keeps."""

import numpy as np
import pytest

from receiver.sources.radios.feed import Read
from receiver.sources.radios.reception import Timeline

RATE_HZ, COUNT = 1e6, 100_000


def test_a_loss_is_sized_by_the_promptest_reads_even_after_an_hour_of_drift():
    timeline, slow = Timeline(RATE_HZ), 1 + 50e-6
    for n in range(1, 36_001):
        assert not timeline.place(Read(COUNT), 100 + 0.1 * n * slow + 0.03 * (n % 4 != 1))
        assert not timeline.is_behind
    timeline.place(Read(is_cut=True), 0)
    lost = timeline.place(Read(COUNT), 100 + (3600 + 2.5 + 0.1) * slow)
    assert lost == pytest.approx(2.5 * RATE_HZ, abs=200)


def test_an_overflow_loses_nothing_if_timestamps_say_so_and_one_sample_if_nothing_does():
    for times_ns, lost in (((0, 100_000_000), 0), ((None, None), 1)):
        timeline = Timeline(RATE_HZ)
        timeline.place(Read(COUNT, times_ns[0], is_cut=True), 1.0)
        assert timeline.place(Read(COUNT, times_ns[1]), 1.1) == lost


@pytest.mark.parametrize("step_ns", [-(10**9), 10**15])
def test_a_reset_of_the_radios_clock_is_sized_by_ours(step_ns):
    timeline = Timeline(RATE_HZ)
    timeline.place(Read(COUNT, 10**18), 1.0)
    assert timeline.place(Read(COUNT, 10**18 + step_ns), 1.4) == pytest.approx(300_000, abs=100)


@pytest.mark.parametrize(("share", "within_s"), [(0.7, 3.5), (0.99, 55)])
def test_a_shortfall_is_noticed_and_then_declared(share, within_s):
    timeline, now_s = Timeline(RATE_HZ), 0.0
    while not timeline.is_behind:
        timeline.place(Read(COUNT), now_s := now_s + 0.1 / share)
        assert now_s < within_s
    timeline.interrupt()
    timeline.place(Read(COUNT), now_s + 1)
    assert timeline.next_sample == pytest.approx((now_s + 1) * RATE_HZ, abs=0.05 * RATE_HZ)


def test_a_slow_flow_graph_loses_nothing_if_the_clock_is_ignored():
    timeline = Timeline(RATE_HZ, ignores_clock=True)
    for n in range(1, 50):
        assert not timeline.place(Read(COUNT), 3.0 * n)
        assert not timeline.is_behind
    timeline.interrupt()  # it hung up
    assert timeline.place(Read(COUNT), 1000) == 1


def test_a_reader_that_catches_up_after_a_pause_is_not_a_slow_radio():
    timeline = Timeline(RATE_HZ)
    for n in range(1, 400):
        now_s = 0.1 * n if n < 50 else max(0.1 * n, 15 + 0.05 * (n - 50))
        assert not timeline.place(Read(COUNT), now_s)
        assert not timeline.is_behind


def gaps_of(arrivals_s, count, **options):
    timeline = Timeline(RATE_HZ, **options)
    losses = [timeline.place(Read(count), now_s) for now_s in arrivals_s]
    return [each / RATE_HZ for each in losses if each]


@pytest.mark.parametrize(("count", "every"), [(4000, 65), (4000, 15), (16_000, 16), (50_000, 9)])
def test_losses_that_nobody_announces_are_found_by_the_clock(count, every):
    """A bladeRF drops 32 ms at a time. Reads return up to a millisecond late."""
    reads = np.arange(25 * every + 200)
    lost_s = 0.032 * np.minimum(reads // every, 25)
    late_s = np.random.default_rng(0).uniform(0, 1e-3, len(reads))
    arrivals_s = reads * count / RATE_HZ + lost_s + late_s
    assert gaps_of(arrivals_s, count) == pytest.approx([0.032] * 25, abs=0.0015)
    assert not gaps_of(arrivals_s, count, is_punctual=False)


@pytest.mark.parametrize("count", [1000, 4000, 50_000])
def test_a_reader_that_is_often_held_up_loses_nothing(count):
    """Each read costs a fifth of its samples' time, and once in 0.4 s there is a stall."""
    random, read_s, arrivals_s = np.random.default_rng(1), count / RATE_HZ, [0.0]
    for n in range(1, round(60 / read_s)):
        stall_s = random.exponential(0.1) * (random.random() < read_s / 0.4)
        arrivals_s.append(max(n * read_s, arrivals_s[-1] + read_s / 5) + stall_s)
    assert not gaps_of(arrivals_s, count)
