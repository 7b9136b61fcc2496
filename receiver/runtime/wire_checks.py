"""Whether a message from another host holds what its type promises."""

import dataclasses
from collections.abc import Callable
from functools import cache
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from dsp.correlators.interface import EPOCH
from dsp.retrieval.rows import Rows
from dsp.samples import Samples
from dsp.signals import SATELLITES
from dsp.tracking.track import Track
from receiver.core.messages import Tracks

_MAX_SAMPLE = 1 << 62
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def check(message: object) -> None:
    """Raises ValueError if not."""
    if not dataclasses.is_dataclass(message):
        raise ValueError("it is of no known type")
    for name, kind in _hints(type(message)).items():
        if name not in vars(message):
            continue
        value = getattr(message, name)
        is_known = name != "satellite" or value is None or value in SATELLITES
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
    if origin is object:
        check(value)
    if origin is int:
        return isinstance(value, int) and abs(value) < _MAX_SAMPLE
    if dataclasses.is_dataclass(value) and type(value) is kind:
        check(value)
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
        case Tracks():
            paths = [each.excess_path_m.shape for each in message.pointings]
            return paths == [each.epochs.shape for each in message.tracks]
    return True
