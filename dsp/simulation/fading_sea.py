"""The sea as a row of taps in delay, each fading on its own."""

import math

import numpy as np

from dsp.arrays import Complexes
from dsp.geometry.coastal import Geometry
from dsp.sea.scattering import SeaScattering
from dsp.signals import EPOCH_S
from dsp.simulation.fading import MAX_COHERENCE_S, EpochFading, MeanFading
from dsp.simulation.scene import Transmitter, amplitude
from dsp.simulation.sea import Sea

MAX_DELAY_CHIPS = 8.0
_ANGLE_STEP_DEG, _HEIGHT_STEP = 0.02, 5e-4
"""The scattering is worked out again when satellite or tide has moved this far."""


class FadingSea:
    """Fading taps, with the powers that the sea's slopes give them."""

    def __init__(
        self, transmitter: Transmitter, sea: Sea, rng: np.random.Generator, row_epochs: int = 1
    ) -> None:
        self._transmitter, self._sea, self._row_s = transmitter, sea, row_epochs * EPOCH_S
        self._geometry = self.geometry(0)
        self._rings = self._scattering()
        self.delay_chips = self._rings.delay_m / transmitter.satellite.signal.chip_length_m
        taps = len(self.delay_chips)
        self._fading = (
            EpochFading(taps, rng) if row_epochs == 1 else MeanFading(taps, rng, self._row_s)
        )
        self._time_s = 0.0

    def geometry(self, time_s: float) -> Geometry:
        """As it truly is, at the tide's level."""
        return self._transmitter.geometry(time_s, float(self._sea.tide_m(time_s)))

    def next_rows(self, count: int, responses: Complexes) -> Complexes:
        """Σ tap × its row of `responses` for the next rows, with the sea as at their middle."""
        middle_s = self._time_s + count * self._row_s / 2
        self._time_s += count * self._row_s
        geometry = self.geometry(middle_s)
        if _has_moved(geometry, self._geometry):
            self._geometry = geometry
            self._rings = self._scattering()

        view = middle_s, self._transmitter.satellite.signal.wavelength_m, geometry.elevation_deg
        coherence_s = min(self._sea.coherence_time_s(*view), MAX_COHERENCE_S)
        white, smoothing = self._fading.draw(count, coherence_s)
        level = amplitude(self._transmitter.echo_dbhz) * math.sqrt(geometry.specular_gain)
        powers = self._rings.ring_powers(*self._sea.slopes(*view))
        mirrored = self._sea.coherent_share(*view)
        amplitudes = level * np.sqrt(np.maximum((1 - mirrored) * powers / powers.sum(), 1e-20))
        weighted = (white * amplitudes.astype(np.float32)) @ responses
        diffuse = (smoothing.astype(np.float32) @ weighted.view(np.float32)).view(np.complex64)
        return diffuse + level * math.sqrt(mirrored) * responses[0]  # the specular point's tap

    def _scattering(self) -> SeaScattering:
        max_delay_m = MAX_DELAY_CHIPS * self._transmitter.satellite.signal.chip_length_m
        # Not the fit's numbers of rings and sectors, lest the two share their rounding.
        return SeaScattering(self._geometry, max_delay_m, rings=150, sectors=70)


def _has_moved(one: Geometry, two: Geometry) -> bool:
    angle_deg = one.angle_to_deg(two)
    return angle_deg > _ANGLE_STEP_DEG or abs(one.height_m / two.height_m - 1) > _HEIGHT_STEP
