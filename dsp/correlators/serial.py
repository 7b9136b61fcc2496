"""The serial correlator: the definition, written out. Slow, and the reference for the others."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.correlators.between_samples import interpolating
from dsp.correlators.interface import DopplerGrid, LagGrid, Replica, require_coverage
from dsp.samples import Samples
from dsp.signals.tuning import Tuning


@interpolating
def correlate(
    samples: Samples,
    tuning: Tuning,
    replicas: Sequence[Replica],
    lags: LagGrid,
    dopplers: DopplerGrid,
) -> list[Complexes]:
    """A `Correlator`: Y(τ, f) = mean of u(t) · code(t − τ) · exp(−2πj (f₀ + f) t), in turn."""
    offsets = dopplers.offsets_hz / tuning.sample_rate_hz
    maps: list[Complexes] = []
    for replica in replicas:
        require_coverage(samples, replica, lags)
        per_epoch = [_one_epoch(samples, *each, lags, offsets) for each in replica.coded_epochs()]
        maps.append(np.array(per_epoch, np.complex64))
    return maps


def _one_epoch(
    samples: Samples, code: Integers, epoch: np.void, lags: LagGrid, offsets: Floats
) -> Complexes:
    origin, start, length = int(epoch["first_sample"]), epoch["fraction"], epoch["length"]
    time = np.arange(-lags.reach_samples, int(length) + lags.reach_samples)
    received = samples.between(origin + time[0], origin + time[-1] + 1).as_complex()

    cycles = epoch["phase_cycles"] + epoch["cycles_per_sample"] * time
    cycles = cycles + np.outer(offsets, time - start - length / 2)
    wiped = (received * np.exp(-2j * np.pi * cycles)).astype(np.complex64)

    chips = np.concatenate(([0], code, [0])).astype(np.float32)  # silent outside the epoch
    result = np.empty((len(offsets), lags.size), np.complex64)
    for index, delay in enumerate(lags.delay_samples):
        chip = np.floor((time - start - delay) * (len(code) / length)).astype(np.int64)
        result[:, index] = wiped @ chips.take(chip + 1, mode="clip")
    return result / length
