"""What a locked rate folds into the lags from beyond half the sample rate.

At other rates the folded signal misses the replica's chips, and is only a little more noise. At a
locked one it is a second, faint response, whose phase turns as the samples slide over the chips.
It depends on the filter's skirts, which no channel shows, so the fits are told not to trust it.
"""

from functools import lru_cache

import numpy as np

from dsp.arrays import Complexes, Floats, power
from dsp.retrieval.statistics import WindowStatistics
from dsp.signals.tuning import Tuning

_MOST_PLACES = 12
"""With more samples than this in a chip, too little of the code lies beyond them to matter."""
_SKIRT_ORDER = 5
"""The skirts are taken to be no higher than those of such a Butterworth filter."""
_SPREAD_CHIPS = 0.2
"""For the filter's unknown delay on its skirts."""


def aliasing_covariance(
    statistics: WindowStatistics, tuning: Tuning, bandwidth_hz: float
) -> Complexes | None:
    """Of the folded part of the echo and the leak. Returns (lags, lags); None if nothing folds.

    `bandwidth_hz` is the filter's two-sided width.
    """
    ratio = tuning.locked_samples_per_chip
    if ratio is None or ratio.numerator > _MOST_PLACES:
        return None
    band_per_chip = bandwidth_hz / tuning.signal.chip_rate_hz
    lags = statistics.delay_chips
    echo = np.maximum(statistics.echo_power - statistics.noise_covariance.diagonal().real, 0)
    weights = np.zeros(len(lags))
    for waveform in (echo, power(statistics.mean)):
        apart = (lags - lags[waveform.argmax()]) / _SPREAD_CHIPS
        near = np.exp(-(apart**2) / 2)
        weights += waveform.max() * near / near.sum()
    shapes = _folded_response(len(lags), lags[1] - lags[0], ratio.numerator, band_per_chip)
    # The skirt below the carrier gives the conjugate of what the one above does.
    return 2 * ((shapes * weights) @ shapes.conj().T).real + 0j


@lru_cache(maxsize=16)
def _folded_response(count: int, step_chips: float, places: int, band_per_chip: float) -> Complexes:
    """At each lag, of a point at each lag, where the response itself peaks at 1.

    `places` is the number of places within a chip at which samples fall.
    """
    cycles = places * (np.arange(512) - 255.5) / 512
    replica = np.sinc(cycles) / np.sinc(cycles / places)

    def received(cycles: Floats) -> Floats:
        return np.sinc(cycles) / np.hypot(1, (2 * cycles / band_per_chip) ** _SKIRT_ORDER)

    folded = replica * received(cycles + places) / (replica @ received(cycles))
    apart_chips = step_chips * np.arange(1 - count, count)
    by_step = np.exp(2j * np.pi * np.outer(apart_chips, cycles)) @ folded
    return by_step[np.subtract.outer(np.arange(count), np.arange(count)) + count - 1]
