"""The IF-level simulator: the samples that a two-channel front end would deliver."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from dsp.arrays import Floats, power
from dsp.simulation.beacon_pulses import BeaconPulses
from dsp.simulation.emitter import Emitter
from dsp.simulation.flight_emitter import FlightEmitter
from dsp.simulation.scene import Scene, Transmitter, complex_noise, filter_response

_BLOCK_S = 0.02
_NOISE_FFT = 1 << 14
_OPTIMAL_STEPS = {1: 2.0, 2: 0.996, 3: 0.586, 4: 0.335}
"""Of a uniform quantiser, in standard deviations of Gaussian noise (Max, 1960)."""


def simulate_samples(scene: Scene) -> Iterator[Floats]:
    """Yields (2 channels, samples, components): direct first; I and Q, or one real value.

    Quantised samples are odd integers. Unquantised ones have noise of unit variance.
    """
    front_end = scene.front_end
    seeded = np.random.default_rng(scene.seed)
    noise_rng, *rngs, pulse_rng = seeded.spawn(2 + len(scene.transmitters))
    noise, pulses = _Noise(scene, noise_rng), BeaconPulses(front_end, pulse_rng)
    emitters = [
        Emitter(transmitter, scene, noise.carrier_scale, rng)
        if isinstance(transmitter, Transmitter)
        else FlightEmitter(transmitter, scene, noise.carrier_scale, rng)
        for transmitter, rng in zip(scene.transmitters, rngs, strict=True)
    ]
    block_samples = _NOISE_FFT * math.ceil(_BLOCK_S * front_end.sample_rate_hz / _NOISE_FFT)
    for first in range(0, scene.sample_count, block_samples):
        block = noise.next_block(block_samples)
        for emitter in emitters:
            emitter.add_to(block, first)
        if front_end.pulse_power:
            pulses.add_to(block)
        if front_end.is_sea_mirrored:
            block[1, :, 1] *= -1
        if front_end.bits:
            _quantise(block, front_end.bits)
        yield block[:, : scene.sample_count - first]


def _quantise(block: Floats, bits: int) -> None:
    levels = 2 ** (bits - 1)
    block /= _OPTIMAL_STEPS.get(bits, 4 / levels)
    np.clip(np.floor(block, out=block), -levels, levels - 1, out=block)
    block *= 2
    block += 1


class _Noise:
    """Gaussian noise through the front end's filter, of unit variance in I and in Q.

    A second filter on the sea channel takes some of that away.
    """

    def __init__(self, scene: Scene, rng: np.random.Generator) -> None:
        front_end, rate_hz = scene.front_end, scene.front_end.sample_rate_hz
        self._rng, self._is_complex = rng, front_end.is_complex
        aliases_hz = np.fft.fftfreq(_NOISE_FFT, 1 / rate_hz) + rate_hz * np.arange(-2, 3)[:, None]
        density = np.zeros((2, 1, _NOISE_FFT))
        for carrier_hz in {each.satellite.signal.carrier_hz for each in scene.transmitters}:
            if_hz = (carrier_hz - front_end.center_hz + rate_hz / 2) % rate_hz - rate_hz / 2
            passed = power(filter_response(aliases_hz - if_hz, front_end.bandwidth_hz))
            twice = power(filter_response(aliases_hz - if_hz, front_end.sea_filter_hz or math.inf))
            density = np.maximum(density, np.sum([passed, passed * twice], axis=1, keepdims=True))
        self.carrier_scale = math.sqrt(2 / (density[0].mean() * rate_hz))
        """Turns an amplitude against a noise density of 1 into one against this noise."""
        if not self._is_complex:
            density = (density + np.roll(density[..., ::-1], 1, axis=-1)) / 4
        gains = np.sqrt((2 if self._is_complex else 1) * density / density[0].sum())
        bins = _NOISE_FFT if self._is_complex else _NOISE_FFT // 2 + 1
        self._gains = gains[..., :bins].astype(np.float32)

    def next_block(self, samples: int) -> Floats:
        spectra = complex_noise(self._rng, (2, samples // _NOISE_FFT, self._gains.shape[2]))
        spectra *= self._gains
        transform = scipy.fft.ifft if self._is_complex else scipy.fft.irfft
        values = transform(spectra, norm="forward", overwrite_x=True)
        return values.view(np.float32).reshape(2, samples, -1)
