"""Channels far apart: the sea channel holds the code, but not where it is steered."""

import math

import numpy as np

from dsp.alignment.limits import Limits
from dsp.arrays import Floats, Records, power, tone
from dsp.samples import Samples
from dsp.signals import Satellite
from dsp.signals.codes import code_harmonics

_FALSE_ALARM_RATE = 1e-9
_OVER_RIVALS = 3.0
"""Ghosts of another satellite come in crowds, and a signal's own sidelobes are far below it."""
_CLUSTER_CHIPS = 32
"""A leak and its echo are no rivals."""


def stray_delay_chips(
    samples: Samples, satellite: Satellite, epochs: Records, expected_chips: float, limits: Limits
) -> float | None:
    """Of a clear peak outside the limits, from `expected_chips` after the start of `epochs`."""
    from scipy.special import gammainccinv  # slow to import, and a strong echo needs no search

    profile, code_length = _power_by_code_phase(samples, satellite, epochs), len(satellite.code)
    floor = np.median(profile)
    if not floor > 0:
        return None
    excess = profile / floor - 1
    delays = _wrapped(
        np.arange(len(excess)) * code_length / len(excess) - expected_chips, satellite
    )
    peak = excess.argmax()
    is_allowed = (limits.earliest_chips <= delays) & (delays <= limits.latest_chips + 1)
    is_rival = np.abs(_wrapped(delays - delays[peak], satellite)) > _CLUSTER_CHIPS
    threshold = gammainccinv(len(epochs), _FALSE_ALARM_RATE / len(excess)) / len(epochs) - 1
    is_clear = excess[peak] > max(threshold, _OVER_RIVALS * excess[is_rival].max())
    return float(delays[peak]) if is_clear and not is_allowed[peak] else None


def _wrapped(chips: Floats, satellite: Satellite) -> Floats:
    half = satellite.signal.code_length / 2
    return (chips + half) % (2 * half) - half


def _power_by_code_phase(samples: Samples, satellite: Satellite, epochs: Records) -> Floats:
    """Each epoch is taken as circular. A symbol that flips inside one costs 3 dB at worst."""
    from scipy import fft

    length = round(float(epochs["length"][0]))
    carrier = tone(-float(epochs["cycles_per_sample"][0]), length)
    points = 1 << math.ceil(math.log2(2 * satellite.signal.code_length))
    # An epoch's length may be prime. Repeating a few samples makes the FFT far quicker.
    size = 1 << math.ceil(math.log2(max(length, 2 * points)))
    picks, half = (2 * np.arange(size) + 1) * length // (2 * size), points // 2
    harmonics = np.arange(-half, half)
    code = code_harmonics(satellite.code, harmonics).conj().astype(np.complex64)
    profile = np.zeros(points)
    for first in epochs["first_sample"].tolist():
        wiped = samples.between(first, first + length).as_complex() * carrier
        profile += power(fft.ifft(fft.fft(wiped[picks])[harmonics] * code))
    return profile
