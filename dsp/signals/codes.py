"""Ranging codes as chips of +1 (logic 0) and −1 (logic 1), from the interface specifications."""

from functools import cache

import numpy as np

from dsp.arrays import Complexes, Integers

# fmt: off
# The G2 stages that are added up for PRN 1, 2, ... (BDS-SIS-ICD-B1I-3.0).
_B1I_G2_STAGES = (
    (1, 3), (1, 4), (1, 5), (1, 6), (1, 8), (1, 9), (1, 10), (1, 11), (2, 7), (3, 4),
    (3, 5), (3, 6), (3, 8), (3, 9), (3, 10), (3, 11), (4, 5), (4, 6), (4, 8), (4, 9),
    (4, 10), (4, 11), (5, 6), (5, 8), (5, 9), (5, 10), (5, 11), (6, 8), (6, 9), (6, 10),
    (6, 11), (8, 9), (8, 10), (8, 11), (9, 10), (9, 11), (10, 11), (1, 2, 7), (1, 3, 4), (1, 3, 6),
    (1, 3, 8), (1, 3, 10), (1, 3, 11), (1, 4, 5), (1, 4, 9), (1, 5, 6), (1, 5, 8), (1, 5, 10),
    (1, 5, 11), (1, 6, 9), (1, 8, 9), (1, 9, 10), (1, 9, 11), (2, 3, 7), (2, 5, 7), (2, 7, 9),
    (3, 4, 5), (3, 4, 9), (3, 5, 6), (3, 5, 8), (3, 5, 10), (3, 5, 11), (3, 6, 9),
)

# The delay of G2 in chips, for GPS PRN 1–32 and QZSS PRN 193–202 (IS-GPS-200).
_L1CA_G2_DELAYS = dict(enumerate((
    5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258,
    469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862,
), start=1)) | dict(enumerate((339, 208, 711, 189, 263, 537, 663, 942, 173, 900), start=193))
# fmt: on


@cache
def b1i_code(prn: int) -> Integers:
    """Returns (2046,): G1's last stage plus this PRN's stages of G2, modulo 2."""
    g1 = _shift_register("01010101010", feedback=(1, 7, 8, 9, 10, 11), length=2046)
    g2 = _shift_register("01010101010", feedback=(1, 2, 3, 4, 5, 8, 9, 11), length=2046)
    stages = np.array(_B1I_G2_STAGES[prn - 1]) - 1
    return _as_chips(g1[:, -1] + g2[:, stages].sum(axis=1))


@cache
def l1ca_code(prn: int) -> Integers:
    """Returns (1023,): G1 plus G2 at this PRN's delay, modulo 2."""
    g1 = _shift_register("1111111111", feedback=(3, 10), length=1023)
    g2 = _shift_register("1111111111", feedback=(2, 3, 6, 8, 9, 10), length=1023)
    return _as_chips(g1[:, -1] + np.roll(g2[:, -1], _L1CA_G2_DELAYS[prn]))


def code_harmonics(code: Integers, harmonics: Integers) -> Complexes:
    """Fourier coefficients of the repeating code with square chips; harmonic k is at k kHz.

    cₖ = DFT(code)ₖ/N · sinc(k/N) · exp(−πj k/N). `code` is (N,). Returns the shape of `harmonics`.
    """
    cycles_per_chip = harmonics / len(code)
    chip_shape = np.sinc(cycles_per_chip) * np.exp(-1j * np.pi * cycles_per_chip)
    return np.fft.fft(code, norm="forward")[harmonics % len(code)] * chip_shape


@cache
def _shift_register(initial: str, feedback: tuple[int, ...], length: int) -> Integers:
    """The contents of every stage (columns, stage 1 first) at every clock (rows)."""
    states = [[int(bit) for bit in initial]]
    while len(states) < length:
        state = states[-1]
        states.append([sum(state[stage - 1] for stage in feedback) % 2, *state[:-1]])
    return np.array(states)


def _as_chips(bit_sums: Integers) -> Integers:
    chips = (1 - 2 * (bit_sums % 2)).astype(np.int8)
    chips.flags.writeable = False  # shared through the cache
    return chips
