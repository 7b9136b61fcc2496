"""Messages as ZeroMQ frames: a msgpack header, then each large array raw and uncopied."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from dsp.arrays import contiguous
from dsp.correlators.interface import EPOCH
from dsp.geometry.ephemeris import Ephemeris
from dsp.retrieval.rows import Rows
from dsp.retrieval.statistics import WindowStatistics
from dsp.samples import Samples
from dsp.tracking.track import Track
from receiver.core import control, messages, results
from receiver.runtime import wire_checks

WIRE_VERSION = 1
MAX_MESSAGE_BYTES = 64 << 20
_INLINE_BYTES = 1 << 14
"""Below this, a frame of its own costs more than a copy into the header."""
_TEXT_ERRORS = "surrogateescape"
"""A file's name need not be UTF-8."""

_KINDS = {
    kind.__name__: kind
    for kind in (
        Samples,
        Track,
        Rows,
        Ephemeris,
        WindowStatistics,
        *vars(control).values(),
        *vars(messages).values(),
        *vars(results).values(),
    )
    if isinstance(kind, type) and dataclasses.is_dataclass(kind)
}
_DTYPES = {"epoch": EPOCH} | {
    name: np.dtype(name).newbyteorder("<")
    for name in ("int8", "int16", "int64", "float32", "float64", "complex64", "complex128")
}
_DTYPE_NAMES = {dtype: name for name, dtype in _DTYPES.items()}


class MalformedError(ValueError):
    pass


def encode(message: object) -> list[Any]:
    frames: list[Any] = [b""]

    def as_map(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            content: Any = contiguous(value).reshape(-1).view(np.uint8).data
            if value.nbytes > _INLINE_BYTES:
                frames.append(content)
                content = len(frames) - 1
            return {"array": _DTYPE_NAMES[value.dtype], "shape": value.shape, "content": content}
        if isinstance(value, np.generic):
            return value.item()
        return {"type": type(value).__name__} | vars(value)

    frames[0] = msgpack.packb(
        [WIRE_VERSION, message], default=as_map, datetime=True, unicode_errors=_TEXT_ERRORS
    )
    return frames


def decode(frames: Sequence[Any], check: bool = False) -> object:
    """Builds nothing but the message types and plain arrays, whatever the frames hold.

    `check` is for what comes from another host: its size, and the type of every field.
    """
    if check and sum(map(len, frames)) > MAX_MESSAGE_BYTES:
        raise MalformedError(f"it is over {MAX_MESSAGE_BYTES >> 20} MiB")
    try:
        message = _decode(frames)
        if check:
            wire_checks.check(message)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise MalformedError(f"{error!r:.200}") from None
    return message


def _decode(frames: Sequence[Any]) -> object:
    def from_map(fields: dict[str, Any]) -> Any:
        if "array" in fields:
            content = fields["content"]
            content = frames[content] if isinstance(content, int) else content
            return np.frombuffer(content, _DTYPES[fields["array"]]).reshape(fields["shape"])
        return _KINDS[fields.pop("type")](**fields)

    # The version comes first, since another one's messages may not fit these types. The header
    # opens a list in one byte, and msgpack writes a number below 128 as itself.
    if (version := frames[0][1]) != WIRE_VERSION:
        raise ValueError(f"a message has wire version {version}, not {WIRE_VERSION}")
    _, message = msgpack.unpackb(
        frames[0], object_hook=from_map, timestamp=3, unicode_errors=_TEXT_ERRORS
    )
    return message
