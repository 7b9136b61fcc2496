"""The kernel under the tracker and the Doppler-parallel correlator.

A code is ±1 in runs. Once the carrier is wiped and the samples are summed cumulatively, the sum
over a run is the difference of two entries, and neighbouring lags are neighbouring entries. So one
pass over the code's runs, with vector additions only, gives every lag.

The wipe is at a frequency from a fixed grid, and satellites near it share it. What is left of each
one's carrier is taken off by closing the sum in short segments and rotating those.

I and Q share one int64, as I + Q·2³². The running sum wraps around freely, and its differences are
still exact, so no result depends on where the sum was started.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.correlators.interface import LagGrid
from dsp.correlators.prefix_sum import accumulate
from dsp.jit import inner_kernel
from dsp.signals import Satellite
from dsp.signals.tuning import Tuning

MAX_WIPE_SPACING_HZ = 4e3
SEGMENTS_PER_CYCLE = 32
"""Of the residual carrier. A staircase this fine costs 0.014 dB of signal-to-noise ratio."""
_MIN_SEGMENTS = 12
"""These few cost next to nothing, and make a satellite near the wipe all but exact."""
_CARRIER_AMPLITUDE = 31
_WIPE_CHUNK = 2048
"""Samples that are wiped and then summed while they are still in the nearest cache."""


class Wipe(NamedTuple):
    """A carrier of a whole number of `cycles` in the length of its tables."""

    cycles: int
    for_i: Integers
    for_q: Integers
    gain: complex
    """Of the rounded tables, at their own frequency."""


class Workspace(NamedTuple):
    """The running sum and scratch arrays for one wipe and one lag grid."""

    ring: Integers
    """Entry n & mask sums the wiped samples before n. Its start is repeated past its end."""
    mask: int
    progress: Integers
    """The next sample to add, and the sum so far."""
    max_segment: int
    """The most samples that a segment can sum without I spilling into Q."""
    edges: Integers
    total: Integers
    real: Floats
    imag: Floats
    factors: Complexes


def wipe_cycles(tuning: Tuning, cycles_per_sample: float) -> int:
    """Identifies the wipe nearest to a carrier."""
    return round(cycles_per_sample * _table_length(tuning))


@lru_cache(maxsize=64)
def make_wipe(tuning: Tuning, cycles: int) -> Wipe:
    length = _table_length(tuning)
    exact = np.exp(-2j * np.pi * (cycles * np.arange(length) % length) / length)
    rounded = np.round(_CARRIER_AMPLITUDE * exact)
    real, imag = rounded.real.astype(np.int64), rounded.imag.astype(np.int64)
    gain = complex(np.mean(rounded * exact.conj()))
    return Wipe(cycles, real + (imag << 32), -imag + (real << 32), gain)


def _table_length(tuning: Tuning) -> int:
    return 1 << math.ceil(math.log2(tuning.sample_rate_hz / MAX_WIPE_SPACING_HZ))


def make_workspace(tuning: Tuning, lags: LagGrid, sample_type: np.dtype) -> Workspace:
    width = -(-(lags.size - 1) * lags.stride // lags.phases) + 2
    width += -width % 8  # whole vectors leave no scalar remainder
    size = 1 << math.ceil(math.log2(1.05 * tuning.epoch_samples() + 2 * lags.reach_samples))
    largest_product = 2 * 2 ** (8 * sample_type.itemsize - 1) * _CARRIER_AMPLITUDE
    return Workspace(
        ring=np.empty(size + width, np.int64),
        mask=size - 1,
        progress=np.array([np.iinfo(np.int64).min, 0]),
        max_segment=2**31 // largest_product - 2,
        edges=np.empty(tuning.signal.code_length + 16, np.uint64),
        total=np.empty(width, np.int64),
        real=np.empty(width, np.float32),
        imag=np.empty(width, np.float32),
        factors=np.empty(lags.size, np.complex128),
    )


@cache
def code_runs(satellite: Satellite) -> Floats:
    """The start and stop of each run of +1, in turn, as fractions of the period; then padding."""
    length = satellite.signal.code_length
    steps = np.flatnonzero(np.diff(np.concatenate(([0], satellite.code > 0, [0]))))
    return np.concatenate((steps / length, np.full(length + 4 - len(steps), 2.0)))


@inner_kernel
def correlate_epoch(
    data: Integers,
    data_first_sample: int,
    wipe: Wipe,
    work: Workspace,
    runs: Floats,
    epoch: np.void,
    lags: LagGrid,
    out: Complexes,
) -> None:
    """Fill `out[part, lag]` with the correlation over equal parts of one epoch.

    Epochs that share a workspace must come in order of their first sample.
    """
    origin, length = epoch["first_sample"], epoch["length"]
    first_lag = lags.first * lags.stride // lags.phases
    last_lag = (lags.first + lags.size - 1) * lags.stride // lags.phases
    stop = origin + int(length) + last_lag + 4
    _extend_sum(data, data_first_sample, wipe, work, origin + first_lag, stop)

    table_length = len(wipe.for_i)
    residual = epoch["cycles_per_sample"] - wipe.cycles / table_length
    wiped_cycles = (origin % table_length) * wipe.cycles % table_length / table_length
    parts = len(out)
    needed = max(SEGMENTS_PER_CYCLE * abs(residual) * length, length / work.max_segment)
    per_part = math.ceil(max(needed, _MIN_SEGMENTS) / parts)
    segments = per_part * parts
    segment_cycles = residual * length / segments
    scale = 1 / (wipe.gain * length * np.sinc(segment_cycles))  # the sinc undoes the droop
    segment_turn = _phasor(-segment_cycles)
    lag_turn = _phasor(-residual * max(1, lags.stride // lags.phases))

    for phase in range(lags.phases):
        start = epoch["fraction"] + phase / lags.phases
        cycles = epoch["phase_cycles"] - wiped_cycles + residual * start + segment_cycles / 2
        rotation = _phasor(-cycles)
        first_index = (phase - lags.first) % lags.phases
        first_column = (lags.first + first_index) * lags.stride // lags.phases - first_lag
        factor = scale * _phasor(-residual * (first_lag + first_column))
        for index in range(first_index, lags.size, lags.phases):
            work.factors[index] = factor
            factor *= lag_turn
        run = 0
        for part in range(parts):
            work.real.fill(0)
            work.imag.fill(0)
            for segment in range(part * per_part, (part + 1) * per_part):
                limits = segment / segments, (segment + 1) / segments
                run, count = _list_edges(work, runs, run, limits, origin + first_lag, start, length)
                _add_segment(work, count, rotation)
                rotation *= segment_turn
            _pick_lags(work, lags, first_index, first_column, out[part])
    for part in range(parts):  # apart from the picking, whose strides do not vectorise
        row, factors = out[part], work.factors
        for index in range(len(row)):
            row[index] *= factors[index]


@inner_kernel
def _pick_lags(work: Workspace, lags: LagGrid, index: int, column: int, out: Complexes) -> None:
    """Give the lags of one phase their columns of the sum."""
    real, imag, phases, stride = (
        work.real,
        work.imag,
        np.uint64(lags.phases),
        np.uint64(lags.stride),
    )
    for n in range(np.uint64((lags.size - index + lags.phases - 1) // lags.phases)):
        source = np.uint64(column) + n * stride
        out[np.uint64(index) + n * phases] = complex(real[source], imag[source])


@inner_kernel
def _phasor(cycles: float) -> complex:
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


@inner_kernel
def _extend_sum(
    data: Integers, data_first_sample: int, wipe: Wipe, work: Workspace, first: int, stop: int
) -> None:
    """Make the ring valid from sample `first` up to `stop`."""
    values, table_length = data.reshape(-1), len(wipe.for_i)
    sample, total = max(work.progress[0], first), work.progress[1]
    while sample < stop:
        count = min(stop - sample, table_length - sample % table_length, _WIPE_CHUNK)
        # Unsigned indices spare a test for negative ones on every access.
        source, entry = np.uint64(sample - data_first_sample), np.uint64(sample % table_length)
        wiped = work.ring[sample & work.mask :][:count]
        if data.shape[1] == 1:
            for n in range(np.uint64(count)):
                wiped[n] = values[source + n] * wipe.for_i[entry + n]
        else:
            for n in range(np.uint64(count)):
                pair = (source + n) << np.uint64(1)
                wiped[n] = (
                    values[pair] * wipe.for_i[entry + n]
                    + values[pair + np.uint64(1)] * wipe.for_q[entry + n]
                )
        total = accumulate(wiped, total)
        sample += count
    work.progress[0], work.progress[1] = sample, total
    for n in range(len(work.total)):
        work.ring[work.mask + 1 + n] = work.ring[n]


@inner_kernel
def _list_edges(
    work: Workspace,
    runs: Floats,
    run: int,
    limits: tuple[float, float],
    origin: int,
    start: float,
    length: float,
) -> tuple[int, int]:
    """List the ring slots of a segment's two ends, then of each run of +1 inside it.

    Returns where in `runs` the next segment begins, and the length of the list.
    """
    low, high = limits
    edges, mask = work.edges, work.mask
    edges[0] = (origin + math.ceil(start + low * length)) & mask
    edges[1] = (origin + math.ceil(start + high * length)) & mask
    count = 2
    while runs[run] < high:
        edges[count] = (origin + math.ceil(start + max(runs[run], low) * length)) & mask
        edges[count + 1] = (origin + math.ceil(start + min(runs[run + 1], high) * length)) & mask
        count += 2
        if runs[run + 1] > high:
            break  # the rest of this run belongs to the next segment
        run += 2
    while count % 8 != 2:  # empty runs fill the last group of four
        edges[count] = edges[0]
        count += 1
    return run, count


@inner_kernel
def _add_segment(work: Workspace, count: int, rotation: complex) -> None:
    """Add one listed segment, rotated, to `work.real` and `work.imag` for every lag."""
    ring, edges, total, real, imag = work.ring, work.edges, work.total, work.real, work.imag
    width = np.uint64(len(total))
    total.fill(0)
    for n in range(2, count, 8):
        a, b, c, d = edges[n], edges[n + 1], edges[n + 2], edges[n + 3]
        e, f, g, h = edges[n + 4], edges[n + 5], edges[n + 6], edges[n + 7]
        for k in range(width):
            total[k] += (ring[b + k] - ring[a + k] + ring[d + k] - ring[c + k]) + (
                ring[f + k] - ring[e + k] + ring[h + k] - ring[g + k]
            )
    first, last = edges[0], edges[1]
    cosine, sine = np.float32(rotation.real), np.float32(rotation.imag)
    for k in range(width):
        # The +1 chips minus the −1 chips are twice the +1 chips minus them all.
        packed = 2 * total[k] - (ring[last + k] - ring[first + k])
        i, q = np.float32(np.int32(packed)), np.float32(np.int32((packed + 2**31) >> 32))
        real[k] += i * cosine - q * sine
        imag[k] += i * sine + q * cosine
