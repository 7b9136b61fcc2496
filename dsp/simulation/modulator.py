"""From a satellite's chips to samples, as a sum of filtered pulses on a carrier.

It shares the codes with the receiver, but none of its correlation.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, tone
from dsp.jit import kernel
from dsp.signals import Beacon
from dsp.signals.tuning import Tuning
from dsp.simulation.scene import FrontEnd, filter_response

PULSE_PHASES = 32
"""Per chip."""
_PULSE_LEAD_CHIPS = 3
_RINGING_CHIPS = 5
_GOLDEN_STEP = 40503
"""Of 2¹⁶: the golden ratio, whose multiples spread the most evenly."""


class Arrival(NamedTuple):
    """What one path brings during one block, over which its Doppler is constant."""

    lead_s: float
    first_epoch: int
    epochs: int
    first_chip: float
    """At the block's first sample, counted from `first_epoch`."""
    chips_per_sample: float
    carrier: Complexes
    """Complex (samples,), of unit magnitude."""


class _Part(NamedTuple):
    slices: Integers
    overlay: Integers
    amplitude: np.complex64
    """Against the part that is tracked, whose level a scene gives."""


class Modulator:
    def __init__(self, beacon: Beacon, front_end: FrontEnd, cable_delay_m: float) -> None:
        self._signal = signal = beacon.signal
        self._parts = [
            _Part(
                beacon.code_of(each).reshape(signal.code_epochs, -1),
                beacon.overlay_of(each),
                np.complex64(each.amplitude / signal.tracked.amplitude),
            )
            for each in filter(None, (signal.data, signal.pilot))
        ]
        clock = 1 + front_end.clock_error_ppm * 1e-6
        self.rate_hz = front_end.sample_rate_hz * clock
        self._if_hz = self._signal.carrier_hz - front_end.center_hz * clock
        self._cable_chips = cable_delay_m / self._signal.chip_length_m
        tuning = Tuning(self._signal, front_end.sample_rate_hz, self._if_hz)
        self._dither = 1.0 if tuning.locked_samples_per_chip else 0.0
        """In points of a pulse. At a locked rate every chip would be rounded to the same one."""

        points_per_chip, chips = 256, 64
        cycles_per_chip = np.fft.fftfreq(points_per_chip * chips, 1 / points_per_chip)
        square = np.sinc(cycles_per_chip) * np.exp(-1j * np.pi * cycles_per_chip)
        offsets_hz = cycles_per_chip * self._signal.chip_rate_hz
        spectrum = square * filter_response(offsets_hz, front_end.bandwidth_hz)
        self._pulse = np.fft.fftshift(np.fft.ifft(spectrum)).real * points_per_chip
        self._pulse_chips = np.arange(len(self._pulse)) / points_per_chip - chips / 2

    def pulses(self, delay_chips: Floats, span_chips: float) -> Complexes:
        """A chip as it leaves the front end's filter, at each delay up to `span_chips`.

        `delay_chips` is (delays,). Returns (delays, points), at 32 points a chip.
        """
        chips = _PULSE_LEAD_CHIPS + math.ceil(span_chips) + _RINGING_CHIPS
        time = (np.arange(chips * PULSE_PHASES) + 0.5) / PULSE_PHASES - _PULSE_LEAD_CHIPS
        values = np.interp(time - delay_chips[:, None], self._pulse_chips, self._pulse, 0, 0)
        return values.astype(np.complex64)

    def arrival(self, lead_at: Callable[[float], float], first_sample: int, count: int) -> Arrival:
        """`lead_at` is a motion's `lead_s`."""
        signal, length = self._signal, self._signal.epoch_chips
        start_s, span_s = first_sample / self.rate_hz, count / self.rate_hz
        lead_s = lead_at(start_s)
        stretch = (lead_at(start_s + span_s) - lead_s) / span_s
        chips_per_sample = signal.chip_rate_hz * (1 + stretch) / self.rate_hz
        chip = (start_s + lead_s) * signal.chip_rate_hz + _PULSE_LEAD_CHIPS
        first_epoch = int(chip // length) - 1
        last_chip = chip + count * chips_per_sample + abs(self._cable_chips)
        epochs = int(last_chip // length) + 1 - first_epoch

        cycles = signal.carrier_hz * lead_s % 1 + self._if_hz * start_s % 1
        turns = (self._if_hz + signal.carrier_hz * stretch) / self.rate_hz
        carrier = tone(turns, count, cycles)
        first_chip = chip - first_epoch * length
        return Arrival(lead_s, first_epoch, epochs, first_chip, chips_per_sample, carrier)

    def chips(self, arrival: Arrival, symbols_of: Callable[[int, int], Integers]) -> Integers:
        """Returns (parts, epochs × epoch chips), of ±1: the data part, then any pilot.

        Symbols and secondary codes are on. `symbols_of` takes the first one's number, and a count.
        """
        epochs, parts = arrival.first_epoch + np.arange(arrival.epochs), []
        for part in self._parts:
            numbers, places = np.divmod(epochs, len(part.overlay))
            signs, first = part.overlay[places], int(numbers[0])
            if part is self._parts[0]:
                signs = signs * symbols_of(first, int(numbers[-1]) - first + 1)[numbers - first]
            parts.append(signs.astype(np.int8)[:, None] * part.slices[epochs % len(part.slices)])
        return np.reshape(parts, (len(parts), -1))

    def add(
        self, block: Floats, channel: int, arrival: Arrival, chips: Integers, pulses: Complexes
    ) -> None:
        """Add carrier(t)·Σₖ chipₖ·pulse(t − tₖ) to one channel of `block`.

        `block` is (channels, samples, components) and `chips` is (parts, chips). `pulses` is
        complex (n, points), and its rows take equal shares of the chips, in turn.
        """
        chips_per_pulse = chips.shape[1] // len(pulses)
        shaped = pulses.astype(np.complex64, copy=False).reshape(len(pulses), -1, PULSE_PHASES)
        for part, own_chips in zip(self._parts, chips, strict=True):
            _add_pulses(
                block[channel],
                own_chips,
                part.amplitude * shaped,
                chips_per_pulse,
                6 if chips_per_pulse > 500 else 2,  # a larger table pays only if it lasts
                arrival.first_chip - channel * self._cable_chips,
                arrival.chips_per_sample,
                self._dither,
                arrival.carrier,
            )


@kernel
def _add_pulses(
    out: Floats,
    chips: Integers,
    pulses: Complexes,
    chips_per_pulse: int,
    group: int,
    first_chip: float,
    chips_per_sample: float,
    dither: float,
    carrier: Complexes,
) -> None:
    """Add Σ chip × pulse(time since that chip) on its carrier; `pulses` is [pulse, chip, phase].

    Chips are taken a `group` at a time, and the sum for each pattern of their signs is tabled.
    """
    patterns, pattern = np.empty(len(chips), np.uint8), 0
    for chip in range(len(chips)):
        pattern = (2 * pattern + (chips[chip] > 0)) & ((1 << group) - 1)
        patterns[chip] = pattern
    table = np.empty((-(-pulses.shape[1] // group), 1 << group, PULSE_PHASES), np.complex64)
    stop_chip = np.int64(0)
    for n in range(np.uint64(len(out))):
        point = (first_chip + n * chips_per_sample) * PULSE_PHASES
        if dither:
            point += dither / 2**16 * np.int16(n * np.uint64(_GOLDEN_STEP))
        place = np.uint64(point)
        now, phase = place // np.uint64(PULSE_PHASES), place % np.uint64(PULSE_PHASES)
        if np.int64(now) >= stop_chip:
            pulse = np.int64(now) // chips_per_pulse
            stop_chip = (pulse + 1) * chips_per_pulse
            _tabulate(pulses[pulse], group, table)
        value = np.complex64(0)
        for row in range(np.uint64(len(table))):
            value += table[row, patterns[now - row * np.uint64(group)], phase]
        value *= carrier[n]
        out[n, 0] += value.real
        if out.shape[1] == 2:
            out[n, 1] += value.imag


@kernel
def _tabulate(pulse: Complexes, group: int, table: Complexes) -> None:
    """Bit b of a pattern in row r is set if the chip r × group + b chips ago was +1."""
    table[:, 0] = 0
    for back in range(len(table) * group):
        row, known = back // group, 1 << back % group
        for pattern in range(known):
            minus, plus = table[row, pattern], table[row, pattern + known]
            for phase in range(PULSE_PHASES):
                share = pulse[back, phase] if back < len(pulse) else np.complex64(0)
                plus[phase] = minus[phase] + share
                minus[phase] -= share
