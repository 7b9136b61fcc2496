"""The delay-domain parallel correlator: every lag at once by FFT, one Doppler bin at a time."""

from collections.abc import Sequence

import numpy as np
import scipy

from dsp.arrays import Complexes
from dsp.correlators.between_samples import interpolating
from dsp.correlators.epoch_arrays import sampled_code, whole_lags, wiped_for_lags
from dsp.correlators.interface import DopplerGrid, LagGrid, Replica, require_coverage
from dsp.samples import Samples
from dsp.signals.tuning import Tuning


@interpolating
def correlate(
    samples: Samples,
    tuning: Tuning,
    replicas: Sequence[Replica],
    lags: LagGrid,
    dopplers: DopplerGrid,
) -> list[Complexes]:
    """A `Correlator`: Y(:, f) = IFFT(FFT(u · exp(−2πj (f₀ + f) t)) · FFT(code)*).

    The code is padded with zeros, so no lag wraps round into the next epoch and its data symbol.
    """
    whole, phase = whole_lags(lags)
    offsets = dopplers.offsets_hz[:, None] / tuning.sample_rate_hz
    maps = []
    for replica in replicas:
        require_coverage(samples, replica, lags)
        size = scipy.fft.next_fast_len(int(replica.epochs["length"].max() + np.ptp(whole)) + 3)
        turns = np.exp(-2j * np.pi * offsets * (whole[0] + np.arange(size))).astype(np.complex64)
        maps.append(np.empty((len(replica.epochs), len(offsets), lags.size), np.complex64))
        for (code, epoch), out in zip(replica.coded_epochs(), maps[-1], strict=True):
            received = wiped_for_lags(samples, epoch, lags)
            spectra = scipy.fft.fft(turns[:, : len(received)] * received, size)
            codes = scipy.fft.fft(sampled_code(code, epoch, lags.phases), size)
            by_lag = scipy.fft.ifft(spectra[:, None] * codes.conj(), overwrite_x=True)
            to_middle = np.exp(2j * np.pi * offsets * (epoch["fraction"] + epoch["length"] / 2))
            out[:] = by_lag[:, phase, whole - whole[0]] * (to_middle / epoch["length"])
    return maps
