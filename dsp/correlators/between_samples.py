"""Lags between the samples, at rates that are locked to the chip rate.

A sampled replica's edges fall on whole samples. At most rates each is rounded its own way, and the
errors cancel. At a whole multiple of the chip rate, or a simple fraction, all are rounded alike, so
the delay moves in steps. There the replica is held where its edges lie midway between samples, and
the correlation, which is as band-limited as the samples, is interpolated from whole lags.
"""

from collections.abc import Sequence
from functools import lru_cache, wraps

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.correlators.interface import TAPS, Correlator, DopplerGrid, LagGrid, Replica
from dsp.samples import Samples
from dsp.signals.tuning import Tuning

TAPS_BEFORE = TAPS // 2 - 1
"""Of those that lie before the whole lag that a delay is rounded down to."""
STEPS = 1024
"""Of the weights' table, in a sample."""
_KAISER_BETA = 5.0
_PASSED_CHIP_RATES, _LOWEST_CUTOFF = 3.0, 0.39
"""Where there is room, half the sample rate is stopped. The mirror image of real samples lies there
when their IF is a quarter of the rate, and at zero Doppler it would not average out."""


@lru_cache(maxsize=8)
def interpolation_weights(samples_per_chip: float) -> Floats:
    """A windowed sinc for each fraction of a sample. Returns (`STEPS`, `TAPS`)."""
    cutoff = np.clip(_PASSED_CHIP_RATES / samples_per_chip, _LOWEST_CUTOFF, 0.5)
    apart = np.arange(TAPS) - TAPS_BEFORE - (np.arange(STEPS)[:, None] + 0.5) / STEPS
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * apart / TAPS) ** 2))
    weights = np.sinc(2 * cutoff * apart) * window
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def interpolating(correlate: Correlator) -> Correlator:
    """Makes a correlator that only samples its replica serve locked rates too."""

    @wraps(correlate)
    def at_any_rate(
        samples: Samples,
        tuning: Tuning,
        replicas: Sequence[Replica],
        lags: LagGrid,
        dopplers: DopplerGrid,
    ) -> list[Complexes]:
        if not lags.is_interpolated:
            return correlate(samples, tuning, replicas, lags, dopplers)
        first, last = np.floor(lags.delay_samples[[0, -1]]).astype(int).tolist()
        whole = LagGrid(first - TAPS_BEFORE, last - first + TAPS + 1, 1, 1, lags.samples_per_chip)
        table, maps = interpolation_weights(lags.samples_per_chip), []
        for replica in replicas:
            epochs = replica.epochs
            early = (epochs["fraction"] + epochs["length"] / 2 - lags.held_middle) % 1
            early = np.minimum(early, 1 - 0.5 / STEPS)
            held = replica.delayed(-early, np.zeros(len(epochs)))
            (by_sample,) = correlate(samples, tuning, [held], whole, dopplers)
            places = ((early[:, None] + lags.delay_samples - first) * STEPS).astype(int)
            columns, steps = np.divmod(places, STEPS)
            rows = np.arange(len(epochs))[:, None, None]
            near = by_sample[rows, :, columns[..., None] + np.arange(TAPS)]
            maps.append(np.einsum("eltd,elt->edl", near, table[steps], order="C"))
        return maps

    return at_any_rate
