"""The interferometric correlator: the sea channel against the direct channel, with no replica.

It uses all that a satellite sends, known or not, and the data symbols cancel. But it also takes in
the direct channel's noise and every other satellite in that antenna, so it needs narrow beams.
"""

import numpy as np
import scipy

from dsp.arrays import Complexes
from dsp.correlators.dbzp import correlate_blocks
from dsp.correlators.epoch_arrays import replica_size, wiped
from dsp.correlators.interface import DopplerGrid, LagGrid, Replica, require_coverage
from dsp.samples import Samples
from dsp.signals.tuning import Tuning


def correlate(
    reflected: Samples,
    direct: Samples,
    tuning: Tuning,
    echo: Replica,
    tracked: Replica,
    lags: LagGrid,
    dopplers: DopplerGrid,
) -> Complexes:
    """The mean of reflected × direct*. Returns complex (epochs, Dopplers, lags), in counts².

    The two replicas only say how far the echo's delay and carrier are from the direct signal's.
    """
    require_coverage(reflected, echo, lags)
    require_coverage(direct, tracked, lags)
    maps = []
    for late, early in zip(echo.epochs, tracked.epochs, strict=True):
        shifts = late["fraction"] - early["fraction"] + np.arange(lags.phases) / lags.phases
        count = replica_size(late)
        spectrum = scipy.fft.fft(wiped(direct, early, 0, count), scipy.fft.next_fast_len(count + 2))
        cycles = scipy.fft.fftfreq(len(spectrum))
        if direct.data.shape[1] == 1:  # the mirror image would put the echo at −Doppler too
            carrier = early["cycles_per_sample"]
            spectrum *= ((cycles + carrier) % 1 < 0.5) == (carrier % 1 < 0.5)
        delays = np.exp(-2j * np.pi * np.outer(shifts, cycles)).astype(np.complex64)
        reference = scipy.fft.ifft(spectrum * delays)[:, :count]
        maps.append(correlate_blocks(reflected, tuning, late, reference, lags, dopplers))
    return np.array(maps)
