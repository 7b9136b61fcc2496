"""The sea as a row of taps in delay, each fading on its own by an assumed law.

A fading gives white noise with a column for each tap, and the matrix that smooths it into rows.
"""

import math

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.geometry.coastal import Geometry
from dsp.retrieval.lags import site_lags_chips
from dsp.sea.scattering import SeaScattering
from dsp.signals import EPOCH_S
from dsp.simulation.scene import Transmitter, amplitude, complex_noise
from dsp.simulation.sea import Sea

MAX_COHERENCE_S = 1.0
_KNOT_SPACING = 0.3
"""In coherence times."""
_KNOT_REACH = 7

USUAL_REACH_CHIPS = 8.0
_BEYOND_LAGS_CHIPS = 4.0
_ANGLE_STEP_DEG, _HEIGHT_STEP = 0.02, 5e-4
"""The scattering is worked out again when satellite or tide has moved this far."""


def sea_reach_chips(transmitter: Transmitter) -> float:
    """The sea is left out beyond this delay."""
    _, last_chips = site_lags_chips(transmitter.satellite.signal, transmitter.height_m)
    return last_chips + _BEYOND_LAGS_CHIPS


class EpochFading:
    """White noise on knots, smoothed by exp(−2t²/τ²).

    The knots are evenly spaced in a time that runs at 1/τ, so the fading stays smooth as τ changes.
    """

    def __init__(self, taps: int, rng: np.random.Generator) -> None:
        self._rng, self._knots = rng, complex_noise(rng, (0, taps))
        self._position = float(_KNOT_REACH)

    def draw(self, count: int, coherence_s: float) -> tuple[Complexes, Floats]:
        """Returns white noise, complex (knots, taps), and its smoothing, (count, knots)."""
        positions = self._position + EPOCH_S / coherence_s / _KNOT_SPACING * np.arange(count + 1)
        missing = math.ceil(positions[-1]) + _KNOT_REACH - len(self._knots)
        fresh = complex_noise(self._rng, (max(0, missing), self._knots.shape[1]))
        knots = np.concatenate((self._knots, fresh))

        spent = math.floor(positions[-1]) - _KNOT_REACH
        self._knots, self._position = knots[spent:], positions[-1] - spent

        distance = (positions[:-1, None] - np.arange(len(knots))) * _KNOT_SPACING
        smoothing = np.exp(-2 * np.minimum(distance**2, 20))
        return knots, smoothing / np.linalg.norm(smoothing, axis=1, keepdims=True)


class MeanFading:
    """The taps' means over rows of several epochs, drawn with no epochs in between.

    Such means have the taps' spectrum times sinc², folded at the rate of the rows.
    """

    def __init__(self, taps: int, rng: np.random.Generator, row_s: float) -> None:
        self._rng, self._row_s = rng, row_s
        self._max_reach = self._reach(MAX_COHERENCE_S)
        self._white = complex_noise(rng, (2 * self._max_reach, taps))
        self._cycles_per_row = np.fft.rfftfreq(4 * self._max_reach) + np.arange(-4, 5)[:, None]
        self._passed = np.sinc(self._cycles_per_row) ** 2

    def draw(self, count: int, coherence_s: float) -> tuple[Complexes, Floats]:
        """Returns white noise, complex (n, taps), and its smoothing, (count, n)."""
        fresh = complex_noise(self._rng, (count, self._white.shape[1]))
        white = np.concatenate((self._white, fresh))
        self._white = white[count:]

        rows, reach = coherence_s / self._row_s, self._reach(coherence_s)
        density = math.sqrt(math.pi) * rows * np.exp(-((np.pi * rows * self._cycles_per_row) ** 2))
        response = np.fft.irfft(np.sqrt((density * self._passed).sum(axis=0)))
        kernel = response[np.arange(-reach, reach + 1)].astype(np.float32)
        windows = np.lib.stride_tricks.sliding_window_view(
            np.pad(kernel, count - 1), count + 2 * reach
        )
        return white[self._max_reach - reach : self._max_reach + reach + count], windows[::-1]

    def _reach(self, coherence_s: float) -> int:
        """Beyond this many rows the kernel is under a thousandth of its peak."""
        return math.ceil(2 * coherence_s / self._row_s) + 4


class FadingSea:
    """Fading taps, with the powers that the sea's slopes give them."""

    def __init__(
        self,
        transmitter: Transmitter,
        sea: Sea,
        rng: np.random.Generator,
        row_epochs: int = 1,
        start_s: float = 0.0,
    ) -> None:
        self._transmitter, self._sea, self._row_s = transmitter, sea, row_epochs * EPOCH_S
        self._geometry = self.geometry(start_s)
        self._rings = self._scattering()
        self.delay_chips = self._rings.delay_m / transmitter.satellite.signal.chip_length_m
        taps = len(self.delay_chips)
        self._fading = (
            EpochFading(taps, rng) if row_epochs == 1 else MeanFading(taps, rng, self._row_s)
        )
        self._time_s = start_s

    def geometry(self, time_s: float) -> Geometry:
        """As it truly is, at the tide's level."""
        return self._transmitter.geometry(time_s, float(self._sea.tide_m(time_s)))

    def next_rows(self, count: int, responses: Complexes) -> Complexes:
        """Σ tap × its row of `responses` for the next rows, with the sea as at their middle.

        `responses` is complex (taps, n), for the taps at `delay_chips`. Returns (count, n), in
        amplitude against a noise density of 1 per hertz.
        """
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
        slopes, mirrored = self._sea.slopes(*view), self._sea.coherent_share(*view)
        powers = self._rings.ring_powers(*slopes)
        scattered = (1 - mirrored) * self._rings.water_share(*slopes)
        amplitudes = level * np.sqrt(np.maximum(scattered * powers / powers.sum(), 1e-20))
        mirrored *= geometry.is_on_water
        weighted = (white * amplitudes.astype(np.float32)) @ responses
        diffuse = (smoothing.astype(np.float32) @ weighted.view(np.float32)).view(np.complex64)
        return diffuse + level * math.sqrt(mirrored) * responses[0]  # the specular point's tap

    def _scattering(self) -> SeaScattering:
        reach_chips = sea_reach_chips(self._transmitter)
        max_delay_m = reach_chips * self._transmitter.satellite.signal.chip_length_m
        # Not the fit's numbers of rings and sectors, lest the two share their rounding.
        rings = round(150 * reach_chips / USUAL_REACH_CHIPS)
        return SeaScattering(self._geometry, max_delay_m, rings=rings, sectors=70)


def _has_moved(one: Geometry, two: Geometry) -> bool:
    angle_deg = one.angle_to_deg(two)
    return angle_deg > _ANGLE_STEP_DEG or abs(one.height_m / two.height_m - 1) > _HEIGHT_STEP
