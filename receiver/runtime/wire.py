"""Messages as ZeroMQ frames: a msgpack header, then each large array raw and uncopied."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cache
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from dsp.arrays import contiguous
from dsp.correlators.interface import EPOCH
from dsp.geometry.ephemeris import Ephemeris
from dsp.retrieval.rows import Rows
from dsp.retrieval.statistics import WindowStatistics
from dsp.samples import Samples
from dsp.signals import BEACONS, SATELLITES
from dsp.tracking.track import Track
from receiver.core import control, messages, results

_MAX_SAMPLE = 1 << 62
_SATELLITE_FIELD = BEACONS.keys() | SATELLITES.keys()
"""Orbits, picks and results name a satellite there, and the other messages a beacon."""
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)

WIRE_VERSION = 1
MAX_MESSAGE_BYTES = 64 << 20
_INLINE_BYTES = 1 << 14
"""Below this, a frame of its own costs more than a copy into the header."""
_TEXT_ERRORS = "surrogateescape"
"""A file's name need not be UTF-8."""

# All that a peer can have us build. The names of these classes and their fields are the format.
_TYPES: tuple[type, ...] = (
    Samples, Track, Rows, Ephemeris, WindowStatistics,

    control.Reached, control.Start, control.Stop, control.Announcement, control.OfStream,
    control.Restart, control.SharedSamples, control.Finished, control.Heartbeat,
    control.Health, control.Failure, control.Missed, control.Held,

    messages.Resumed, messages.Backlog, messages.Shed, messages.Levels, messages.Flagged,
    messages.DirectSamples, messages.EndOfSamples, messages.Gap, messages.Anchor, messages.Picked,
    messages.Pointing, messages.Tracks, messages.LockChange, messages.Reflection,
    messages.Reflections, messages.SatelliteWindow, messages.Window, messages.MapSum,
    messages.MapSums, messages.MapWindow, messages.Progress, messages.End,

    results.Report, results.AcquisitionResult, results.WindowResult, results.StationResult,
    results.SeaResult, results.ObservationResult, results.LockResult, results.GapResult,
)  # fmt: skip
NAMES = {kind: kind.__name__ for kind in _TYPES}
NAMES |= {control.Heartbeat: "Pulse", control.SharedSamples: "Shelved"}  # as they were released
_KINDS = {name: kind for kind, name in NAMES.items()}
_FIELDS = {kind: {each.name for each in dataclasses.fields(kind)} for kind in _TYPES}
_DTYPES = {"epoch": EPOCH} | {
    name: np.dtype(name).newbyteorder("<")
    for name in ("int8", "int16", "int64", "float32", "float64", "complex64", "complex128")
}
_DTYPE_NAMES = {dtype: name for name, dtype in _DTYPES.items()}


def check_types(message: object) -> None:
    """Raises ValueError if not."""
    if not dataclasses.is_dataclass(message):
        raise ValueError("it is of no known type")
    for name, kind in _hints(type(message)).items():
        if name not in vars(message):
            continue
        value = getattr(message, name)
        is_known = name != "satellite" or value is None or value in _SATELLITE_FIELD
        if not (_is_a(value, kind) and is_known):
            raise ValueError(f"its {type(message).__name__}.{name} is wrong")
    if not _fits_together(message):
        raise ValueError(f"the arrays of its {type(message).__name__} do not fit together")


def _is_a(value: Any, kind: Any) -> bool:
    origin = get_origin(kind) or kind
    if origin in (Union, UnionType):
        return any(_is_a(value, each) for each in get_args(kind))
    if origin is list:
        return isinstance(value, list) and all(_is_a(each, get_args(kind)[0]) for each in value)
    if origin is dict:
        keys, values = get_args(kind)
        return isinstance(value, dict) and all(
            _is_a(key, keys) and _is_a(each, values) for key, each in value.items()
        )
    if origin is object:
        check_types(value)
    if origin is int:
        return isinstance(value, int) and abs(value) < _MAX_SAMPLE
    if dataclasses.is_dataclass(value) and type(value) is kind:
        check_types(value)
    if not isinstance(origin, type):  # an alias of numpy's
        origin = np.ndarray
    return isinstance(value, (int, float) if origin is float else origin)


def _fits_together(message: object) -> bool:
    match message:
        case Samples(data=data):
            return data.dtype in (np.int8, np.int16) and data.shape[1:] in ((1,), (2,))
        case Track() | Rows():
            arrays = [each for each in vars(message).values() if isinstance(each, np.ndarray)]
            lengths = {each.shape[:1] for each in arrays}
            has_epochs = isinstance(message, Rows) or message.epochs.dtype == EPOCH
            return has_epochs and len(lengths) == 1 and lengths.isdisjoint([(), (0,)])
        case messages.Tracks():
            paths = [each.excess_path_m.shape for each in message.pointings]
            return paths == [each.epochs.shape for each in message.tracks]
        case control.Announcement():  # JSON that does not parse raises a ValueError
            message.parsed_stream()
        case control.Health():
            message.parsed_stages()
        case messages.Levels():
            message.parsed_channels()
    return True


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
        fields = {"type": NAMES.get(type(value), type(value).__name__)} | vars(value)
        if isinstance(value, results.WindowResult) and fields.pop("observables"):
            fields["observables"] = {"pairs": list(value.observables.items())}
        if isinstance(value, Track) and not value.first_slice:
            del fields["first_slice"]  # the first release drops a message with an unknown field
        return fields

    frames[0] = msgpack.packb(
        [WIRE_VERSION, message], default=as_map, datetime=True, unicode_errors=_TEXT_ERRORS
    )
    return frames


def decode(frames: Sequence[Any], check: bool = False) -> object:
    """Builds nothing but the message types and plain arrays, whatever the frames hold.

    Fields that a later release has added are passed over.

    `check` is for what comes from another host: its size, and the type of every field.
    """
    if check and sum(map(len, frames)) > MAX_MESSAGE_BYTES:
        raise MalformedError(f"it is over {MAX_MESSAGE_BYTES >> 20} MiB")
    try:
        message = _decode(frames)
        if check:
            check_types(message)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise MalformedError(f"{error!r:.200}") from None
    return message


def _built(value: Any, frames: Sequence[Any]) -> Any:
    """As a closure this would refer to itself, and keep the frames until a collection."""
    if isinstance(value, list):
        return [_built(each, frames) for each in value]
    if not isinstance(value, dict):
        return value
    if "pairs" in value:
        return dict(value["pairs"])
    if "type" not in value:
        content = value["content"]
        content = frames[content] if isinstance(content, int) else content
        return np.frombuffer(content, _DTYPES[value["array"]]).reshape(value["shape"])
    # From the outside in, so that an unknown field may hold types that are unknown too.
    kind = _KINDS[value["type"]]
    known = {name: each for name, each in value.items() if name in _FIELDS[kind]}
    return kind(**{name: _built(each, frames) for name, each in known.items()})


def _decode(frames: Sequence[Any]) -> object:
    # The version comes first, since another one's messages may not fit these types. The header
    # opens a list in one byte, and msgpack writes a number below 128 as itself.
    if (version := frames[0][1]) != WIRE_VERSION:
        raise ValueError(f"a message has wire version {version}, not {WIRE_VERSION}")
    _, message = msgpack.unpackb(frames[0], timestamp=3, unicode_errors=_TEXT_ERRORS)
    return _built(message, frames)
