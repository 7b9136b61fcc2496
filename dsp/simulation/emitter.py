"""One satellite's share of the simulated samples.

It shares the codes with the receiver, but none of its correlation: each sample is a sum of filtered
chip pulses, and the sea is folded into the pulse.
"""

import math

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.jit import kernel
from dsp.signals import EPOCH_S
from dsp.simulation.fading_sea import MAX_DELAY_CHIPS, FadingSea
from dsp.simulation.scene import Scene, Transmitter, amplitude, filter_response

_PULSE_PHASES = 32
"""Per chip."""
_PULSE_LEAD_CHIPS = 3
_RINGING_CHIPS = 5
_DELAY_STEP_CHIPS = 2e-4
"""The echo's pulses are tabled again when its delay has moved this far."""
_CARRIER_RUN = 1024


class Emitter:
    """Adds one satellite to both channels. Over one block its Doppler is constant."""

    def __init__(
        self, transmitter: Transmitter, scene: Scene, scale: float, rng: np.random.Generator
    ) -> None:
        front_end, satellite = scene.front_end, transmitter.satellite
        self._transmitter, self._signal, self._scale = transmitter, satellite.signal, scale
        self._code, self._overlay = satellite.code, np.array(satellite.overlay)
        self._data_rng, sea_rng = rng.spawn(2)
        self._sea = FadingSea(transmitter, scene.sea, sea_rng)

        clock = 1 + front_end.clock_error_ppm * 1e-6
        self._rate_hz = front_end.sample_rate_hz * clock
        self._if_hz = self._signal.carrier_hz - front_end.center_hz * clock
        self._cable_chips = transmitter.cable_delay_m / self._signal.chip_length_m
        self._phases = np.exp(2j * np.pi * rng.random(2))

        self._pulse = _Pulse(self._signal.chip_rate_hz, front_end.bandwidth_hz)
        times_s = np.linspace(0, scene.duration_s, 100)
        self._span_chips = max(map(self._excess_chips, times_s)) + MAX_DELAY_CHIPS
        direct = scale * self._pulse.table(np.zeros(1), 0)
        self._direct_pulse = amplitude(transmitter.direct_dbhz) * direct
        leak = scale * self._pulse.table(np.zeros(1), self._span_chips)
        self._leak_pulse = amplitude(transmitter.leak_dbhz) * leak
        self._tabled_chips, self._tap_pulses = math.inf, leak

        self._first_epoch = self._first_symbol = -1
        self._symbols = np.zeros(0, np.int8)
        self._sea_pulses = leak[:0]

    def add_to(self, block: Floats, first_sample: int) -> None:
        samples, length, signal = block.shape[1], len(self._code), self._signal
        start_s, span_s = first_sample / self._rate_hz, samples / self._rate_hz
        lead_s = self._transmitter.course.lead_s(start_s)
        stretch = (self._transmitter.course.lead_s(start_s + span_s) - lead_s) / span_s
        chips_per_sample = signal.chip_rate_hz * (1 + stretch) / self._rate_hz
        chip = (start_s + lead_s) * signal.chip_rate_hz + _PULSE_LEAD_CHIPS

        first_epoch = int(chip // length) - 1
        last_chip = chip + samples * chips_per_sample + abs(self._cable_chips)
        count = int(last_chip // length) + 1 - first_epoch
        self._cover_epochs(first_epoch, count, lead_s)
        chips = np.outer(self._signs(first_epoch, count), self._code).ravel().astype(np.float32)

        cycles = signal.carrier_hz * lead_s % 1 + self._if_hz * start_s % 1
        turns = (self._if_hz + signal.carrier_hz * stretch) / self._rate_hz
        coarse = np.exp(2j * np.pi * (cycles + turns * np.arange(0, samples, _CARRIER_RUN)))
        fine = np.exp(2j * np.pi * turns * np.arange(_CARRIER_RUN))
        carrier = np.outer(coarse.astype(np.complex64), fine.astype(np.complex64)).ravel()
        for channel, pulses in enumerate((self._direct_pulse, self._sea_pulses)):
            turned = (pulses * np.complex64(self._phases[channel])).astype(np.complex64, copy=False)
            _add_pulses(
                block[channel],
                chips,
                turned.view(np.float32).reshape(len(turned), -1, 2 * _PULSE_PHASES),
                length if channel else len(chips),
                chip - first_epoch * length - channel * self._cable_chips,
                chips_per_sample,
                carrier,
            )

    def _excess_chips(self, time_s: float) -> float:
        return self._sea.geometry(time_s).excess_path_m / self._signal.chip_length_m

    def _signs(self, first_epoch: int, count: int) -> Floats:
        """What data and overlay multiply these epochs by."""
        numbers, positions = np.divmod(first_epoch + np.arange(count), len(self._overlay))
        first, needed = int(numbers[0]), int(numbers[-1] - numbers[0]) + 1
        symbols = self._transmitter.course.symbols(first, needed)
        if symbols is None:
            kept = self._symbols[first - self._first_symbol :]
            fresh = self._data_rng.choice([-1, 1], max(0, needed - len(kept)))
            symbols = self._symbols = np.concatenate((kept, fresh))
            self._first_symbol = first
        return symbols[numbers - first] * self._overlay[positions]

    def _cover_epochs(self, first_epoch: int, count: int, lead_s: float) -> None:
        """Forget the sea of the epochs before the first, and draw it for the new ones."""
        kept = self._sea_pulses[first_epoch - self._first_epoch :]
        self._first_epoch, missing = first_epoch, count - len(kept)
        first_s = (first_epoch + len(kept)) * EPOCH_S - lead_s
        ends_chips = [self._excess_chips(first_s + n * EPOCH_S) for n in (0, missing)]
        if abs(ends_chips[0] - self._tabled_chips) > _DELAY_STEP_CHIPS:
            self._tabled_chips = ends_chips[0]
            delays = self._tabled_chips + self._sea.delay_chips
            self._tap_pulses = self._scale * self._pulse.table(delays, self._span_chips)
        behind_cycles = np.linspace(ends_chips[0], ends_chips[1], missing, endpoint=False)
        behind_cycles *= self._signal.carrier_hz / self._signal.chip_rate_hz
        echo = self._sea.next_rows(missing, self._tap_pulses)
        echo *= np.exp(-2j * np.pi * behind_cycles)[:, None]
        self._sea_pulses = np.concatenate((kept, echo + self._leak_pulse))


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
