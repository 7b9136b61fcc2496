"""The sea as a row of taps in delay, each fading on its own."""

import math

import numpy as np

from dsp.arrays import Complexes
from dsp.geometry.coastal import Geometry
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.signals import EPOCH_S
from dsp.simulation.scene import Transmitter, Wind, amplitude, complex_noise

MAX_DELAY_CHIPS = 8.0
_KNOT_SPACING = 0.3
"""In coherence times."""
_KNOT_REACH = 7
_ANGLE_STEP_DEG = 0.02
"""The scattering is worked out again when the satellite has moved this far."""


class FadingSea:
    """Complex Gaussian taps with autocorrelation exp(−t²/τ²), and the powers that the wind gives.

    Each is white noise on knots, smoothed by exp(−2t²/τ²). The knots are evenly spaced in a time
    that runs at 1/τ, so the fading stays smooth when the wind changes τ.
    """

    def __init__(self, transmitter: Transmitter, wind: Wind, rng: np.random.Generator) -> None:
        self._transmitter, self._geometry = transmitter, transmitter.geometry(0)
        self._sea = self._scattering()
        self.delay_chips = self._sea.delay_m / transmitter.satellite.signal.chip_length_m
        self._wind, self._rng = wind, rng
        self._time_s = 0.0
        self._knots = complex_noise(rng, (0, len(self.delay_chips)))
        self._position = float(_KNOT_REACH)

    def next_epochs(self, count: int, responses: Complexes) -> Complexes:
        """Σ tap × its row of `responses` for the next epochs, under the wind at their middle."""
        middle_s = self._time_s + count * EPOCH_S / 2
        self._time_s += count * EPOCH_S
        pace = EPOCH_S / self._wind.coherence_time_s(middle_s) / _KNOT_SPACING
        positions = self._position + pace * np.arange(count + 1)
        missing = math.ceil(positions[-1]) + _KNOT_REACH - len(self._knots)
        fresh = complex_noise(self._rng, (max(0, missing), len(self.delay_chips)))
        knots = np.concatenate((self._knots, fresh))

        spent = math.floor(positions[-1]) - _KNOT_REACH
        self._knots, self._position = knots[spent:], positions[-1] - spent

        distance = (positions[:-1, None] - np.arange(len(knots))) * _KNOT_SPACING
        smoothing = np.exp(-2 * np.minimum(distance**2, 20))
        smoothing /= np.linalg.norm(smoothing, axis=1, keepdims=True)

        geometry = self._transmitter.geometry(middle_s)
        if _angle_between_deg(geometry, self._geometry) > _ANGLE_STEP_DEG:
            self._geometry = geometry
            self._sea = self._scattering()
        level = amplitude(self._transmitter.echo_dbhz) * math.sqrt(geometry.specular_gain)
        variances = katzberg_variances(effective_wind(self._wind.speed_m_s(middle_s)))
        powers = self._sea.ring_powers(variances, self._wind.direction_deg)
        amplitudes = level * np.sqrt(np.maximum(powers / powers.sum(), 1e-20))
        weighted = (knots * amplitudes).astype(np.complex64) @ responses
        return (smoothing.astype(np.float32) @ weighted.view(np.float32)).view(np.complex64)

    def _scattering(self) -> SeaScattering:
        max_delay_m = MAX_DELAY_CHIPS * self._transmitter.satellite.signal.chip_length_m
        # Not the fit's numbers of rings and sectors, lest the two share their rounding.
        return SeaScattering(self._geometry, max_delay_m, rings=150, sectors=70)


def _angle_between_deg(one: Geometry, two: Geometry) -> float:
    return math.hypot(one.azimuth_deg - two.azimuth_deg, one.elevation_deg - two.elevation_deg)
