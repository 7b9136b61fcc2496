"""One satellite's share of the samples of a receiver that moves."""

import math

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats
from dsp.sea.maps import SeaSurface
from dsp.signals import EPOCH_S
from dsp.simulation.flight import FlightTransmitter
from dsp.simulation.modulator import Modulator
from dsp.simulation.scene import Scene, amplitude, complex_noise
from dsp.simulation.sea import Sea

_STEPS = 31
"""The sea's taps change this often in an epoch. It divides the length of every code."""
_TAP_CHIPS = 1 / 8
_HOP_EPOCHS = 32
_SURFACE_S = 0.25
"""The cells are worked out again after this long."""


class FlightEmitter:
    """Adds one satellite to both channels. The echo has a path, and so a Doppler, of its own."""

    def __init__(
        self, transmitter: FlightTransmitter, scene: Scene, scale: float, rng: np.random.Generator
    ) -> None:
        self._transmitter = transmitter
        self._modulator = Modulator(
            transmitter.satellite, scene.front_end, transmitter.cable_delay_m
        )
        self._sea = _DopplerSpreadSea(transmitter, scene.sea, rng)
        pulse = scale * np.exp(2j * np.pi * rng.random()) * self._modulator.pulses(np.zeros(1), 0)
        levels = transmitter.direct_dbhz, transmitter.leak_dbhz
        self._plain = {
            n: amplitude(dbhz) * pulse for n, dbhz in enumerate(levels) if dbhz is not None
        }
        taps = self._modulator.pulses(self._sea.delay_chips, self._sea.delay_chips[-1]).real
        self._tap_pulses = np.float32(scale * amplitude(transmitter.reference_dbhz)) * taps.T

    def add_to(self, block: Floats, first_sample: int) -> None:
        """Add in place. `block` is (2 channels, samples, 1 or 2 components)."""
        modulator, motion, count = self._modulator, self._transmitter.motion, block.shape[1]
        direct = modulator.arrival(motion.lead_s, first_sample, count)
        chips = modulator.chips(direct, motion.symbols)
        for channel, pulse in self._plain.items():
            modulator.add(block, channel, direct, chips, pulse)
        if self._transmitter.reference_dbhz is not None:
            echo = modulator.arrival(motion.echo_lead_s, first_sample, count)
            taps = self._sea.taps(echo.first_epoch, echo.epochs, first_sample / modulator.rate_hz)
            pulses = (self._tap_pulses @ taps.view(np.float32)).view(np.complex64)
            modulator.add(block, 1, echo, modulator.chips(echo, motion.symbols), pulses.T.copy())


class _DopplerSpreadSea:
    """Taps in delay. Each is Gaussian, with the Dopplers and powers of the cells at its delay.

    Stretches of two hops are drawn as spectra, and blended so that the power stays level. The
    blending blurs each Doppler by some 15 Hz, which stands in for the motion of the waves.
    """

    def __init__(self, transmitter: FlightTransmitter, sea: Sea, rng: np.random.Generator) -> None:
        self._transmitter, self._sea, self._rng = transmitter, sea, rng
        self.delay_chips = _TAP_CHIPS * np.arange(
            math.ceil(transmitter.reach_chips / _TAP_CHIPS) + 2
        )
        self._size = 2 * _HOP_EPOCHS * _STEPS
        self._blend = np.sin(np.pi * (np.arange(self._size) + 0.5) / self._size, dtype=np.float32)
        self._spectra_s = -math.inf
        self._ready = np.zeros((len(self.delay_chips), 0), np.complex64)
        self._first_epoch: int | None = None

    def taps(self, first_epoch: int, epochs: int, time_s: float) -> Complexes:
        """Returns complex (taps, epochs × steps). Epochs before the first are forgotten."""
        if time_s >= self._spectra_s + _SURFACE_S:
            self._spectra_s = time_s
            self._update_spectra(time_s + _SURFACE_S / 2)
        if self._first_epoch is None:
            self._first_epoch, self._fading_out = first_epoch, self._stretch()[1]
        self._ready = self._ready[:, (first_epoch - self._first_epoch) * _STEPS :]
        self._first_epoch = first_epoch
        while self._ready.shape[1] < epochs * _STEPS:
            rising, falling = self._stretch()
            self._ready = np.concatenate((self._ready, self._fading_out + rising), axis=1)
            self._fading_out = falling
        return np.ascontiguousarray(self._ready[:, : epochs * _STEPS])

    def _stretch(self) -> list[Complexes]:
        spectra = np.zeros((len(self.delay_chips), self._size), np.complex64)
        spectra.flat[self._lines] = self._amplitudes * complex_noise(self._rng, self._lines.shape)
        return np.split(
            scipy.fft.ifft(spectra, norm="forward", overwrite_x=True) * self._blend, 2, axis=1
        )

    def _update_spectra(self, time_s: float) -> None:
        transmitter, signal = self._transmitter, self._transmitter.satellite.signal
        geometry = transmitter.motion.geometry(time_s)
        # Not the model's number of sectors, lest the two share their rounding.
        surface = SeaSurface(
            geometry, signal, transmitter.reach_chips, transmitter.antenna, sectors=150
        )
        slopes = self._sea.slopes(time_s, signal.wavelength_m, 90 - float(geometry.incidence_deg))
        cycles = surface.doppler_hz * EPOCH_S / _STEPS
        # Holding a tap for a step weakens it, and cannot show the fastest cells at all.
        powers = (
            surface.powers(*slopes) * (np.abs(cycles) < 0.5) / np.sinc(cycles.clip(-0.5, 0.5)) ** 2
        )
        bins = np.rint(cycles * self._size).astype(int) % self._size
        later, below = np.modf(surface.delay_chips[:, None] / _TAP_CHIPS)
        spectra = np.zeros((len(self.delay_chips), self._size))
        np.add.at(spectra, (below.astype(int), bins), powers * (1 - later))
        np.add.at(spectra, (below.astype(int) + 1, bins), powers * later)
        self._lines = np.flatnonzero(spectra)
        self._amplitudes = np.sqrt(spectra.flat[self._lines]).astype(np.float32)
