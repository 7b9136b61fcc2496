"""The check bits of 30-bit words. Bits are strings of 0 and 1, which slice and search quickly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

WORD_BITS = 30
SUBFRAME_BITS = 10 * WORD_BITS

_INVERSE = str.maketrans("01", "10")


@dataclass(frozen=True)
class WordCode:
    data_bits: int
    """In a whole subframe."""
    encode: Callable[[str], str]
    """From a subframe's data to what is on the air."""
    decode: Callable[[str], tuple[str, int]]
    """From a subframe's first words to their data and how many errors were seen.

    The data stop short at a word that is known to be beyond repair.
    """


def inverted(bits: str) -> str:
    return bits.translate(_INVERSE)


def _pieces(bits: str, width: int) -> list[str]:
    return [bits[start : start + width] for start in range(0, len(bits), width)]


@cache
def _bch_check(data: int) -> int:
    """The remainder of 11 data bits, followed by four zeros, on division by x⁴ + x + 1."""
    remainder = data << 4
    while remainder > 0b1111:
        remainder ^= 0b10011 << remainder.bit_length() - 5
    return remainder


_BCH_DATA_ERRORS = {_bch_check(1 << bit): 1 << bit for bit in range(11)}
_UNPROTECTED_BITS = 15  # a BeiDou subframe's preamble, and four reserved bits


def _bch_encode(data: str) -> str:
    first, *rest = (
        f"{piece}{_bch_check(int(piece, 2)):04b}" for piece in _pieces(data[_UNPROTECTED_BITS:], 11)
    )
    # Every word but the first is two codewords, which take turns bit by bit.
    turns = (
        a + b
        for one, other in zip(rest[::2], rest[1::2], strict=True)
        for a, b in zip(one, other, strict=True)
    )
    return data[:_UNPROTECTED_BITS] + first + "".join(turns)


def _bch_decode(air: str) -> tuple[str, int]:
    first, *rest = _pieces(air, WORD_BITS)
    codewords = [first[_UNPROTECTED_BITS:], *(word[turn::2] for word in rest for turn in (0, 1))]
    data, errors = first[:_UNPROTECTED_BITS], 0
    for codeword in codewords:
        value = int(codeword, 2)
        if syndrome := _bch_check(value >> 4) ^ value & 0b1111:
            data += f"{value >> 4 ^ _BCH_DATA_ERRORS.get(syndrome, 0):011b}"
            errors += 1
        else:
            data += codeword[:11]
    return data, errors


# For each of LNAV's six parity bits, what it sums of the previous word's last two bits and of
# this word's 24 data bits.
_PARITY_SUMS = (
    0b10_111011000111110011010010,
    0b01_011101100011111001101001,
    0b10_101110110001111100110100,
    0b01_010111011000111110011010,
    0b01_101011101100011111001101,
    0b10_001011011110101000100111,
)
_DATA_MASK = (1 << 24) - 1
_WORDS_ENDING_IN_ZEROS = (1, 9)


def _parity(data: int, previous_word: int) -> int:
    summed, parity = (previous_word & 0b11) << 24 | data, 0
    for mask in _PARITY_SUMS:
        parity = parity << 1 | (summed & mask).bit_count() & 1
    return parity


def _turned_over(data: int, previous_word: int) -> int:
    """Data are sent inverted after a word that ends in 1."""
    return data ^ _DATA_MASK if previous_word & 1 else data


def _syndrome(word: int, previous_word: int) -> int:
    return _parity(_turned_over(word >> 6, previous_word), previous_word) ^ word & 0b111111


_PARITY_ERRORS = {0: 0} | {_syndrome(1 << bit, 0): 1 << bit for bit in range(WORD_BITS)}


def _parity_encode(data: str) -> str:
    air, word = "", 0
    for index, piece in enumerate(_pieces(data, 24)):
        value = int(piece, 2)
        if index in _WORDS_ENDING_IN_ZEROS:  # their last two data bits exist to make it so
            choices = (value ^ spare for spare in range(4))
            value = next(choice for choice in choices if not _parity(choice, word) & 0b11)
        word = _turned_over(value, word) << 6 | _parity(value, word)
        air += f"{word:030b}"
    return air


def _parity_decode(air: str) -> tuple[str, int]:
    data, errors, previous_word = "", 0, 0
    for piece in _pieces(air, WORD_BITS):
        word = int(piece, 2)
        error = _PARITY_ERRORS.get(_syndrome(word, previous_word))
        if error is None:
            return data, errors + 2
        word ^= error
        data += f"{_turned_over(word >> 6, previous_word):024b}"
        errors, previous_word = errors + error.bit_count(), word
    return data, errors


BCH = WordCode(26 + 9 * 22, _bch_encode, _bch_decode)
PARITY = WordCode(10 * 24, _parity_encode, _parity_decode)
