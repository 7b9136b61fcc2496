"""What every correlator is given and returns, and the table of them. This loads no kernel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, Records
from dsp.samples import Samples
from dsp.signals import EPOCH_S, Beacon
from dsp.signals.tuning import Tuning

EPOCH = np.dtype(
    [
        # The code starts at first_sample + fraction. A single float would lose the fraction
        # after weeks of samples.
        ("first_sample", "<i8"),
        ("fraction", "<f8"),
        ("length", "<f8"),  # in samples
        ("phase_cycles", "<f8"),  # of the whole carrier, IF included, at first_sample
        ("cycles_per_sample", "<f8"),
    ]
)
"""One millisecond of a replica: a period of its code, or a slice of a longer one."""

TAPS = 16
"""The whole lags from which one between samples is interpolated."""
_SLIGHT_DROOP = 0.99
"""Undoing a droop lifts the noise as well. A larger one is left in, to keep the floor flat."""


@dataclass(frozen=True)
class Replica:
    beacon: Beacon
    epochs: Records
    """(epochs,) of `EPOCH`."""
    first_slice: int = 0
    """Of a code that lasts several epochs. Each later epoch takes the next."""

    @property
    def slice_numbers(self) -> Integers:
        """Returns (epochs,)."""
        return (self.first_slice + np.arange(len(self.epochs))) % self.beacon.signal.code_epochs

    def coded_epochs(self) -> Iterator[tuple[Integers, np.void]]:
        """Each epoch's chips, and the epoch."""
        chips = (self.beacon.slices[number] for number in self.slice_numbers)
        return zip(chips, self.epochs, strict=True)

    def delayed(self, code_samples: Floats | float, carrier_cycles: Floats) -> "Replica":
        """With each epoch's code later and its carrier behind. The amounts are (epochs,)."""
        epochs = self.epochs.copy()
        whole, epochs["fraction"] = np.divmod(epochs["fraction"] + code_samples, 1.0)
        epochs["first_sample"] += whole.astype(np.int64)
        epochs["phase_cycles"] += whole * epochs["cycles_per_sample"] - carrier_cycles % 1
        return replace(self, epochs=epochs)

    def shifted(self, tuning: Tuning, doppler_hz: Floats) -> "Replica":
        """With `doppler_hz`, (epochs,), more Doppler on the carrier and the code."""
        epochs = self.epochs.copy()
        epochs["cycles_per_sample"] += doppler_hz / tuning.sample_rate_hz
        epochs["length"] /= 1 + doppler_hz / tuning.signal.carrier_hz
        return replace(self, epochs=epochs)


def steady_epochs(tuning: Tuning, code_start: float, doppler_hz: float, count: int) -> Records:
    """Returns (count,) of `EPOCH`, at a constant Doppler from sample `code_start`.

    The carrier's phase is zero at sample 0.
    """
    epochs = np.zeros(count, EPOCH)
    epochs["length"] = tuning.epoch_samples(doppler_hz)
    whole, epochs["fraction"] = np.divmod(code_start + np.arange(count) * epochs["length"], 1.0)
    epochs["first_sample"] = whole
    epochs["cycles_per_sample"] = tuning.cycles_per_sample(doppler_hz)
    epochs["phase_cycles"] = whole * epochs["cycles_per_sample"] % 1.0
    return epochs


class LagGrid(NamedTuple):
    """Evenly spaced lags: lag i is `(first + i) * stride / phases` samples late.

    Steps are whole samples where possible. Below the sample rate's reach, the replica is tried
    at several `phases` within a sample; or, at a rate that is locked to the chip rate, held still
    while the lags are interpolated.
    """

    first: int
    size: int
    stride: int
    phases: int
    samples_per_chip: float
    held_middle: float = -1.0
    """At a locked rate, the fraction of a sample at which the middle of an epoch is held, so that
    no edge is near to a sample. Negative at other rates."""

    @classmethod
    def covering(
        cls, tuning: Tuning, min_chips: float, max_chips: float, step_chips: float
    ) -> "LagGrid":
        """The grid through zero that spans the range, in steps as near as can be to those asked."""
        wanted_samples = step_chips * tuning.samples_per_chip
        stride, phases = max(1, round(wanted_samples)), max(1, round(1 / wanted_samples))
        step = stride / phases / tuning.samples_per_chip
        first, last = math.floor(min_chips / step), math.ceil(max_chips / step)
        grid = cls(first, last - first + 1, stride, phases, tuning.samples_per_chip)
        if ratio := tuning.locked_samples_per_chip:
            locked_samples = ratio * tuning.signal.epoch_chips
            return grid._replace(held_middle=(locked_samples + 1 / ratio.denominator) / 2 % 1)
        return grid

    @property
    def is_interpolated(self) -> bool:
        return self.held_middle >= 0

    @property
    def delay_samples(self) -> Floats:
        """Returns (lags,)."""
        return (self.first + np.arange(self.size)) * self.stride / self.phases

    @property
    def delay_chips(self) -> Floats:
        """Returns (lags,)."""
        return self.delay_samples / self.samples_per_chip

    @property
    def reach_samples(self) -> int:
        """How far outside an epoch, on either side, a correlator may read."""
        furthest = max(-self.first, self.first + self.size)
        return furthest * self.stride // self.phases + 12 + TAPS * self.is_interpolated


@dataclass(frozen=True)
class DopplerGrid:
    """Bins from −span to +span about the replica's frequency. The step divides 1 kHz."""

    span_hz: float = 0.0
    step_hz: float = 500.0

    @property
    def steps(self) -> Integers:
        """Each bin's offset in steps. Returns (Dopplers,)."""
        each_side = math.ceil(self.span_hz / self.step_hz)
        return np.arange(-each_side, each_side + 1)

    @property
    def offsets_hz(self) -> Floats:
        """Returns (Dopplers,)."""
        return self.steps * self.step_hz


class Correlator(Protocol):
    def __call__(
        self,
        samples: Samples,
        tuning: Tuning,
        replicas: Sequence[Replica],
        lags: LagGrid,
        dopplers: DopplerGrid,
    ) -> list[Complexes]:
        """For each replica, the mean of samples × replica* over each epoch.

        Each map is complex (epochs, Dopplers, lags), in the units of the samples. A Doppler offset
        has zero phase at the middle of its epoch.
        """


def _in_module(name: str) -> Correlator:
    def correlate(*arguments: Any, **keywords: Any) -> Any:
        return import_module(f"dsp.correlators.{name}").correlate(*arguments, **keywords)

    return correlate


CORRELATORS = {
    "doppler": _in_module("doppler_parallel"),
    "serial": _in_module("serial"),
    "delay": _in_module("delay_parallel"),
    "dbzp": _in_module("dbzp"),
}
INTERFEROMETRIC = "interferometric"
"""The one that takes the direct channel in place of a replica."""


def needed_range(replica: Replica, lags: LagGrid) -> tuple[int, int]:
    """The first and stop sample that correlating with this replica reads."""
    first, last = replica.epochs[0], replica.epochs[-1]
    return (
        int(first["first_sample"]) - lags.reach_samples,
        int(last["first_sample"]) + int(last["length"]) + lags.reach_samples,
    )


def require_coverage(samples: Samples, replica: Replica, lags: LagGrid) -> None:
    """Kernels do not check their indices, so this does it for them."""
    first, stop = needed_range(replica, lags)
    if first < samples.first_sample or stop > samples.stop_sample:
        raise ValueError(
            f"{replica.beacon.name} needs samples {first} to {stop}, "
            f"but has {samples.first_sample} to {samples.stop_sample}"
        )


def doppler_transform(dopplers: DopplerGrid, parts: int, part_epochs: float) -> Complexes:
    """exp(−2πj f tₖ), with tₖ from mid-epoch to the middle of part k. Returns (Dopplers, parts).

    A map keeps so few of a padded FFT's bins that working out only those is several times faster.
    """
    cycles_per_epoch = dopplers.offsets_hz[:, None] * EPOCH_S
    from_middle = (np.arange(parts) + 0.5) * part_epochs - 0.5
    turns = np.exp(-2j * np.pi * cycles_per_epoch * from_middle)
    droop = np.sinc(cycles_per_epoch * part_epochs)
    return (turns / droop if droop.min() > _SLIGHT_DROOP else turns).astype(np.complex64)
