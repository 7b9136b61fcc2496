"""Samples that share bytes: unpacked through tables of 256 rows, and packed again."""

import functools
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Integers

_LOOKUPS = 1 << 15
"""At a time. numpy widens each index to 64 bits, and this many stay in the cache."""


class Slot(NamedTuple):
    """Where one I or Q lies in a frame."""

    byte: int
    shift_bits: int
    sign: int = 1


class Packing(NamedTuple):
    """A frame: the fewest bytes after which the arrangement repeats."""

    frame_bytes: int
    values: tuple[int, ...]
    """What each code stands for. There are 2, 4, 16 or 256."""
    components: int
    slots: tuple[tuple[Slot, ...], ...]
    """Of each channel, in order of time, I before Q."""

    @property
    def frame_samples(self) -> int:
        return len(self.slots[0]) // self.components

    def unpack(self, raw: Integers, channel: int) -> Integers:
        """One channel of the whole frames as [sample, I or Q], in a new array."""
        frames = raw[: len(raw) - len(raw) % self.frame_bytes].reshape(-1, self.frame_bytes)
        parts = [table.look_up(frames[:, byte]) for byte, table in _tables(self, channel)]
        if len(parts) == 1:
            return parts[0].reshape(-1, self.components)
        # As records, a byte's values are moved in one piece.
        joined = np.empty(len(frames), [("", f"V{part.strides[0]}") for part in parts])
        for name, part in zip(joined.dtype.names or (), parts, strict=True):
            joined[name] = part.view(joined.dtype[name])[:, 0]
        return joined.view(parts[0].dtype).reshape(-1, self.components)

    @property
    def is_pair_in_a_byte(self) -> bool:
        return self.frame_bytes == 1 and len(self.slots) == 2

    def unpack_together(self, raw: Integers) -> Integers:
        """As [sample, channel, I or Q]. Channels that share a byte then share its look-up."""
        starts = range(0, len(self.slots[0]), self.components)
        slots = (s for n in starts for each in self.slots for s in each[n : n + self.components])
        as_one = self._replace(slots=(tuple(slots),))
        return as_one.unpack(raw, 0).reshape(-1, len(self.slots), self.components)

    def pack(self, values: Floats) -> Integers:
        """[channel, sample, I or Q] at the nearest levels. Bits that are left over are zero."""
        by_level = np.argsort(self.values).astype(np.uint8)
        levels = np.sort(self.values)
        thresholds = (levels[1:] + levels[:-1]) / 2
        frames = np.zeros((-(-values.shape[1] // self.frame_samples), self.frame_bytes), np.uint8)
        for channel, slots in enumerate(self.slots[: len(values)]):
            in_order = values[channel].reshape(-1)
            for index, slot in enumerate(slots):
                wanted = slot.sign * in_order[index :: len(slots)]
                codes = by_level[np.searchsorted(thresholds, wanted, side="right")]
                frames[: len(codes), slot.byte] |= codes << slot.shift_bits
        return frames.reshape(-1)


class _Table:
    """What one byte of a frame gives to one channel."""

    def __init__(self, values: tuple[int, ...], slots: list[Slot]) -> None:
        levels = np.array(values, np.int8 if max(map(abs, values)) < 128 else np.int16)
        byte = np.arange(256)
        self._rows = np.column_stack(
            [slot.sign * levels[(byte >> slot.shift_bits) % len(levels)] for slot in slots]
        )
        # A look-up costs the same whatever it fetches, so bytes are taken in twos.
        pairs = np.arange(1 << 16, dtype=np.uint16).view(np.uint8)
        self._pair_rows = self._rows[pairs].reshape(1 << 16, -1)

    def look_up(self, column: Integers) -> NDArray[Any]:
        found = np.empty((len(column), self._rows.shape[1]), self._rows.dtype)
        even = len(column) // 2 * 2
        pairs = np.ascontiguousarray(column[:even]).view(np.uint16)
        into = found[:even].reshape(-1, self._pair_rows.shape[1])
        for first in range(0, len(pairs), _LOOKUPS):
            some = slice(first, first + _LOOKUPS)
            self._pair_rows.take(pairs[some], axis=0, out=into[some], mode="wrap")
        found[even:] = self._rows[column[even:]]
        return found


@functools.lru_cache(maxsize=8)
def _tables(packing: Packing, channel: int) -> list[tuple[int, _Table]]:
    shared: dict[tuple[Slot, ...], _Table] = {}
    tables = []
    for byte, slots in groupby(packing.slots[channel], lambda slot: slot.byte):
        alike = tuple(slot._replace(byte=0) for slot in slots)
        if alike not in shared:
            shared[alike] = _Table(packing.values, list(alike))
        tables.append((byte, shared[alike]))
    return tables
