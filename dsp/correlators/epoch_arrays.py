"""One epoch's samples and code as plain arrays, for the correlators that work by FFT."""

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.correlators.interface import LagGrid
from dsp.samples import Samples


def replica_size(epoch: np.void) -> int:
    """Samples from `first_sample` that hold the code at any phase within a sample."""
    return int(epoch["length"]) + 3


def whole_lags(lags: LagGrid) -> tuple[Integers, Integers]:
    """Each lag as whole samples, and the number of its phase within a sample. Both (lags,)."""
    return np.divmod((lags.first + np.arange(lags.size)) * lags.stride, lags.phases)


def wiped(samples: Samples, epoch: np.void, first: int, count: int) -> Complexes:
    """Returns complex (count,), without the epoch's carrier. `first` counts from its start."""
    origin = int(epoch["first_sample"]) + first
    cycles = epoch["phase_cycles"] + epoch["cycles_per_sample"] * np.arange(first, first + count)
    angles = (2 * np.pi * (np.rint(cycles) - cycles)).astype(np.float32)
    carrier = np.cos(angles) + 1j * np.sin(angles)
    return samples.between(origin, origin + count).as_complex() * carrier


def wiped_for_lags(samples: Samples, epoch: np.void, lags: LagGrid) -> Complexes:
    """`wiped`, from the replica's place at the first lag to its end at the last."""
    first, last = whole_lags(lags)[0][[0, -1]].tolist()
    return wiped(samples, epoch, first, replica_size(epoch) + last - first)


def sampled_code(code: Integers, epoch: np.void, phases: int) -> Floats:
    """`code` is (chips,). Returns (phases, `replica_size`): ±1, and 0 outside the epoch."""
    starts = epoch["fraction"] + np.arange(phases)[:, None] / phases
    chip = np.floor((np.arange(replica_size(epoch)) - starts) * (len(code) / epoch["length"]))
    chips = np.concatenate(([0], code, [0])).astype(np.float32)
    return chips.take(chip.astype(np.int64) + 1, mode="clip")
