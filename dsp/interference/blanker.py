"""Blanking the pulses of aircraft beacons (DME and TACAN), which share the band of L5 and E5b."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dsp.arrays import Booleans, Floats, Integers, contiguous
from dsp.signals.tuning import Tuning

BEACON_BAND_HZ = (960e6, 1215e6)
_CELL_S, _LEAST_CELL_SAMPLES = 1.5e-6, 16
"""Under half of a pulse's 3.5 µs."""
_FALSE_ALARM, _PULSE_SIGMAS = 1e-6, 3.0
_QUANTILES = (0.05, 0.3)
"""Of the cells' power. They are the noise's even where half of all cells hold a pulse."""
_LEAST_CELLS = 256
_RUN_CELLS, _LOUD_SHARE = 64, 0.9
_CELLS_AT_ONCE = 2048
"""So that they stay in the cache."""


def hears_beacons(tunings: Sequence[Tuning]) -> bool:
    return any(BEACON_BAND_HZ[0] < each.signal.carrier_hz < BEACON_BAND_HZ[1] for each in tunings)


@dataclass(frozen=True)
class Blanker:
    """Sets to zero each cell of samples that has more power than noise would ever give it."""

    cell: int
    """Samples: a power of two."""
    threshold: float

    @classmethod
    def learnt(cls, data: Integers, sample_rate_hz: float) -> "Blanker | None":
        """None if the samples are too few, or their power never varies, as with one bit.

        A cell's power in noise has a gamma law, whose cube root is nearly normal.
        """
        cell = max(1 << int(np.log2(max(_CELL_S * sample_rate_hz, 1))), _LEAST_CELL_SAMPLES)
        roots = np.cbrt(_cell_powers(data, cell))
        if len(roots) < _LEAST_CELLS:
            return None
        low_sigmas, high_sigmas, rare_sigmas = map(
            NormalDist().inv_cdf, (*_QUANTILES, 1 - _FALSE_ALARM)
        )
        threshold = np.inf
        for sigmas in (_PULSE_SIGMAS, _PULSE_SIGMAS, rare_sigmas):  # with fewer pulses each time
            low, high = np.quantile(roots[roots <= threshold], _QUANTILES)
            if low == high:
                return None
            threshold = high + (high - low) * (sigmas - high_sigmas) / (high_sigmas - low_sigmas)
        return cls(cell, float(threshold) ** 3)

    def hits(self, data: Integers) -> Booleans:
        """By whole cell. A run of them that is all loud is a jammer or a new gain, and is kept."""
        hits = _cell_powers(data, self.cell) > self.threshold
        runs = hits[: len(hits) // _RUN_CELLS * _RUN_CELLS].reshape(-1, _RUN_CELLS)
        runs[runs.mean(axis=1) > _LOUD_SHARE] = False
        return hits

    def blanked(self, data: Integers) -> Integers:
        """`data` is (samples, 1 or 2), and starts a cell. It is left as it is."""
        data = contiguous(data)
        if (hits := self.hits(data)).any():
            data = data.copy()
            data[: len(hits) * self.cell].reshape(len(hits), -1)[hits] = 0
        return data


def _cell_powers(data: Integers, cell: int) -> Floats:
    whole = contiguous(data[: len(data) // cell * cell])
    cells = whole.reshape(-1, cell * data.shape[1])
    powers, ones = np.empty(len(cells), np.float32), np.ones(cells.shape[1], np.float32)
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        counts = cells[first : first + _CELLS_AT_ONCE].astype(np.float32)
        np.matmul(np.square(counts, out=counts), ones, out=powers[first : first + len(counts)])
    return powers
