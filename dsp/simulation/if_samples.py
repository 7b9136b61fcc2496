"""The IF-level simulator: the samples that a two-channel front end would deliver.

It shares the codes with the receiver, but none of its correlation: each sample is a sum of filtered
chip pulses, and the sea is folded into the pulse.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Complexes, Floats, power
from dsp.jit import kernel
from dsp.simulation.fading_sea import MAX_DELAY_CHIPS, FadingSea
from dsp.simulation.scene import Transmitter, Wind, amplitude, complex_noise, filter_response

_BLOCK_S = 0.02
_NOISE_FFT = 1 << 14
_PULSE_PHASES = 32
"""Per chip."""
_PULSE_LEAD_CHIPS = 3
_RINGING_CHIPS = 5
_OPTIMAL_STEPS = {1: 2.0, 2: 0.996, 3: 0.586, 4: 0.335}
"""Of a uniform quantiser, in standard deviations of Gaussian noise (Max, 1960)."""


@dataclass(frozen=True)
class FrontEnd:
    sample_rate_hz: float
    center_hz: float
    bandwidth_hz: float
    """Two-sided, about each carrier."""
    is_complex: bool = False
    bits: int | None = 2
    clock_error_ppm: float = 0.0
    """Of the one oscillator behind both mixer and sample clock; positive when it runs fast."""


@dataclass(frozen=True)
class Scene:
    transmitters: tuple[Transmitter, ...]
    wind: Wind
    front_end: FrontEnd
    duration_s: float
    seed: int = 0

    @property
    def sample_count(self) -> int:
        return round(self.duration_s * self.front_end.sample_rate_hz)


def simulate_samples(scene: Scene) -> Iterator[Floats]:
    """Blocks of [channel, sample, I or Q]; the direct channel first.

    Quantised samples are odd integers. Unquantised ones have noise of unit variance.
    """
    front_end = scene.front_end
    noise_rng, *rngs = np.random.default_rng(scene.seed).spawn(1 + len(scene.transmitters))
    noise = _Noise(scene, noise_rng)
    emitters = [
        _Emitter(transmitter, scene, noise.carrier_scale, rng)
        for transmitter, rng in zip(scene.transmitters, rngs, strict=True)
    ]
    block_samples = _NOISE_FFT * math.ceil(_BLOCK_S * front_end.sample_rate_hz / _NOISE_FFT)
    for first in range(0, scene.sample_count, block_samples):
        block = noise.next_block(block_samples)
        for emitter in emitters:
            emitter.add_to(block, first)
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
    """Gaussian noise through the front end's filter, of unit variance in I and in Q."""

    def __init__(self, scene: Scene, rng: np.random.Generator) -> None:
        front_end, rate_hz = scene.front_end, scene.front_end.sample_rate_hz
        self._rng, self._is_complex = rng, front_end.is_complex
        aliases_hz = np.fft.fftfreq(_NOISE_FFT, 1 / rate_hz) + rate_hz * np.arange(-2, 3)[:, None]
        density = np.zeros(_NOISE_FFT)
        for carrier_hz in {each.satellite.signal.carrier_hz for each in scene.transmitters}:
            if_hz = (carrier_hz - front_end.center_hz + rate_hz / 2) % rate_hz - rate_hz / 2
            passed = power(filter_response(aliases_hz - if_hz, front_end.bandwidth_hz))
            density = np.maximum(density, passed.sum(axis=0))
        self.carrier_scale = math.sqrt(2 / (density.mean() * rate_hz))
        """Turns an amplitude against a noise density of 1 into one against this noise."""
        if not self._is_complex:
            density = (density + np.roll(density[::-1], 1)) / 4
        gains = np.sqrt((2 if self._is_complex else 1) * density / density.sum())
        self._gains = gains[: None if self._is_complex else _NOISE_FFT // 2 + 1].astype(np.float32)

    def next_block(self, samples: int) -> Floats:
        spectra = complex_noise(self._rng, (2 * samples // _NOISE_FFT, len(self._gains)))
        spectra *= self._gains
        transform = scipy.fft.ifft if self._is_complex else scipy.fft.irfft
        values = transform(spectra, norm="forward", overwrite_x=True)
        return values.view(np.float32).reshape(2, samples, -1)


class _Emitter:
    """Adds one satellite to both channels."""

    def __init__(
        self, transmitter: Transmitter, scene: Scene, scale: float, rng: np.random.Generator
    ) -> None:
        front_end, satellite = scene.front_end, transmitter.satellite
        signal = satellite.signal
        self._code, self._overlay = satellite.code, np.array(satellite.overlay)
        self._data_rng, sea_rng = rng.spawn(2)
        self._sea = FadingSea(transmitter, scene.wind, sea_rng)

        clock = 1 + front_end.clock_error_ppm * 1e-6
        received_hz = (signal.carrier_hz + transmitter.doppler_hz) / clock
        self._cycles_per_sample = (received_hz - front_end.center_hz) / front_end.sample_rate_hz
        chip_rate_hz = signal.chip_rate_hz * received_hz / signal.carrier_hz
        self._chips_per_sample = chip_rate_hz / front_end.sample_rate_hz
        # Epoch 2 starts at the code offset, so the pulses of earlier chips are there from sample 0.
        self._chip_at_start = (2 - transmitter.code_offset_ms % 1) * signal.code_length
        self._cable_chips = transmitter.cable_delay_m / signal.chip_length_m
        self._carrier = np.zeros(0, np.complex64)
        self._phases = np.exp(2j * np.pi * rng.random(2))

        pulse = _Pulse(signal.chip_rate_hz, front_end.bandwidth_hz)
        excess_chips = transmitter.geometry.excess_path_m / signal.chip_length_m
        direct = scale * pulse.table(np.zeros(1), 0)
        self._direct_pulse = amplitude(transmitter.direct_dbhz) * direct
        span_chips = excess_chips + MAX_DELAY_CHIPS
        self._tap_pulses = scale * pulse.table(excess_chips + self._sea.delay_chips, span_chips)
        leak = scale * pulse.table(np.zeros(1), span_chips)
        self._leak_pulse = amplitude(transmitter.leak_dbhz) * leak

        self._first_epoch = 0
        self._signs = np.zeros(0, np.int8)
        self._sea_pulses = self._tap_pulses[:0]

    def add_to(self, block: Floats, first_sample: int) -> None:
        samples, length = block.shape[1], len(self._code)
        chip = self._chip_at_start + first_sample * self._chips_per_sample + _PULSE_LEAD_CHIPS
        first_epoch = int(chip // length) - 1
        last_chip = chip + samples * self._chips_per_sample + abs(self._cable_chips)
        count = int(last_chip // length) + 1 - first_epoch
        self._cover_epochs(first_epoch, count)
        chips = np.outer(self._signs[:count], self._code).ravel().astype(np.float32)

        if len(self._carrier) != samples:
            turns = np.arange(samples) * self._cycles_per_sample
            self._carrier = np.exp(2j * np.pi * turns).astype(np.complex64)
        rotation = np.exp(2j * np.pi * (first_sample * self._cycles_per_sample % 1)) * self._phases
        for channel, pulses in enumerate((self._direct_pulse, self._sea_pulses)):
            turned = (pulses * np.complex64(rotation[channel])).astype(np.complex64, copy=False)
            _add_pulses(
                block[channel],
                chips,
                turned.view(np.float32).reshape(len(turned), -1, 2 * _PULSE_PHASES),
                length if channel else len(chips),
                chip - first_epoch * length - channel * self._cable_chips,
                self._chips_per_sample,
                self._carrier,
            )

    def _cover_epochs(self, first_epoch: int, count: int) -> None:
        """Forget the epochs before the first, and draw symbols and sea for the new ones."""
        spent, self._first_epoch = first_epoch - self._first_epoch, first_epoch
        missing = spent + count - len(self._signs)
        if missing > 0:
            data = self._data_rng.choice([-1, 1], -(-missing // len(self._overlay)))
            self._signs = np.concatenate((self._signs, np.outer(data, self._overlay).ravel()))
        fresh = self._sea.next_epochs(spent + count - len(self._sea_pulses), self._tap_pulses)
        self._sea_pulses = np.concatenate((self._sea_pulses, fresh + self._leak_pulse))[spent:]
        self._signs = self._signs[spent:]


class _Pulse:
    """One chip as it leaves the front end's filter."""

    def __init__(self, chip_rate_hz: float, bandwidth_hz: float) -> None:
        points_per_chip, chips = 256, 64
        cycles_per_chip = np.fft.fftfreq(points_per_chip * chips, 1 / points_per_chip)
        square = np.sinc(cycles_per_chip) * np.exp(-1j * np.pi * cycles_per_chip)
        spectrum = square * filter_response(cycles_per_chip * chip_rate_hz, bandwidth_hz)
        self._values = np.fft.fftshift(np.fft.ifft(spectrum)).real * points_per_chip
        self._chips = np.arange(len(self._values)) / points_per_chip - chips / 2

    def table(self, delay_chips: Floats, span_chips: float) -> Complexes:
        """A row per delay, long enough for delays up to `span_chips`."""
        chips = _PULSE_LEAD_CHIPS + math.ceil(span_chips) + _RINGING_CHIPS
        time = (np.arange(chips * _PULSE_PHASES) + 0.5) / _PULSE_PHASES - _PULSE_LEAD_CHIPS
        values = np.interp(time - delay_chips[:, None], self._chips, self._values, left=0, right=0)
        return values.astype(np.complex64)


@kernel
def _add_pulses(
    out: Floats,
    chips: Floats,
    pulses: Floats,
    chips_per_pulse: int,
    first_chip: float,
    chips_per_sample: float,
    carrier: Complexes,
) -> None:
    """Add Σ chip × pulse(time since that chip) on its carrier; `pulses` is [pulse, chip, phase]."""
    shape = np.empty(2 * _PULSE_PHASES, np.float32)  # of the signal over one chip; I, Q, I, Q, ...
    current = -1
    for n in range(len(out)):
        chip, phase = divmod(
            int((first_chip + n * chips_per_sample) * _PULSE_PHASES), _PULSE_PHASES
        )
        if chip != current:
            current, pulse = chip, chip // chips_per_pulse
            shape[:] = 0
            for back in range(pulses.shape[1]):
                sign = chips[chip - back]
                for k in range(2 * _PULSE_PHASES):
                    shape[k] += sign * pulses[pulse, back, k]
        i, q, turn = shape[2 * phase], shape[2 * phase + 1], carrier[n]
        out[n, 0] += i * turn.real - q * turn.imag
        if out.shape[1] == 2:
            out[n, 1] += i * turn.imag + q * turn.real
