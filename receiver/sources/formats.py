"""SigMF's sample types: from a file's bytes to one channel's values, and back."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Integers
from receiver.errors import InputError, suggestion

FORMAT_NAMES = tuple(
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


@dataclass(frozen=True)
class SampleFormat:
    name: str
    element: np.dtype[Any]
    components: int

    @classmethod
    def named(cls, text: str) -> "SampleFormat":
        name = re.sub(r"(?<=[iu]8)_[lb]e$", "", text.strip().lower())  # bytes have no order
        match = re.fullmatch(r"([rc])([iuf])(\d+)(?:_([lb])e)?", name)
        if not match or name not in FORMAT_NAMES:
            raise InputError(f"unknown sample format {text!r}; {suggestion(name, FORMAT_NAMES)}")
        shape, kind, bits, end = match.groups()
        element = np.dtype(f"{'>' if end == 'b' else '<'}{kind}{int(bits) // 8}")
        return cls(name, element, 2 if shape == "c" else 1)

    @property
    def is_complex(self) -> bool:
        return self.components == 2

    @property
    def sample_bytes(self) -> int:
        return self.components * self.element.itemsize

    def decode(self, raw: Integers, channels: int, channel: int) -> NDArray[Any]:
        """One channel of interleaved bytes as [sample, I or Q], signed, in a new array."""
        values = _pick(raw, self.sample_bytes, channels, channel).view(self.element)
        values = values.astype(self.element.newbyteorder("="), copy=False)
        if self.element.kind == "u":
            values ^= 1 << (8 * self.element.itemsize - 1)  # takes off the mid-scale offset
            values = values.view(f"i{self.element.itemsize}")
        return values.reshape(-1, self.components)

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


def _pick(raw: Integers, width: int, channels: int, channel: int) -> Integers:
    """The bytes of one channel, `width` in each frame."""
    frames = len(raw) // (width * channels)
    if channels == 1 or not frames:
        return raw.copy()
    if width * channels in (2, 4, 8):
        # Narrowing whole frames is vectorised, and so ten times as fast as a strided copy.
        picked, last = np.empty(frames, f"<u{width}"), len(raw) - width * (channels - channel)
        # Frames that start at the channel have it in their low bytes. The last one is cut short.
        shifted = raw[width * channel : last].view(f"<u{width * channels}")
        np.copyto(picked[:-1], shifted, casting="unsafe")
        picked[-1:] = raw[last : last + width].view(picked.dtype)
        return picked.view(np.uint8)
    return raw.view(f"V{width}")[channel::channels].copy().view(np.uint8)
