"""Double-block zero-padding: short FFT correlations in delay, then a transform across blocks."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complexes, Floats
from dsp.correlators.between_samples import interpolating
from dsp.correlators.epoch_arrays import sampled_code, whole_lags, wiped_for_lags
from dsp.correlators.interface import (
    DopplerGrid,
    LagGrid,
    Replica,
    doppler_transform,
    require_coverage,
)
from dsp.samples import Samples
from dsp.signals import EPOCH_S
from dsp.signals.tuning import Tuning

_BLOCKS_PER_CYCLE = 8
"""Of the outermost Doppler bin, where blocks this long cost 0.22 dB."""

_transform = lru_cache(maxsize=8)(doppler_transform)


@interpolating
def correlate(
    samples: Samples,
    tuning: Tuning,
    replicas: Sequence[Replica],
    lags: LagGrid,
    dopplers: DopplerGrid,
) -> list[Complexes]:
    """A `Correlator`: `correlate_blocks` of each epoch with its code."""
    maps = []
    for replica in replicas:
        require_coverage(samples, replica, lags)
        codes = (sampled_code(*each, lags.phases) for each in replica.coded_epochs())
        per_epoch = [
            correlate_blocks(samples, tuning, epoch, code, lags, dopplers)
            for epoch, code in zip(replica.epochs, codes, strict=True)
        ]
        maps.append(np.array(per_epoch))
    return maps


def correlate_blocks(
    samples: Samples,
    tuning: Tuning,
    epoch: np.void,
    reference: Floats | Complexes,
    lags: LagGrid,
    dopplers: DopplerGrid,
) -> Complexes:
    """One epoch's map against `reference`, (phases, samples). Returns (Dopplers, lags).

    Each block of the reference is padded with zeros, and meets two blocks of samples. So a block is
    as long as the window of lags, unless the Doppler window needs it shorter.
    """
    whole, phase = whole_lags(lags)
    reach = int(whole[-1] - whole[0])
    fewest_blocks = max(1, _BLOCKS_PER_CYCLE * dopplers.offsets_hz[-1] * EPOCH_S)
    block = max(1, min(reach, int(tuning.epoch_samples() / fewest_blocks)))
    blocks, size = math.ceil(reference.shape[1] / block), scipy.fft.next_fast_len(block + reach)

    received = wiped_for_lags(samples, epoch, lags)
    received = np.pad(received, (0, blocks * block + reach - len(received)))
    doubled = sliding_window_view(received, block + reach)[::block]
    padded = np.pad(reference, ((0, 0), (0, -reference.shape[1] % block)))
    spectra = (
        scipy.fft.fft(doubled, size) * scipy.fft.fft(padded.reshape(-1, blocks, block), size).conj()
    )
    sums = scipy.fft.ifft(spectra, overwrite_x=True)[phase, :, whole - whole[0]].T
    transform = _transform(dopplers, blocks, block / tuning.epoch_samples())
    return transform @ sums / np.float32(epoch["length"])
