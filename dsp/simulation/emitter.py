"""One satellite's share of a coastal station's samples. The sea is folded into the chip's pulse."""

import math

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.signals import EPOCH_S
from dsp.simulation.fading import sea_reach_chips
from dsp.simulation.modulator import PULSE_PHASES, Modulator
from dsp.simulation.moving_sea import sea_taps
from dsp.simulation.scene import Scene, Transmitter, amplitude, filter_response

_DELAY_STEP_CHIPS = 2e-4
"""The echo's pulses are tabled again when its delay has moved this far."""


class Emitter:
    """Adds one satellite to both channels."""

    def __init__(
        self, transmitter: Transmitter, scene: Scene, scale: float, rng: np.random.Generator
    ) -> None:
        satellite = transmitter.satellite
        self._transmitter, self._signal, self._scale = transmitter, satellite.signal, scale
        self._data_rng, sea_rng = rng.spawn(2)
        self._sea = sea_taps(transmitter, scene.sea, sea_rng)
        self._modulator = Modulator(satellite, scene.front_end, transmitter.cable_delay_m)
        self._phases = np.exp(2j * np.pi * rng.random(2)).astype(np.complex64)

        times_s = np.linspace(0, scene.duration_s, 100)
        self._span_chips = max(map(self._excess_chips, times_s)) + sea_reach_chips(transmitter)
        self._front_end = front_end = scene.front_end
        roof_chips = front_end.roof_delay_m / self._signal.chip_length_m
        direct, roof = self._modulator.pulses(np.array([0, roof_chips]), roof_chips)[:, None]
        direct = scale * (direct + front_end.roof_amplitude * roof)
        self._direct_pulse = amplitude(transmitter.direct_dbhz) * direct
        leak = self._sea_channel_pulses(np.zeros(1))
        self._leak_pulse = amplitude(transmitter.leak_dbhz) * leak
        self._tabled_chips, self._tap_pulses = math.inf, leak

        self._first_epoch = self._first_symbol = -1
        self._drawn_symbols = np.zeros(0, np.int8)
        self._sea_pulses = leak[:0]

    def add_to(self, block: Floats, first_sample: int) -> None:
        """Add in place. `block` is (2 channels, samples, 1 or 2 components)."""
        modulator = self._modulator
        arrival = modulator.arrival(self._transmitter.motion.lead_s, first_sample, block.shape[1])
        self._cover_epochs(arrival.first_epoch, arrival.epochs, arrival.lead_s)
        chips = modulator.chips(arrival, self._symbols)
        for channel, pulses in enumerate((self._direct_pulse, self._sea_pulses)):
            modulator.add(block, channel, arrival, chips, pulses * self._phases[channel])

    def _sea_channel_pulses(self, delay_chips: Floats) -> Complexes:
        """Returns (delays, points)."""
        pulses = self._scale * self._modulator.pulses(delay_chips, self._span_chips)
        if width_hz := self._front_end.sea_filter_hz:
            points = pulses.shape[1]
            offsets_hz = np.fft.fftfreq(2 * points) * PULSE_PHASES * self._signal.chip_rate_hz
            spectra = np.fft.fft(pulses, 2 * points) * filter_response(offsets_hz, width_hz)
            pulses = np.fft.ifft(spectra)[:, :points].astype(np.complex64)
        return pulses

    def _excess_chips(self, time_s: float) -> float:
        return self._sea.geometry(time_s).excess_path_m / self._signal.chip_length_m

    def _symbols(self, first: int, count: int) -> Integers:
        has_message = self._transmitter.satellite.message
        symbols = self._transmitter.motion.symbols(first, count) if has_message else None
        if symbols is None:
            kept = self._drawn_symbols[first - self._first_symbol :]
            fresh = self._data_rng.choice([-1, 1], max(0, count - len(kept)))
            symbols = self._drawn_symbols = np.concatenate((kept, fresh))
            self._first_symbol = first
        return symbols

    def _cover_epochs(self, first_epoch: int, count: int, lead_s: float) -> None:
        """Forget the sea of the epochs before the first, and draw it for the new ones."""
        kept = self._sea_pulses[first_epoch - self._first_epoch :]
        self._first_epoch, missing = first_epoch, count - len(kept)
        first_s = (first_epoch + len(kept)) * EPOCH_S - lead_s
        ends_chips = [self._excess_chips(first_s + n * EPOCH_S) for n in (0, missing)]
        if abs(ends_chips[0] - self._tabled_chips) > _DELAY_STEP_CHIPS:
            self._tabled_chips = ends_chips[0]
            delays = self._tabled_chips + self._sea.delay_chips
            self._tap_pulses = self._sea_channel_pulses(delays)
        behind_cycles = np.linspace(ends_chips[0], ends_chips[1], missing, endpoint=False)
        behind_cycles *= self._signal.carrier_hz / self._signal.chip_rate_hz
        echo = self._sea.next_rows(missing, self._tap_pulses)
        echo *= np.exp(-2j * np.pi * behind_cycles)[:, None]
        self._sea_pulses = np.concatenate((kept, echo + self._leak_pulse))
