"""Telling that the water is a mirror, which the scattering model does not describe."""

import math

import numpy as np

from dsp.arrays import power
from dsp.retrieval.observables import LEAK_JITTER, first_clean_lag, has_echo
from dsp.retrieval.statistics import WindowStatistics
from dsp.sea_state.coherent import steady_parts
from dsp.sea_state.doppler import TAIL_S, strongest_line

_CALM_SHARE = 0.5
_SLOWEST_ROUGH_SEA_S = 0.2
_FALSE_CALM_RATE = 1e-6
_MIN_DURATION_S = 2.0
_USUAL_SUM_S = 0.05


def is_calm(statistics: WindowStatistics, excess_chips: float) -> bool:
    """Whether most of the echo is coherent, be it turning or standing still in the mean."""
    if statistics.duration_s < _MIN_DURATION_S:
        return False
    # Noise counts against calm, but no more of it than sums of the usual length would hold.
    noise = statistics.noise_covariance.diagonal().real
    kept_noise = noise * min(1.0, statistics.coherent_s / _USUAL_SUM_S)
    waveform = np.maximum(statistics.echo_power - noise, 0) + kept_noise
    varying = float(waveform.max())
    turning = 0.0
    if has_echo(statistics) and (line := strongest_line(statistics)):
        start = statistics.autocorrelation[first_clean_lag(statistics.autocorrelation_step_s)]
        turning = line.power / max(abs(start), waveform[statistics.peak_lag])
    needed = _share_beyond_chance(statistics.duration_s - TAIL_S)
    if turning > needed:
        return True

    def is_enough(steady: float) -> bool:
        steady = max(steady, 0.0)
        return bool(steady + turning * varying > needed * (steady + varying))

    if not is_enough(float(power(statistics.mean).max())):
        return False
    parts = steady_parts(statistics, excess_chips)
    # The two channels' filters differ, so a little of any leak looks like an echo.
    return parts is not None and is_enough(parts.echo_power - LEAK_JITTER * parts.leak_power)


def _share_beyond_chance(duration_s: float) -> float:
    """In N looks at a rough sea, the odds that a share over s seems coherent are (1 − s)^(N−1)."""
    looks = duration_s / (math.sqrt(math.pi) * _SLOWEST_ROUGH_SEA_S)
    return max(_CALM_SHARE, 1 - math.pow(_FALSE_CALM_RATE, 1 / (looks - 1)))
