"""The reflector's sums of looks, for delay-Doppler maps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Integers
from dsp.signals import EPOCH_S
from dsp.tracking.track import Track
from receiver.core.messages import (
    MapSum,
    Pointing,
)
from receiver.station.plan import Plan


class _Unfinished(NamedTuple):
    """The epochs of a look that the next track will complete."""

    first_samples: Integers
    maps: Complexes
    steering: tuple[str, int]


class Looks:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._epochs_each = plan, plan.station.processing.coherent_ms
        self._epoch_samples = plan.stream.sample_rate_hz * EPOCH_S
        self._unfinished: dict[str, _Unfinished] = {}

    def add(self, track: Track, pointing: Pointing, maps: Complexes) -> Iterator[MapSum]:
        """`maps` are by epoch. A look belongs to the window that it starts in."""
        first_samples = track.epochs["first_sample"]
        if self._epochs_each > 1:
            first_samples, maps = self._coherent_means(track, pointing, maps)
        numbers = first_samples // self._plan.window_samples
        for number in np.unique(numbers).tolist():
            first, stop = np.searchsorted(numbers, [number, number + 1])
            parts = maps[first:stop].view(np.float32)
            squares = np.einsum("ijk,ijk->jk", parts, parts)
            share = (stop - first) / len(maps)
            yield MapSum(
                track.satellite,
                number,
                int(stop - first),
                squares[:, ::2] + squares[:, 1::2],
                share * float(track.prompt_power.sum()),
                share * float(track.noise_power.sum()),
                pointing.basis,
                pointing.revision,
                pointing.azimuth_deg,
                pointing.elevation_deg,
            )

    def _coherent_means(
        self, track: Track, pointing: Pointing, maps: Complexes
    ) -> tuple[Integers, Complexes]:
        first_samples, steering = track.epochs["first_sample"], (pointing.basis, pointing.revision)
        if not self._plan.station.processing.is_interferometric:  # where the symbols cancel
            maps = maps * track.signs.astype(np.float32)[:, None, None]
        held = self._unfinished.pop(track.satellite, None)
        follows = held and first_samples[0] - held.first_samples[-1] < 1.5 * self._epoch_samples
        if held and follows and held.steering == steering:
            first_samples = np.concatenate((held.first_samples, first_samples))
            maps = np.concatenate((held.maps, maps))
        length = self._epochs_each
        used = len(maps) // length * length
        if used < len(maps):
            rest = _Unfinished(first_samples[used:], maps[used:].copy(), steering)
            self._unfinished[track.satellite] = rest

        cycles = np.outer(np.arange(length) * EPOCH_S, self._plan.dopplers.offsets_hz)
        weights = (np.exp(-2j * np.pi * cycles) / length).astype(np.complex64)
        by_look = maps[:used].reshape(-1, length, *maps.shape[1:])
        return first_samples[:used:length], np.einsum("ijkl,jk->ikl", by_look, weights, order="C")
