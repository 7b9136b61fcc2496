"""The kernel under the tracker and the Doppler-parallel correlator.

A code is ±1 in runs. Once the carrier is wiped and the samples are summed cumulatively, the sum
over a run is the difference of two entries, and neighbouring lags are neighbouring entries. So one
pass over the code's runs, with vector additions only, gives every lag.

What the shared wipe leaves of each satellite's carrier is taken off by closing the sum in short
segments and rotating those.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.correlators.between_samples import STEPS, TAPS_BEFORE, interpolation_weights
from dsp.correlators.carrier_wipeoff import (
    CARRIER_AMPLITUDE,
    GROUP,
    RunningSum,
    Wipe,
    extend,
    make_running_sum,
)
from dsp.correlators.interface import TAPS, LagGrid
from dsp.jit import inlined, inner_kernel
from dsp.signals import Beacon
from dsp.signals.tuning import Tuning
from dsp.vectors import as_float, bank_loader, loader, pair, shuffler, store

SEGMENTS_PER_CYCLE = 32
"""Of the residual carrier. A staircase this fine costs 0.014 dB of signal-to-noise ratio."""
_MIN_SEGMENTS = 12
"""These few cost next to nothing, and make a satellite near the wipe all but exact."""
_AFTER_THE_END = 2.0


class Workspace(NamedTuple):
    """The running sum and scratch arrays for one wipe and one lag grid."""

    sums: RunningSum
    max_segment: int
    """The most samples whose sum is sure to fit in an int32."""
    edges: Integers
    """The code's runs in this epoch, in samples from its first."""
    segment: Integers
    """One segment's sums, laid out as `columns`."""
    columns: Floats
    """The correlation at every whole sample of lag, I and Q in turn."""
    factors: Complexes
    weights: Floats
    """`interpolation_weights`, flat."""


def make_workspace(tuning: Tuning, lags: LagGrid, sample_type: np.dtype) -> Workspace:
    width = -(-(lags.size - 1) * lags.stride // lags.phases) + 2
    if lags.is_interpolated:
        width = math.ceil(lags.delay_samples[-1]) - math.floor(lags.delay_samples[0]) + TAPS
    width += -width % GROUP
    largest_product = 2 * 2 ** (8 * sample_type.itemsize - 1) * CARRIER_AMPLITUDE
    return Workspace(
        sums=make_running_sum(1.05 * tuning.epoch_samples() + 2 * lags.reach_samples, width),
        max_segment=2**31 // largest_product - 2,
        edges=np.empty(tuning.signal.epoch_chips + 4, np.int32),
        segment=np.empty(2 * width, np.int32),
        columns=np.empty(2 * width, np.float32),
        factors=np.empty(lags.size, np.complex128),
        weights=interpolation_weights(lags.samples_per_chip).ravel(),
    )


@lru_cache(maxsize=64)
def code_runs(*beacons: Beacon) -> Floats:
    """The start and stop of every run of +1, as fractions of an epoch; then padding.

    The beacons share a signal. Returns (beacons, slices, edges).
    """
    slices = [chips for beacon in beacons for chips in beacon.slices]
    steps = [np.flatnonzero(np.diff(chips > 0, prepend=0, append=0)) for chips in slices]
    runs = np.full((len(steps), max(map(len, steps)) + 2), _AFTER_THE_END)
    for row, each in zip(runs, steps, strict=True):
        row[: len(each)] = each / len(slices[0])
    return runs.reshape(len(beacons), -1, runs.shape[1])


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
    """Fill `out`, complex (parts, lags), with the correlation over equal parts of one epoch.

    The parts add up to the mean of samples × replica*. `data` is (samples, 1 or 2), and `runs` a
    row of `code_runs`. Epochs that share a workspace must come in order of their first sample.
    """
    origin, length = epoch["first_sample"], epoch["length"]
    first_lag = lags.first * lags.stride // lags.phases
    last_lag = (lags.first + lags.size - 1) * lags.stride // lags.phases
    is_interpolated, phases, early = lags.held_middle >= 0, lags.phases, 0.0
    if is_interpolated:
        first_lag, last_lag = first_lag - TAPS_BEFORE, last_lag + TAPS - TAPS_BEFORE
        phases, early = 1, (epoch["fraction"] + length / 2 - lags.held_middle) % 1
        early = min(early, 1 - 0.5 / STEPS)  # or rounding could reach past the last column
    before = origin + first_lag - 1  # the entry that sums all that precedes the first lag
    extend(work.sums, wipe, data, data_first_sample, before, origin + int(length) + last_lag + 3)

    residual = epoch["cycles_per_sample"] - wipe.cycles / wipe.length
    wiped_cycles = (origin % wipe.length) * wipe.cycles % wipe.length / wipe.length
    parts = len(out)
    needed = max(SEGMENTS_PER_CYCLE * abs(residual) * length, length / work.max_segment)
    per_part = math.ceil(max(needed, _MIN_SEGMENTS) / parts)
    segments = per_part * parts
    segment_cycles = residual * length / segments
    scale = 1 / (wipe.gain * length * np.sinc(segment_cycles))  # the sinc undoes the droop
    segment_turn = _phasor(-segment_cycles)
    lag_step = lags.stride / lags.phases
    lag_turn = _phasor(-residual * lag_step * phases)

    for phase in range(phases):
        start = epoch["fraction"] - early + phase / phases
        for n in range(len(runs)):
            work.edges[n] = np.int32(np.ceil(start + runs[n] * length))
        cycles = epoch["phase_cycles"] - wiped_cycles + residual * start + segment_cycles / 2
        rotation = _phasor(-cycles)
        first_index = (phase - lags.first) % phases
        first_column = (lags.first + first_index) * lags.stride // lags.phases - first_lag
        late = early + lags.first * lag_step if is_interpolated else first_lag + first_column
        factor = scale * _phasor(-residual * late)
        for index in range(first_index, lags.size, phases):
            work.factors[index] = factor
            factor *= lag_turn
        edge, low = 0, math.ceil(start)
        for part in range(parts):
            work.columns.fill(0)
            for segment in range(part * per_part, (part + 1) * per_part):
                high = math.ceil(start + (segment + 1) / segments * length)
                edge = _add_segment(work, before, edge, low, high, rotation)
                low, rotation = high, rotation * segment_turn
            if is_interpolated:
                _interpolate_lags(work, late - first_lag - TAPS_BEFORE, lag_step, out[part])
            else:
                _pick_lags(work, lags, first_index, first_column, out[part])
    for part in range(parts):  # apart from the picking, whose strides do not vectorise
        row, factors = out[part], work.factors
        for index in range(len(row)):
            row[index] *= factors[index]


@inlined
def _pick_lags(work: Workspace, lags: LagGrid, index: int, column: int, out: Complexes) -> None:
    """Give the lags of one phase their columns. Unsigned indices need no test for a negative."""
    columns, phases, stride = work.columns, np.uint64(lags.phases), np.uint64(2 * lags.stride)
    for n in range(np.uint64((lags.size - index + lags.phases - 1) // lags.phases)):
        source = np.uint64(2 * column) + n * stride
        out[np.uint64(index) + n * phases] = complex(
            columns[source], columns[source + np.uint64(1)]
        )


_load_weights, _load_taps = loader(TAPS), loader(2 * TAPS)
_each_twice = shuffler(lane // 2 for lane in range(2 * TAPS))
(_low_16, _high_16), (_low_8, _high_8), (_low_4, _high_4), (_low_2, _high_2) = (
    (shuffler(range(lanes)), shuffler(range(lanes, 2 * lanes))) for lanes in (16, 8, 4, 2)
)


@inlined
def _interpolate_lags(work: Workspace, first: float, step: float, out: Complexes) -> None:
    """`first` is the first lag's first tap, in columns and a fraction."""
    parts = out.view(np.float32)
    for index in range(len(out)):
        place = np.uint64((first + index * step) * STEPS)
        column, row = place // np.uint64(STEPS), place % np.uint64(STEPS)
        weights = _each_twice(_load_weights(work.weights, row * np.uint64(TAPS)))
        terms = _load_taps(work.columns, column * np.uint64(2)) * weights
        sixteen = _low_16(terms) + _high_16(terms)
        eight = _low_8(sixteen) + _high_8(sixteen)
        four = _low_4(eight) + _high_4(eight)
        store(parts, 2 * index, _low_2(four) + _high_2(four))


@inlined
def _phasor(cycles: float) -> complex:
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


_LANES = 2 * GROUP


def _despreader(vectors: int) -> Any:
    """Makes a kernel for so many vectors of columns, whose sums then stay in registers."""
    load = bank_loader(vectors, _LANES)

    @inlined
    def despread(work: Workspace, before: int, edge: int, low: int, high: int, lane: int) -> Any:
        ring, mask, edges = work.sums.ring[lane:], work.sums.mask, work.edges

        def sums_to(sample: int) -> Any:
            return load(ring, 2 * ((before + sample) & mask))

        # The runs that end at `edge`, `edge` + 2 and so on count as −1, as far as they lie inside.
        # The other runs minus these are all the samples minus twice these.
        skipped = sums_to(low)
        while edges[np.uint64(edge + 1)] <= high:
            skipped += sums_to(edges[np.uint64(edge + 1)]) - sums_to(edges[np.uint64(edge)])
            edge += 2
        minus = sums_to(min(edges[edge], high)) - skipped
        store(work.segment, lane, sums_to(high) - sums_to(low) - minus - minus)
        return edge + (edges[edge] <= high), lane + vectors * _LANES

    return despread


# A pass over the edges costs as much as two more vectors. Seven fit the registers of AVX2 and ARM.
_by_1, _by_2, _by_3, _by_4, _by_5, _by_7 = map(_despreader, (1, 2, 3, 4, 5, 7))
_load_columns = loader(_LANES)
_swapped = shuffler(lane ^ 1 for lane in range(_LANES))
_repeated = shuffler(lane % 2 for lane in range(_LANES))


@inlined
def _add_segment(
    work: Workspace, before: int, edge: int, low: int, high: int, rotation: complex
) -> int:
    """Add the samples from `low` up to `high`, despread and rotated, to every column.

    `edge` is the first that is not yet passed. Returns that for the next segment.
    """
    lanes, lane, next_edge = len(work.columns), 0, edge
    while lane < lanes:
        left, arguments = (lanes - lane) // _LANES, (work, before, edge, low, high, lane)
        if left >= 7:
            next_edge, lane = _by_7(*arguments)
        elif left >= 5:
            next_edge, lane = _by_5(*arguments)
        elif left == 4:
            next_edge, lane = _by_4(*arguments)
        elif left == 3:
            next_edge, lane = _by_3(*arguments)
        elif left == 2:
            next_edge, lane = _by_2(*arguments)
        else:
            next_edge, lane = _by_1(*arguments)

    sign = 1 - 2 * (edge & 1)  # a run that ends at an even edge is indeed of −1
    cosine, sine = sign * rotation.real, sign * rotation.imag
    cosines, sines = _repeated(pair(cosine, cosine)), _repeated(pair(-sine, sine))
    for lane in range(0, lanes, _LANES):
        sums = as_float(_load_columns(work.segment, lane))
        rotated = sums * cosines + _swapped(sums) * sines
        store(work.columns, lane, _load_columns(work.columns, lane) + rotated)
    return next_edge
