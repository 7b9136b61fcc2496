"""Samples that share bytes: the layouts of known front ends, unpacked through tables."""

import functools
import math
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Integers
from receiver.core.errors import InputError
from receiver.station.config.station import Layout

_LOOKUPS = 1 << 15
"""At a time. numpy widens each index to 64 bits, and this many stay in the cache."""

SIGN_MAGNITUDE = (1, 3, -1, -3)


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


class Preset(NamedTuple):
    """A known front end's packing."""

    layout: Layout
    defaults: dict[str, Any] = {}  # noqa: RUF012
    """Keys of `[frontend]`, for a file and a station that do not say."""


def _each_channel(count: int, *components: str) -> tuple[str, ...]:
    return tuple(f"{component}{n}" for n in range(count) for component in components)


def _pocketsdr(channels: int, *components: str) -> Preset:
    layout = Layout(values=SIGN_MAGNITUDE, first="low", fields=_each_channel(channels, *components))
    return Preset(layout, {"conjugate": "Q" in components})


_MAXIM_REAL = Preset(Layout(values=SIGN_MAGNITUDE))
_MAXIM_COMPLEX = Preset(Layout(values=SIGN_MAGNITUDE, complex=True))

PRESETS = {
    "yangjiang": Preset(Layout(values=SIGN_MAGNITUDE), {"channels": 2}),
    "max2769": _MAXIM_REAL,
    "max2769-iq": _MAXIM_COMPLEX,
    "max2771": _MAXIM_REAL,
    "max2771-iq": _MAXIM_COMPLEX,
    "nt1065": Preset(Layout(values=(-1, 1, -3, 3), fields=_each_channel(4, "I"))),
    "ifen-sx3": Preset(Layout(values=(1, 3, -3, -1), first="low", fields=("I0",))),
    "pocketsdr-raw8": _pocketsdr(2, "I", "Q"),
    "pocketsdr-raw16": _pocketsdr(4, "I", "Q"),
    "pocketsdr-raw16i": _pocketsdr(8, "I"),
    "pocketsdr-raw32": _pocketsdr(8, "I", "Q"),
    "cygnss": Preset(
        Layout(values=(-1, -3, 1, 3), run_samples=4, header_bytes=35),
        {"channels": 3, "sample_rate_hz": 16_036_200.0, "center_hz": 1575.42e6 - 3_872_200},
    ),
}


def packing_of(layout: Layout, channels: int) -> Packing:
    """`channels` counts only for a layout that does not list its fields."""
    assert layout.values
    components = "IQ" if layout.is_complex else "I"
    fields = layout.fields or tuple(
        f"{component}{channel}"
        for channel in range(channels)
        for component in components * layout.run_samples
    )
    bits, word_bits = layout.bits, 8 * layout.word_bytes
    frame_bits = math.lcm(len(fields) * bits, word_bits)
    if frame_bits > 8 * 4096:
        raise InputError("frontend.layout does not repeat within 4096 bytes")
    places: dict[str, list[Slot]] = {}
    for index in range(frame_bits // bits):
        word, used_bits = divmod(index * bits, word_bits)
        lowest_bit = used_bits if layout.first == "low" else word_bits - used_bits - bits
        byte, shift_bits = divmod(lowest_bit, 8)
        byte = byte if layout.endian == "little" else layout.word_bytes - 1 - byte
        slot = Slot(word * layout.word_bytes + byte, shift_bits)
        places.setdefault(fields[index % len(fields)], []).append(slot)
    slots = tuple(
        tuple(
            slot
            for sample in zip(*(places[f"{each}{channel}"] for each in components), strict=True)
            for slot in sample
        )
        for channel in range(layout.channels or channels)
    )
    return Packing(frame_bits // 8, layout.values, len(components), slots)
