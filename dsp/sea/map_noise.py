"""Speckle and thermal noise on a mean map."""

import numpy as np
from scipy import special

from dsp.arrays import Floats
from dsp.sea.maps import MapAxes, triangle_squared


class MapNoise:
    """Draws averages of many looks without drawing the looks.

    Each bin has the gamma law of such an average, which for one look is exponential. Neighbours
    are correlated as the ambiguity function says: exactly so for thermal noise and many looks, and
    nearly for speckle wherever the map is smooth.
    """

    def __init__(self, axes: MapAxes) -> None:
        delays, cycles = axes.delay_chips, axes.doppler_hz * axes.coherent_s
        self._along_delay = _root(triangle_squared(delays[:, None] - delays))
        self._along_doppler = _root(np.sinc(cycles[:, None] - cycles) ** 2)

    def draw(
        self, snr: Floats, looks: int, rng: np.random.Generator, speckle_looks: float | None = None
    ) -> Floats:
        """A map in which noise alone reads 1, from the echo's mean power on that scale.

        `speckle_looks` is how many of the looks are independent, if the sea fades more slowly than
        they come. From orbit all are.
        """
        mean = snr + 1
        variance = snr**2 / (speckle_looks or looks) + (2 * snr + 1) / looks
        normal = self._along_doppler @ rng.standard_normal(snr.shape) @ self._along_delay
        return special.gammaincinv(mean**2 / variance, special.ndtr(normal)) * variance / mean


def _root(correlation: Floats) -> Floats:
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
