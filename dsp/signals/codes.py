"""Ranging codes as chips of +1 (logic 0) and −1 (logic 1), from the interface specifications.

Each kind of code is called with a PRN.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from dsp.arrays import Complexes, Integers
from dsp.signals import code_constants as constants

Code = Callable[[int], Integers]

_WIDE_CHIPS = 10230
_SHORT_CYCLE = 8190


@dataclass(frozen=True)
class Fixed:
    """The same bits for every satellite."""

    bits: str

    def __call__(self, _prn: int) -> Integers:
        return _as_chips(np.array(list(self.bits), int))


@dataclass(frozen=True)
class TwoRegisters:
    """10230 chips: a register that starts at all ones, plus one that starts by the PRN."""

    first_taps: tuple[int, ...]
    second_taps: tuple[int, ...]
    second_starts: Sequence[int]
    first_cycle: int = _SHORT_CYCLE
    """The first register starts again after this many chips. The second runs on."""

    def __call__(self, prn: int) -> Integers:
        first = np.resize(_output(self.first_taps, self.first_cycle), _WIDE_CHIPS)
        second = _output(self.second_taps, _WIDE_CHIPS, self.second_starts[prn - 1])
        return _as_chips(first + second)


@dataclass(frozen=True)
class L5:
    """XA plus XB, which is advanced within its own period of 8191 chips."""

    advances: Sequence[int]

    def __call__(self, prn: int) -> Integers:
        xa = np.resize(_output((9, 10, 12, 13), _SHORT_CYCLE), _WIDE_CHIPS)
        advance = self.advances[constants.GPS_LIKE_PRNS.index(prn)]
        xb = np.roll(_output((1, 3, 4, 6, 7, 8, 12, 13), 8191), -advance)
        return _as_chips(xa + np.resize(xb, _WIDE_CHIPS))


@dataclass(frozen=True)
class Weil:
    """A stretch of the Legendre sequence of a prime, plus a shifted copy of it."""

    prime: int
    length: int
    shifts_and_starts: Sequence[tuple[int, int]]

    def __call__(self, prn: int) -> Integers:
        legendre = np.zeros(self.prime, int)
        legendre[np.arange(1, self.prime) ** 2 % self.prime] = 1
        shift, start = self.shifts_and_starts[prn - 1]
        places = start - 1 + np.arange(self.length)
        return _as_chips(legendre[places % self.prime] + legendre[(places + shift) % self.prime])


@dataclass(frozen=True)
class Memory:
    """A code of Galileo's that no rule generates."""

    name: str

    def __call__(self, prn: int) -> Integers:
        digits = _memory_codes()[self.name, prn]
        return Fixed(f"{int(digits, 16):0{4 * len(digits)}b}")(prn)


def b1i_code(prn: int) -> Integers:
    """Returns (2046,): G1's last stage plus this PRN's stages of G2, modulo 2."""
    start = 0b01010101010
    g1 = _output((1, 7, 8, 9, 10, 11), 2046, start)
    g2 = _states((1, 2, 3, 4, 5, 8, 9, 11), 2046, start)
    return _as_chips(g1 + sum(g2 >> stage - 1 for stage in constants.B1I_G2_STAGES[prn - 1]))


def l1ca_code(prn: int) -> Integers:
    """Returns (1023,): G1 plus G2 at this PRN's delay, modulo 2."""
    delay = constants.L1CA_G2_DELAYS[constants.GPS_LIKE_PRNS.index(prn)]
    return _as_chips(_output((3, 10), 1023) + np.roll(_output((2, 3, 6, 8, 9, 10), 1023), delay))


def code_harmonics(code: Integers, harmonics: Integers) -> Complexes:
    """Fourier coefficients of the repeating code with square chips; k is in cycles a period.

    cₖ = DFT(code)ₖ/N · sinc(k/N) · exp(−πj k/N). `code` is (N,). Returns the shape of `harmonics`.
    """
    cycles_per_chip = harmonics / len(code)
    chip_shape = np.sinc(cycles_per_chip) * np.exp(-1j * np.pi * cycles_per_chip)
    return np.fft.fft(code, norm="forward")[harmonics % len(code)] * chip_shape


def _output(taps: tuple[int, ...], length: int, start: int = -1) -> Integers:
    """The last stage of a register at every clock. By default it starts at all ones."""
    return _states(taps, length, start) >> max(taps) - 1


@cache
def _states(taps: tuple[int, ...], length: int, start: int) -> Integers:
    """A register at every clock, with stage 1 in the lowest bit. The tapped stages feed that."""
    tapped, every = sum(1 << stage - 1 for stage in taps), (1 << max(taps)) - 1
    states = [start & every]
    for _ in range(length - 1):
        states.append((states[-1] << 1 | (states[-1] & tapped).bit_count() & 1) & every)
    return np.array(states, np.int16)


@cache
def _memory_codes() -> dict[tuple[str, int], str]:
    lines = files(__package__).joinpath("galileo_memory_codes.txt").read_text("ascii").splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return {(name, int(prn)): digits for name, prn, digits in rows}


def _as_chips(bit_sums: Integers) -> Integers:
    return (1 - 2 * (bit_sums % 2)).astype(np.int8)
