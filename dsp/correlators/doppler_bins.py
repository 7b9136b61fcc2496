"""From sums over parts of an epoch to Doppler bins."""

import numpy as np

from dsp.arrays import Complexes
from dsp.correlators.interface import DopplerGrid
from dsp.signals import EPOCH_S

_SLIGHT_DROOP = 0.99
"""Undoing a droop lifts the noise as well. A larger one is left in, to keep the floor flat."""


def doppler_transform(dopplers: DopplerGrid, parts: int, part_epochs: float) -> Complexes:
    """The Fourier transform as a matrix [bin, part], with zero phase at mid-epoch.

    A map keeps so few of a padded FFT's bins that working out only those is several times faster.
    """
    cycles_per_epoch = dopplers.offsets_hz[:, None] * EPOCH_S
    from_middle = (np.arange(parts) + 0.5) * part_epochs - 0.5
    turns = np.exp(-2j * np.pi * cycles_per_epoch * from_middle)
    droop = np.sinc(cycles_per_epoch * part_epochs)
    return (turns / droop if droop.min() > _SLIGHT_DROOP else turns).astype(np.complex64)
