"""The statistics of a power that is averaged over looks (Gleason and others, 2010)."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

_WITHIN = np.linspace(-1, 1, 201)
_OVERLAP = (1 - np.abs(_WITHIN)) / np.sum(1 - np.abs(_WITHIN))


class SummedEcho(NamedTuple):
    kept: float
    """The share of the echo's power that outlives a coherent sum."""
    redundancy: float
    """Sums to one independent look: Σ|ρ|² over the lags between them."""


def summed_echo(coherent_s: float, coherence_s: float) -> SummedEcho:
    """Of back-to-back sums of an echo whose autocorrelation is exp(−t²/coherence²)."""
    between = np.arange(math.ceil(3 * coherence_s / coherent_s) + 1)
    separation = (between[:, None] + _WITHIN) * coherent_s / coherence_s
    correlation = np.exp(-(separation**2)) @ _OVERLAP
    redundancy = 2 * np.sum((correlation / correlation[0]) ** 2) - 1
    return SummedEcho(float(correlation[0]), float(redundancy))


def effective_looks(looks: int, redundancy: float) -> float:
    """How many independent looks would average as well, in a window of many coherence times."""
    return max(looks / redundancy, 1.0)


def share_below(power: Any, looks: float = 1) -> Any:
    """P(looks, looks·power), elementwise: the gamma distribution of an average of mean 1.

    For one look it is exponential.
    """
    return scipy.special.gammainc(looks, looks * np.asarray(power))


def relative_deviation(looks: Any, snr: Any = math.inf, floor_looks: Any = math.inf) -> Any:
    """Of the echo's power, over its mean: √((1 + 1/snr)²/looks + 1/(snr²·floor looks)).

    `snr` is echo over noise, in one look. With no noise this is their Eq. 3, and with a known floor
    Eq. 4. With a floor that is measured from as many looks as the echo it is Eq. 5.
    """
    return np.sqrt((1 + 1 / snr) ** 2 / looks + (1 / snr) ** 2 / floor_looks)
