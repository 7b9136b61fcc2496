"""Complex waveforms with carrier and symbols off, and their coherent sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Complexes, Floats, Integers


def wipe(waveforms: Complexes, direct_prompt: Complexes) -> Complexes:
    """Take the direct signal's phase, data included, off each epoch: z·exp(−j·arg prompt).

    `waveforms` is complex (epochs, lags) and `direct_prompt` is complex (epochs,).
    """
    return waveforms * np.exp(-1j * np.angle(direct_prompt)).astype(np.complex64)[:, None]


@dataclass(frozen=True)
class Rows:
    """Consecutive waveforms of one satellite, each the mean of `epochs_each` code periods.

    Arrays are (rows,) unless said otherwise. Waveforms are in the units of the samples.
    """

    epochs_each: int
    first_sample: Integers
    reflected: Complexes
    """Complex (rows, lags). Its code and carrier were steered along `excess_path_m`."""
    direct: Complexes
    """Complex (rows, direct lags)."""
    excess_path_m: Floats
    doppler_hz: Floats
    prompt_power: Floats
    """Of the direct signal in one epoch, noise included."""
    noise_power: Floats
    noise: Complexes | None = None
    """For rows of several epochs: like `reflected`, but with the signal cancelled."""

    def __len__(self) -> int:
        return len(self.first_sample)

    def __getitem__(self, rows: slice) -> "Rows":
        arrays = {name: array[rows] for name, array in self._arrays().items()}
        return Rows(self.epochs_each, **arrays)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        columns = {name: [getattr(part, name) for part in parts] for name in parts[0]._arrays()}
        arrays = {name: np.concatenate(each) for name, each in columns.items()}
        return Rows(parts[0].epochs_each, **arrays)

    def may_continue_at(self, sample: int, epoch_samples: float) -> bool:
        """Whether the row that would follow these starts no earlier than this sample."""
        return bool(sample < self.first_sample[-1] + (self.epochs_each + 0.5) * epoch_samples)

    def noise_rows(self) -> tuple[Complexes, int]:
        """Noise alone, complex (n, lags), and the number of epochs whose mean is as noisy."""
        if self.noise is not None:
            return self.noise, self.epochs_each
        return (self.reflected[1::2] - self.reflected[:-1:2]) * 0.5, 2  # the sea barely moves

    def summed(self, count: int) -> "Rows":
        """The mean of every `count` rows, which must divide their number."""
        if count == 1:
            return self
        groups = {
            name: array.reshape(-1, count, *array.shape[1:])
            for name, array in self._arrays().items()
        }
        means = {name: group.mean(axis=1) for name, group in groups.items()}
        means["first_sample"] = self.first_sample[::count]
        if self.noise is None:
            signs = np.resize(np.array([1, -1], np.float32), count)
            signs -= signs.mean()
            means["noise"] = signs / (np.linalg.norm(signs) * count**0.5) @ groups["reflected"]
        return Rows(self.epochs_each * count, **means)

    def _arrays(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
