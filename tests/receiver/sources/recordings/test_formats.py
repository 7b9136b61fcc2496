import numpy as np
import pytest

from receiver.core.errors import InputError
from receiver.sources.recordings.formats import SIGMF_NAMES, SampleFormat
from receiver.sources.recordings.packing import Packing, Slot

# Four values of each type, most significant byte first: the lowest, -2, 1 and the highest.
ELEMENTS = {
    "i8": ("80 fe 01 7f", [-128, -2, 1, 127]),
    "u8": ("00 7e 81 ff", [-128, -2, 1, 127]),
    "i16": ("8000 fffe 0001 7fff", [-32768, -2, 1, 32767]),
    "u16": ("0000 7ffe 8001 ffff", [-32768, -2, 1, 32767]),
    "i32": ("80000000 fffffffe 00000001 7fffffff", [-(2**31), -2, 1, 2**31 - 1]),
    "u32": ("00000000 7ffffffe 80000001 ffffffff", [-(2**31), -2, 1, 2**31 - 1]),
    "f32": ("c2c80000 c0000000 3f800000 3e200000", [-100, -2, 1, 0.15625]),
    "f64": (
        "c059000000000000 c000000000000000 3ff0000000000000 3fc4000000000000",
        [-100, -2, 1, 0.15625],
    ),
}
NAMES = [
    shape + element + end
    for shape in "rc"
    for element in ELEMENTS
    for end in ([""] if element[1:] == "8" else ["_le", "_be"])
]


def written_out(name):
    """The bytes of each sample, and its values."""
    words, values = ELEMENTS[name[1:].split("_")[0]]
    parts = [bytes.fromhex(word)[:: -1 if name.endswith("le") else 1] for word in words.split()]
    if name[0] == "c":
        return [parts[0] + parts[1], parts[2] + parts[3]], [values[:2], values[2:]]
    return parts, [[value] for value in values]


def test_every_sigmf_type_is_known():
    assert sorted(SIGMF_NAMES) == sorted(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_each_channel_is_picked_and_decoded(name):
    samples, values = written_out(name)
    other = b"\x55" * len(samples[0])
    for count in (1, 2, 3, 4, 8):
        for channel in range(count):
            raw = b"".join(other * channel + s + other * (count - channel - 1) for s in samples)
            decoded = SampleFormat.named(name).decode(np.frombuffer(raw, np.uint8), count, channel)
            assert decoded.tolist() == values


@pytest.mark.parametrize("name", NAMES)
def test_encoding_interleaves_the_same_bytes(name):
    samples, values = written_out(name)
    encoded = SampleFormat.named(name).encode(np.array([values, values[::-1]], float))
    assert encoded.tobytes() == b"".join(a + b for a, b in zip(samples, samples[::-1], strict=True))


@pytest.mark.parametrize(
    ("name", "expected"), [("ri8", "7f80"), ("ru8", "ff00"), ("ri32_be", "7fffffff80000000")]
)
def test_encoding_saturates(name, expected):
    too_large = np.array([[[1e12], [-1e12]]], np.float32)
    assert SampleFormat.named(name).encode(too_large).tobytes().hex() == expected


def test_spellings():
    assert SampleFormat.named(" CI8_le ").name == "ci8"
    with pytest.raises(InputError, match="did you mean ci16_le"):
        SampleFormat.named("ci16")


@pytest.mark.parametrize(
    ("components", "expected"),
    [(1, [[[1], [3]], [[-1], [-3]]]), (2, [[[1, -1], [3, -3]]])],
)
def test_channels_that_share_a_byte_unpack_together(components, expected):
    slots = (Slot(0, 6), Slot(0, 2)), (Slot(0, 4), Slot(0, 0))
    packing = Packing(1, (1, 3, -1, -3), components, slots)
    assert packing.unpack_together(np.array([0b00_01_10_11], np.uint8)).tolist() == expected
    raw = np.arange(255, dtype=np.uint8)
    for channel in (0, 1):
        assert (packing.unpack_together(raw)[:, channel] == packing.unpack(raw, channel)).all()
