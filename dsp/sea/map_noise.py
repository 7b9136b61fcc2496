"""Speckle and thermal noise on a mean map."""

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.sea.maps import DelayResponse, MapAxes, SeaSurface, triangle_squared
from dsp.sea.speckle import effective_looks, summed_echo

_SEA_SPREAD_HZ = 2.5
"""From the waves' own motion, which alone gives a coherence time of 90 ms."""


class MapNoise:
    """Draws averages of many looks without drawing the looks.

    Each bin has the gamma law of such an average, which for one look is exponential. Neighbours
    are correlated as the ambiguity function says, which is exact for thermal noise and many looks.
    A real sea's speckle stays alike over a wider span of delays.
    """

    def __init__(self, axes: MapAxes, response: DelayResponse = triangle_squared) -> None:
        self._along_delay, self._along_doppler = map(_root, bin_correlations(axes, response))

    def draw(
        self, snr: Floats, looks: int, rng: np.random.Generator, speckle_looks: float | None = None
    ) -> Floats:
        """A map in which noise alone reads 1, from the echo's mean power `snr` on that scale.

        Both are (Dopplers, delays). A bin has mean snr + 1 and variance snr²/`speckle_looks` +
        (2·snr + 1)/looks. `speckle_looks` is how many of the looks are independent, if the sea
        fades more slowly than they come. From orbit nearly all are.
        """
        mean = snr + 1
        independent = speckle_looks or looks
        variance = snr**2 / independent + (2 * snr + 1) / looks
        normal = self._along_doppler @ rng.standard_normal(snr.shape) @ self._along_delay
        # Slow fading means that all Dopplers lie within one bin, so that the rows fade together.
        shared = snr**2 / independent * (1 - independent / looks) / variance
        common = rng.standard_normal(snr.shape[1]) @ self._along_delay
        normal = np.sqrt(1 - shared) * normal + np.sqrt(shared) * common
        return (
            scipy.special.gammaincinv(mean**2 / variance, scipy.special.ndtr(normal))
            * variance
            / mean
        )


def bin_correlations(
    axes: MapAxes, response: DelayResponse = triangle_squared
) -> tuple[Floats, Floats]:
    """Of thermal noise's power: Λ², (delays, delays), and sinc², (Dopplers, Dopplers)."""
    delays, cycles = axes.delay_chips, axes.doppler_hz * axes.coherent_s
    return response(delays[:, None] - delays), np.sinc(cycles[:, None] - cycles) ** 2


def speckle_looks(surface: SeaSurface, powers: Floats, looks: int, coherent_s: float) -> float:
    """How many looks at the peak are independent, taking its Doppler spectrum to be Gaussian.

    `powers` is (rings, sectors). A spread of σ hertz has a coherence time of 1/(√2·π·σ).
    """
    weights = powers * triangle_squared(surface.delay_chips[:, None]) + 1e-300
    spread_hz2 = np.cov(surface.doppler_hz.ravel(), aweights=weights.ravel(), ddof=0)
    coherence_s = 1 / (np.pi * np.sqrt(2 * (spread_hz2 + _SEA_SPREAD_HZ**2)))
    return effective_looks(looks, summed_echo(coherent_s, float(coherence_s)).redundancy)


def _root(correlation: Floats) -> Floats:
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
