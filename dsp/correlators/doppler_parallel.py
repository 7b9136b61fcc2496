"""The Doppler-domain parallel correlator: despread, decimate, then one FFT per lag."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, Records
from dsp.correlators import running_sum
from dsp.correlators.interface import DopplerGrid, LagGrid, Replica, require_coverage
from dsp.correlators.running_sum import Wipe, Workspace, correlate_epoch
from dsp.fft import planned_fft
from dsp.jit import kernel
from dsp.samples import Samples
from dsp.signals import EPOCH_S
from dsp.signals.tuning import Tuning

_PARTS_PER_CYCLE = 16
"""Of the outermost Doppler bin, where the decimation then costs 0.06 dB."""


def correlate(
    samples: Samples,
    tuning: Tuning,
    replicas: Sequence[Replica],
    lags: LagGrid,
    dopplers: DopplerGrid,
) -> list[Complexes]:
    sharing: dict[int, list[int]] = defaultdict(list)
    for index, replica in enumerate(replicas):
        require_coverage(samples, replica, lags)
        carrier = float(replica.epochs["cycles_per_sample"][0])
        sharing[running_sum.wipe_cycles(tuning, carrier)].append(index)

    maps: dict[int, Complexes] = {}
    for cycles, indices in sharing.items():
        group = [replicas[index] for index in indices]
        decimated = _decimate(samples, tuning, cycles, group, lags, _parts_per_epoch(dopplers))
        for index, sums in zip(indices, decimated, strict=True):
            maps[index] = _to_doppler_bins(sums, dopplers)
    return [maps[index] for index in range(len(replicas))]


def _parts_per_epoch(dopplers: DopplerGrid) -> int:
    needed = _PARTS_PER_CYCLE * dopplers.offsets_hz[-1] * EPOCH_S
    return 1 << math.ceil(math.log2(max(1.0, needed)))


def _decimate(
    samples: Samples,
    tuning: Tuning,
    cycles: int,
    replicas: Sequence[Replica],
    lags: LagGrid,
    parts: int,
) -> list[Complexes]:
    """For each replica, the despread signal summed over `parts` parts of every epoch."""
    counts = [len(replica.epochs) for replica in replicas]
    epochs = np.concatenate([replica.epochs for replica in replicas])
    sums = np.empty((len(epochs), parts, lags.size), np.complex64)
    _correlate_in_order(
        samples.data,
        samples.first_sample,
        running_sum.make_wipe(tuning, cycles),
        running_sum.make_workspace(tuning, lags, samples.data.dtype),
        np.array([running_sum.code_runs(replica.satellite) for replica in replicas]),
        np.repeat(np.arange(len(replicas)), counts),
        epochs,
        np.argsort(epochs["first_sample"]),
        lags,
        sums,
    )
    return np.split(sums, np.cumsum(counts)[:-1])


@kernel
def _correlate_in_order(
    data: Integers,
    first_sample: int,
    wipe: Wipe,
    work: Workspace,
    runs: Floats,
    owner: Integers,
    epochs: Records,
    order: Integers,
    lags: LagGrid,
    sums: Complexes,
) -> None:
    for n in order:
        correlate_epoch(data, first_sample, wipe, work, runs[owner[n]], epochs[n], lags, sums[n])


def _to_doppler_bins(sums: Complexes, dopplers: DopplerGrid) -> Complexes:
    epochs, parts, lag_count = sums.shape
    if parts == 1:
        return sums  # the FFT of one point
    cycles_per_epoch = dopplers.offsets_hz * EPOCH_S
    to_mid_epoch = np.exp(1j * np.pi * cycles_per_epoch * (1 - 1 / parts))
    correction = (to_mid_epoch / np.sinc(cycles_per_epoch / parts)).astype(np.complex64)

    fft = planned_fft((lag_count, parts * dopplers.bins_per_epoch_rate))
    fft.input_array[:] = 0
    steps = dopplers.steps
    maps = np.empty((epochs, len(steps), lag_count), np.complex64)
    for epoch in range(epochs):
        fft.input_array[:, :parts] = sums[epoch].T
        fft.execute()
        maps[epoch] = (fft.output_array[:, steps] * correction).T
    return maps
