"""SigMF's types and packed layouts: from a file's bytes to one channel's values, and back."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Integers, copy_rows
from receiver.core.errors import InputError, suggestion
from receiver.sources.recordings.packing import PRESETS, Packing, packing_of
from receiver.station.config.loading import validated
from receiver.station.config.station import Layout

SIGMF_NAMES = tuple(
    shape + element
    for shape in "rc"
    for element in (
        "i8",
        "u8",
        *(
            f"{kind}_{end}"
            for kind in ("i16", "u16", "i32", "u32", "f32", "f64")
            for end in ("le", "be")
        ),
    )
)
PACKED_NAMES = tuple(PRESETS)
FORMAT_NAMES = SIGMF_NAMES + PACKED_NAMES
CUSTOM = "packed"
"""The format whose whole layout is in `frontend.layout`."""
_PACKING_KEYS = ("values", "complex", "first", "word_bytes", "endian", "run_samples", "fields")
_FEWEST_JUDGED = 1000


def format_name(text: str) -> str:
    """The usual spelling."""
    name = re.sub(r"(?<=[iu]8)_[lb]e$", "", text.strip().lower())  # bytes have no order
    for spelling in (name, name.replace("_", "-")):
        if spelling in (*FORMAT_NAMES, CUSTOM):
            return spelling
    raise InputError(f"unknown sample format {text!r}; {suggestion(name, FORMAT_NAMES)}")


def mistaken_format(name: str, likelier: str) -> str:
    """The end of a sentence about a file."""
    return f"is read as {name}, but its bytes look like {likelier}: try --format {likelier}"


@dataclass(frozen=True)
class SampleFormat:
    """How a file's bytes stand for samples: the element, real or complex, and the layout."""

    name: str
    element: np.dtype[Any]
    components: int
    layout: Layout

    @staticmethod
    def named(text: str, changes: Layout | None = None) -> "SampleFormat":
        """The keys that are set in `changes` replace those of the format's own layout."""
        name = format_name(text)
        layout = PRESETS[name].layout if name in PRESETS else Layout()
        changed = changes.model_dump(exclude_unset=True) if changes else {}
        if changed:
            layout = validated(Layout, layout.model_dump() | changed, "frontend.layout")
        match = re.fullmatch(r"([rc])([iuf])(\d+)(?:_([lb])e)?", name)
        if not match:
            if not layout.values:
                raise InputError(f"the format {CUSTOM} needs frontend.layout.values")
            return PackedFormat(name, np.dtype(np.int8), 1 + layout.is_complex, layout)
        if keys := [
            key for key in layout.model_dump(exclude_defaults=True) if key in _PACKING_KEYS
        ]:
            raise InputError(
                f"frontend.layout.{keys[0]} is for packed samples, and the format is {name}; "
                f"give --format {CUSTOM}"
            )
        shape, kind, bits, end = match.groups()
        element = np.dtype(f"{'>' if end == 'b' else '<'}{kind}{int(bits) // 8}")
        return SampleFormat(name, element, 2 if shape == "c" else 1, layout)

    @property
    def is_complex(self) -> bool:
        return self.components == 2

    @property
    def bits(self) -> int:
        """Of one I or Q."""
        return 8 * self.element.itemsize

    @property
    def sample_bytes(self) -> int:
        """Rounded up. `frame` is exact."""
        return -(-self.components * self.bits // 8)

    def packing(self, channels: int) -> Packing | None:
        return None

    def frame(self, channels: int) -> tuple[int, int]:
        """The fewest bytes that can be decoded alone, and each channel's samples in them."""
        if packing := self.packing(channels):
            return packing.frame_bytes, packing.frame_samples
        return self.sample_bytes * channels, 1

    def view(self, raw: Integers, channels: int, channel: int) -> NDArray[Any]:
        """One channel of interleaved bytes as [sample, I or Q], as it is stored and uncopied."""
        return raw.view(self.element).reshape(-1, channels, self.components)[:, channel]

    def decode(self, raw: Integers, channels: int, channel: int) -> NDArray[Any]:
        """One channel of interleaved bytes as [sample, I or Q], signed, in a new array."""
        stored = self.view(raw, channels, channel)
        values = copy_rows(stored, np.empty(stored.shape, self.element))
        values = values.astype(self.element.newbyteorder("="), copy=False)
        if self.element.kind == "u":
            values ^= 1 << (8 * self.element.itemsize - 1)  # takes off the mid-scale offset
            values = values.view(f"i{self.element.itemsize}")
        return values

    def likelier_name(self, raw: Integers) -> str | None:
        """The type with the other sign convention or byte order, if these bytes are clearly so."""
        if self.element.kind == "f" or len(raw) < _FEWEST_JUDGED * self.element.itemsize:
            return None
        values = self._shares_of_full_scale(raw)
        # Noise is densest at zero, however it is clipped. Half a scale off, it is hollow.
        sizes = np.abs(values[(values > values.min()) & (values < values.max())])
        if np.count_nonzero(sizes > 0.75) > 4 * np.count_nonzero(sizes < 0.25) + len(values) / 8:
            return self.name.translate(str.maketrans("iu", "ui"))
        # With its bytes in the wrong order it is uniform, and its rms is 0.58.
        if self.element.itemsize > 1 and values.std() > 0.5:
            other = SampleFormat.named(self.name[:-2] + ("be" if self.name[-2] == "l" else "le"))
            values = other._shares_of_full_scale(raw)
            if values.std() < 0.3 and values.min() < 0 < values.max():
                return other.name
        return None

    def _shares_of_full_scale(self, raw: Integers) -> Floats:
        return self.decode(raw, 1, 0).ravel() / 2.0 ** (self.bits - 1)

    def encode(self, values: Floats) -> NDArray[Any]:
        """Values of [channel, sample, I or Q] as an array with the file's order and type."""
        if self.element.kind != "f":
            half_range = 2 ** (8 * self.element.itemsize - 1)
            exact = np.float32 if self.element.itemsize < 4 else np.float64
            values = np.clip(np.rint(values, dtype=exact), -half_range, half_range - 1)
            if self.element.kind == "u":
                values += half_range
        channels, samples, components = values.shape
        interleaved = np.empty((samples, channels, components), self.element)
        for channel, component in np.ndindex(channels, components):
            interleaved[:, channel, component] = values[channel, :, component]
        return interleaved

    def encode_blocks(self, blocks: Iterable[Floats]) -> Iterator[NDArray[Any]]:
        """For blocks of any length: samples that do not fill a frame wait for the next block."""
        spare = None
        for block in blocks:
            values = block if spare is None else np.concatenate((spare, block), axis=1)
            whole = values.shape[1] - values.shape[1] % self.frame(len(values))[1]
            spare = values[:, whole:].copy() if whole < values.shape[1] else None
            yield self.encode(values[:, :whole])


@dataclass(frozen=True)
class PackedFormat(SampleFormat):
    """A format whose values do not each fill whole bytes."""

    @property
    def bits(self) -> int:
        return self.layout.bits

    def packing(self, channels: int) -> Packing:
        return packing_of(self.layout, channels)

    def decode(self, raw: Integers, channels: int, channel: int) -> NDArray[Any]:
        return self.packing(channels).unpack(raw, channel)

    def encode(self, values: Floats) -> NDArray[Any]:
        packing = self.packing(len(values))
        if len(values) > len(packing.slots):
            raise InputError(
                f"{self.name} holds {len(packing.slots)} channel(s), not {len(values)}"
            )
        return packing.pack(values)
