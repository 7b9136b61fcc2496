"""The Doppler-domain parallel correlator: despread, decimate, then transform each lag."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, Records
from dsp.correlators import running_sum
from dsp.correlators.carrier_wipeoff import Wipe, make_wipe, wipe_cycles
from dsp.correlators.interface import (
    DopplerGrid,
    LagGrid,
    Replica,
    doppler_transform,
    require_coverage,
)
from dsp.correlators.running_sum import Workspace, correlate_epoch
from dsp.jit import kernel
from dsp.samples import Samples
from dsp.signals import EPOCH_S
from dsp.signals.tuning import Tuning

_PARTS_PER_CYCLE = 16
"""Of the outermost Doppler bin, where the decimation then costs 0.06 dB."""
_MANY_PARTS = 64
"""Beyond these, half as many a cycle will do. They cost 0.22 dB at the very edge of the map."""
_BATCH_SUMS = 1 << 16
"""Partial sums that are transformed together, while they are still in cache."""


def correlate(
    samples: Samples,
    tuning: Tuning,
    replicas: Sequence[Replica],
    lags: LagGrid,
    dopplers: DopplerGrid,
) -> list[Complexes]:
    """A `Correlator`: Y(τ, f) = Σₖ yₖ(τ) · exp(−2πj f tₖ).

    yₖ is the correlation over part k of an epoch, and tₖ that part's middle, from the epoch's.
    """
    sharing: dict[int, list[int]] = defaultdict(list)
    for index, replica in enumerate(replicas):
        require_coverage(samples, replica, lags)
        carrier = float(replica.epochs["cycles_per_sample"][0])
        sharing[wipe_cycles(tuning, carrier)].append(index)

    maps: dict[int, Complexes] = {}
    for cycles, indices in sharing.items():
        group = [replicas[index] for index in indices]
        found = _correlate_group(samples, tuning, cycles, group, lags, dopplers)
        maps |= zip(indices, found, strict=True)
    return [maps[index] for index in range(len(replicas))]


def _parts_per_epoch(dopplers: DopplerGrid) -> int:
    needed = _PARTS_PER_CYCLE * dopplers.offsets_hz[-1] * EPOCH_S
    parts = 1 << math.ceil(math.log2(max(1.0, needed)))
    return parts // 2 if parts > _MANY_PARTS else parts


def _correlate_group(
    samples: Samples,
    tuning: Tuning,
    cycles: int,
    replicas: Sequence[Replica],
    lags: LagGrid,
    dopplers: DopplerGrid,
) -> list[Complexes]:
    """The maps of replicas that share a wipe."""
    counts = [len(replica.epochs) for replica in replicas]
    epochs = np.concatenate([replica.epochs for replica in replicas])
    order, owner = np.argsort(epochs["first_sample"]), np.repeat(np.arange(len(replicas)), counts)
    decimate = partial(
        _correlate_in_order,
        samples.data,
        samples.first_sample,
        make_wipe(tuning, cycles),
        running_sum.make_workspace(tuning, lags, samples.data.dtype),
        running_sum.code_runs(*(replica.beacon for replica in replicas)),
        owner,
        np.concatenate([replica.slice_numbers for replica in replicas]),
        epochs,
        lags,
    )
    parts = _parts_per_epoch(dopplers)
    maps = np.empty((len(epochs), len(dopplers.steps), lags.size), np.complex64)
    if len(dopplers.steps) == 1:
        decimate(order, order, maps)
    else:
        upper = doppler_transform(dopplers, parts, 1 / parts)[len(dopplers.steps) // 2 :]
        waves = np.concatenate((upper.real, upper.imag[1:]))
        slots = np.arange(math.ceil(_BATCH_SUMS / (parts * lags.size)))
        sums = np.empty((len(slots), parts, lags.size), np.complex64)
        for first in range(0, len(order), len(slots)):
            batch = order[first : first + len(slots)]
            decimate(batch, slots, sums)
            folded = waves @ sums[: len(batch)].view(np.float32)
            _unfold(folded.view(np.complex64), batch, maps)
    return np.split(maps, np.cumsum(counts)[:-1])


@kernel
def _correlate_in_order(
    data: Integers,
    first_sample: int,
    wipe: Wipe,
    work: Workspace,
    runs: Floats,
    owner: Integers,
    slices: Integers,
    epochs: Records,
    lags: LagGrid,
    order: Integers,
    slots: Integers,
    sums: Complexes,
) -> None:
    """Sum the despread signal over the parts of each epoch in `order`, into its slot."""
    for place, n in enumerate(order):
        out, code = sums[slots[place]], runs[owner[n], slices[n]]
        correlate_epoch(data, first_sample, wipe, work, code, epochs[n], lags, out)


@kernel
def _unfold(folded: Complexes, order: Integers, maps: Complexes) -> None:
    """Bins at ±f share one cosine sum and one sine sum, which halves the transform's work."""
    middle = maps.shape[1] // 2
    for place, n in enumerate(order):
        for step in range(middle + 1):
            cosines, sines = folded[place, step], folded[place, middle + step]
            above, below = maps[n, middle + step], maps[n, middle - step]
            turn = np.complex64(1j if step else 0)
            for lag in range(len(above)):
                above[lag] = cosines[lag] + turn * sines[lag]
            for lag in range(len(below)):
                below[lag] = cosines[lag] - turn * sines[lag]
