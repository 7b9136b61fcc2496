"""Telling that the sea channel alone is mirrored: its signal is steadier on the mirrored carrier.

With Q negated, a signal at f lies at −f. For a GEO at the band's centre that is only some hertz
away, so the echo is still there, and would pass for that of another sea.
"""

import numpy as np

from dsp.arrays import Complexes, Floats, Records, power

_BLOCK_EPOCHS = 1024
_NEAR_CYCLES = 0.1
"""Of the carrier in one epoch. Below this, a mirror image is not lost within the epoch."""
_STEADY_EPOCHS, _STEADY_SHARE = 16, 0.25
"""Of the power, that is left in a sum. Noise leaves a sixteenth."""
_SUM_EPOCHS = (32, 256)
"""The first shows an echo that is off by tens of hertz, and the second a leak off by three."""
_MEMORY = 0.95
"""From one block to the next."""
_LEAST_RATIO, _SIGMAS = 1.5, 5.0
"""A sea's own drift is slow beside the spread of its Doppler, and gives less than this ratio."""


def mirrored_epochs(epochs: Records) -> Records:
    """(epochs,) of `EPOCH`, with the carrier's conjugate."""
    mirrored = epochs.copy()
    for name in ("phase_cycles", "cycles_per_sample"):
        mirrored[name] *= -1
    return mirrored


def on_mirrored_carrier(series: Complexes, epochs: Records) -> Complexes | None:
    """What `mirrored_epochs` would have given in place of `series`, which is complex (epochs,).

    None if the carrier is too far from the centre to tell.
    """
    turned = epochs["cycles_per_sample"] * epochs["length"]
    if np.abs(turned).max() > _NEAR_CYCLES:
        return None
    return series * np.exp(4j * np.pi * (epochs["phase_cycles"] + turned / 2))


def strongest_lag(waveforms: Complexes) -> Complexes:
    """From complex (epochs, lags) to (epochs,). A few of the epochs are enough to choose it."""
    return waveforms[:, power(waveforms[::8]).sum(axis=0).argmax()]


def is_steady(series: Complexes) -> bool:
    """Whether it holds a signal near the replica's frequency, and so no far mirror image."""
    sums = series[: len(series) // _STEADY_EPOCHS * _STEADY_EPOCHS].reshape(-1, _STEADY_EPOCHS)
    return bool(
        _STEADY_EPOCHS * power(sums.mean(axis=1)).sum() >= _STEADY_SHARE * power(sums).sum()
    )


class MirrorCheck:
    """Compares the power of coherent sums on the direct signal's carrier and on its conjugate."""

    def __init__(self) -> None:
        self._held: Complexes = np.zeros((2, 0), np.complex64)
        self._powers: Floats = np.zeros((len(_SUM_EPOCHS), 2))
        self._blocks = 0.0

    def add(self, straight: Complexes, mirrored: Complexes) -> None:
        """Both are complex (epochs,), with the symbols off."""
        self._held = np.hstack((self._held, [straight, mirrored]))
        while self._held.shape[1] >= _BLOCK_EPOCHS:
            block, self._held = np.hsplit(self._held, [_BLOCK_EPOCHS])
            sums = (block.reshape(2, -1, length).mean(axis=2) for length in _SUM_EPOCHS)
            self._powers = _MEMORY * self._powers + [power(each).mean(axis=1) for each in sums]
            self._blocks = _MEMORY * self._blocks + 1

    @property
    def is_mirrored(self) -> bool:
        if not self._blocks:
            return False
        # The logarithm of the ratio of two means of n looks has a variance of 2/n.
        looks = self._blocks * _BLOCK_EPOCHS / np.array(_SUM_EPOCHS)
        straight, mirrored = self._powers.T
        return bool(
            np.any(mirrored > straight * _LEAST_RATIO * np.exp(_SIGMAS * (2 / looks) ** 0.5))
        )
