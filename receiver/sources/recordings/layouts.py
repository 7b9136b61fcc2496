"""The packed layouts of known front ends, and where any layout puts each sample."""

import math
from typing import Any, NamedTuple

from receiver.core.errors import InputError
from receiver.sources.recordings.packing import Packing, Slot
from receiver.station.config.station import Layout

SIGN_MAGNITUDE = (1, 3, -1, -3)


class Preset(NamedTuple):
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
