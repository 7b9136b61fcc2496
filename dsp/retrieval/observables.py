"""A window's looks, and the observables of Wang and others (2019), which need calibrating."""

import math
from typing import Literal, NamedTuple

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats, power
from dsp.retrieval.statistics import WindowStatistics
from dsp.sea.speckle import effective_looks, summed_echo

ECHO_SEARCH_CHIPS = (-1.0, 2.0)
LEAK_JITTER = 0.02
"""At most this share of the leak's power outlives the removal of its mean, through loop noise."""
_FALSE_ECHO_RATE = 1e-6
_INTERPOLATED_POINTS = 4000
_SHORT_STEP_S = 5e-3

_UNMEASURED_COHERENCE_S = 1.0
"""The autocorrelation is followed no further."""


class WaveformShape(NamedTuple):
    emr: float | None
    """The mean of the trailing edge's low-energy zone over that of its high-energy zone."""
    edr: float | None
    """The same ratio, of areas."""
    ra: float | None
    """The waveform one chip behind its peak."""


def has_echo(statistics: WindowStatistics) -> bool:
    """Whether more power fluctuates near the specular delay than noise and leak can explain."""
    freedom = statistics.looks - 1
    floor = max(statistics.noise_floor, float(statistics.noise_covariance.diagonal().real.min()))
    threshold = floor * max(1.2, scipy.special.gammainccinv(freedom, _FALSE_ECHO_RATE) / freedom)
    unexplained = statistics.echo_power - LEAK_JITTER * power(statistics.mean)
    low, high = ECHO_SEARCH_CHIPS
    near = (statistics.delay_chips >= low) & (statistics.delay_chips <= high)
    return bool(floor > 0 and unexplained[near].max() > threshold)


def snr_db(statistics: WindowStatistics) -> float:
    """10·log₁₀(peak/floor − 1): the echo over the noise, after one coherent sum."""
    return 10 * math.log10(statistics.echo_power.max() / statistics.noise_floor - 1)


def window_shape(
    statistics: WindowStatistics, threshold1: float | Literal["noise"], threshold2: float
) -> WaveformShape:
    """The shape of a measured waveform, with threshold 1 kept clear of the floor's scatter.

    "noise" is the paper's rule, threshold 1 equal to the noise power, which follows the SNR.
    """
    floor = statistics.noise_floor
    waveform = statistics.echo_power - floor
    noise = floor / waveform.max()
    if threshold1 == "noise":
        threshold1 = noise
    else:
        threshold1 = max(threshold1, 3 * noise / math.sqrt(statistics.looks))
    return waveform_shape(statistics.delay_chips, waveform, threshold1, threshold2)


def waveform_shape(
    delay_chips: Floats, waveform: Floats, threshold1: float = 0.01, threshold2: float = 0.3
) -> WaveformShape:
    """EMR, EDR and RA of a power waveform with its floor taken off. Both arrays are (lags,).

    With the peak scaled to 1, the high-energy zone runs from the peak down to `threshold2`, and the
    low-energy zone from there down to `threshold1`. What the lags do not reach is None.
    """
    delay = np.linspace(delay_chips[0], delay_chips[-1], _INTERPOLATED_POINTS)
    fine = scipy.interpolate.CubicSpline(delay_chips, waveform)(delay)
    peak = int(fine.argmax())
    behind_peak, edge = delay[peak:] - delay[peak], fine[peak:] / fine[peak]
    ra = float(np.interp(1.0, behind_peak, edge)) if behind_peak[-1] >= 1 else None
    if threshold1 >= threshold2 or edge.min() >= threshold1:
        return WaveformShape(None, None, ra)
    high, low = np.split(edge[: np.argmax(edge < threshold1)], [np.argmax(edge < threshold2)])
    if not len(low):
        return WaveformShape(None, None, ra)
    return WaveformShape(float(low.mean() / high.mean()), float(low.sum() / high.sum()), ra)


def first_clean_lag(step_s: float) -> int:
    """Zero lag rests on an estimate of the noise, so it is left out where steps are short."""
    return int(step_s < _SHORT_STEP_S)


def coherence_time_s(autocorrelation: Complexes, step_s: float) -> float | None:
    """Where the magnitude first falls to 1/e, less the blur of sums that are a step long.

    `autocorrelation` is complex (steps,). With t the crossing, τ = √(t² − step²/3).
    """
    magnitude = np.abs(autocorrelation).astype(float)
    if len(magnitude) < 3 or not magnitude.all():
        return None
    magnitude[0] = magnitude[first_clean_lag(step_s)]
    fall = np.log(magnitude[0] / magnitude)
    if fall.max() <= 1:
        return None
    after = int(np.argmax(fall > 1))
    steps_squared = np.interp(1, fall[after - 1 : after + 1], [(after - 1) ** 2, after**2])
    return step_s * math.sqrt(max(steps_squared - 1 / 3, 0.25))


def echo_redundancy(statistics: WindowStatistics) -> float:
    """Sums to one independent look, at the window's own coherence time."""
    coherence_s = coherence_time_s(statistics.autocorrelation, statistics.autocorrelation_step_s)
    return summed_echo(statistics.coherent_s, coherence_s or _UNMEASURED_COHERENCE_S).redundancy


def independent_looks(statistics: WindowStatistics) -> float:
    return effective_looks(statistics.looks, echo_redundancy(statistics))
