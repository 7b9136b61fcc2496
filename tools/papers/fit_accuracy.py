"""How well least squares finds a waveform's parameters through speckle: by trial, and in theory."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.geometry.bistatic import MEAN_RADIUS_M

Waveform = Callable[[Floats], Floats]
"""Mean power in each bin, from the parameters."""


def brown_waveform(
    range_m: Floats, wave_height_m: float, bin_m: float, altitude_m: float, beamwidth_deg: float
) -> Floats:
    """The echo of an altimeter that looks straight down (Brown, 1977), by range past the sea."""
    variance_m2 = (0.513 * bin_m) ** 2 + (wave_height_m / 4) ** 2  # the pulse, then the waves
    beam = math.sin(math.radians(beamwidth_deg)) ** 2 / (2 * math.log(2))
    decay_per_m = 8 / (beam * altitude_m * (1 + altitude_m / MEAN_RADIUS_M))
    edge = scipy.special.ndtr((range_m - decay_per_m * variance_m2) / math.sqrt(variance_m2))
    return edge * np.exp(-decay_per_m * (range_m - decay_per_m * variance_m2 / 2))


def fit_errors(waveform: Waveform, truth: Floats, measured: Iterable[Floats]) -> Floats:
    """A row for each measured waveform, and a column for each parameter."""

    def residuals(errors: Floats, power: Floats) -> Floats:
        return waveform(truth + errors) - power

    start = np.zeros(len(truth))
    return np.array([scipy.optimize.leastsq(residuals, start, (each,))[0] for each in measured])


def predicted_deviations(waveform: Waveform, truth: Floats, covariance: Floats) -> Floats:
    """Of those errors, while they are small. `covariance` is the noise's, between bins."""
    solver = np.linalg.pinv(scipy.optimize.approx_fprime(truth, waveform, 1e-5))
    return np.sqrt(np.diag(solver @ covariance @ solver.T))
