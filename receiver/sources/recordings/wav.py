"""WAV files, as SDR programs write them: RIFF, and RF64 or BW64 for those over 4 GiB."""

import logging
import re
import struct
from pathlib import Path
from typing import BinaryIO

from receiver.core.errors import InputError
from receiver.sources.recordings.metadata import Metadata

log = logging.getLogger("seaglint")

SUFFIXES = (".wav", ".rf64")
SIGNATURE = rb"(RIFF|RF64|BW64)....WAVE"
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ELEMENTS = {
    (_PCM, 8): "u8",
    (_PCM, 16): "i16_le",
    (_PCM, 32): "i32_le",
    (_FLOAT, 32): "f32_le",
    (_FLOAT, 64): "f64_le",
}
_MAX_CHUNKS, _KEPT_BYTES = 100, 64
_UNKNOWN_SIZE = 0xFFFFFFFF


def read(path: Path) -> Metadata:
    """Tracks are paired as I and Q if their number is even."""
    try:
        with path.open("rb") as file:
            chunks, first_byte, data_bytes = _header(file, path)
            left_bytes = path.stat().st_size - first_byte
            if data_bytes == _UNKNOWN_SIZE and b"ds64" in chunks:
                (data_bytes,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            if not _ends_as_stated(file, data_bytes, left_bytes):
                log.warning(
                    f"{path.name}: its header counts {data_bytes} bytes of samples, and "
                    f"{left_bytes} follow it; using those"
                )
                data_bytes = left_bytes
        code, tracks, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunks[b"fmt "])
        if code == _EXTENSIBLE:
            (code,) = struct.unpack_from("<H", chunks[b"fmt "], 24)
    except (struct.error, KeyError):
        raise InputError(f"{path} is a WAV whose header is cut short or incomplete") from None
    if not tracks or frame_bytes != tracks * -(-bits // 8):
        raise InputError(f"{path} is a WAV whose header contradicts itself, or is compressed")
    if not (element := _ELEMENTS.get((code, 8 * frame_bytes // tracks))):
        raise InputError(
            f"{path} is a WAV of {bits} bits in encoding {code}; save it as integers of 8, 16 or "
            "32 bits, or as floats"
        )
    is_paired = tracks % 2 == 0
    return Metadata(
        data_path=path,
        format=("c" if is_paired else "r") + element,
        sample_rate_hz=float(rate_hz),
        center_hz=_center_hz(chunks.get(b"auxi", b"")),
        channels=tracks // 2 if is_paired else tracks,
        real_channels=tracks,
        leading_bytes=first_byte,
        trailing_bytes=left_bytes - data_bytes,
    )


def _header(file: BinaryIO, path: Path) -> tuple[dict[bytes, bytes], int, int]:
    """The start of each chunk before the samples, where those begin, and their stated size."""
    chunks, offset = dict[bytes, bytes](), 12
    for _ in range(_MAX_CHUNKS):
        file.seek(offset)
        name, size = struct.unpack("<4sI", file.read(8))
        if name == b"data":
            return chunks, offset + 8, size
        chunks[name] = file.read(min(size, _KEPT_BYTES))
        offset += 8 + size + size % 2
    raise InputError(f"{path} is a WAV with no samples in its first {_MAX_CHUNKS} chunks")


def _ends_as_stated(file: BinaryIO, data_bytes: int, left_bytes: int) -> bool:
    """A recorder that is killed leaves the size at 0, and one that passes 4 GiB may wrap it."""
    spare_bytes = left_bytes - data_bytes - data_bytes % 2
    if data_bytes > left_bytes or spare_bytes <= 0:
        return data_bytes <= left_bytes
    file.seek(-spare_bytes, 2)
    following = file.read(8)
    is_named = bool(re.match(rb"[\w ]{4}", following))
    return is_named and int.from_bytes(following[4:], "little") < spare_bytes


def _center_hz(auxi: bytes) -> float | None:
    """It follows two Windows times. Some programs put XML in this chunk instead."""
    if len(auxi) < 36:
        return None
    year, month, center_hz = struct.unpack_from("<HH28xI", auxi)
    return float(center_hz) if 1980 <= year < 2200 and month <= 12 and center_hz else None
