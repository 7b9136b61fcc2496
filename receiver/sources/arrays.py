"""Samples that are in memory, as a temporary recording that any process can read."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.core.errors import InputError, blaming
from receiver.sources.recordings import sigmf
from receiver.station.config.station import MAX_CHANNELS

_FORMATS = {
    "int8": "ri8",
    "int16": "ri16_le",
    "int32": "ri32_le",
    "float32": "rf32_le",
    "float64": "rf64_le",
    "complex64": "cf32_le",
    "complex128": "cf64_le",
}
_CHUNK_SAMPLES = 1 << 18


def channels_of(samples: ArrayLike, reflected: ArrayLike | None) -> list[NDArray[Any]]:
    """Views, each (samples,). What could be read in two ways is refused."""
    first = _as_numbers(samples)
    if reflected is not None:
        second = _as_numbers(reflected)
        if first.ndim != 1 or first.shape != second.shape:
            raise InputError(
                "the direct and the reflected array must each have one axis, of the same length; "
                f"their shapes are {first.shape} and {second.shape}"
            )
        if np.iscomplexobj(first) != np.iscomplexobj(second):
            raise InputError("the two arrays must both be real or both complex")
        return [first, second]
    if first.ndim == 1:
        return [first]
    if first.ndim == 2 and len(first) <= MAX_CHANNELS:
        return list(first)
    if first.ndim == 2 and first.shape[1] <= MAX_CHANNELS and np.iscomplexobj(first):
        return list(first.T)
    raise InputError(
        f"an array of shape {first.shape} is not (channels, samples). If its columns are channels, "
        "give array.T; if they are I and Q, give array[..., 0] + 1j * array[..., 1]"
    )


def _as_numbers(samples: ArrayLike) -> NDArray[Any]:
    if np.ma.is_masked(samples):
        raise InputError("the array is masked; fill it first, with NaN for what is missing")
    try:
        array = np.asarray(samples)
    except ValueError:
        raise InputError("the channels differ in length") from None
    if array.dtype.kind == "u":
        raise InputError(f"{array.dtype} samples have an offset; take it off, as signed numbers")
    if array.dtype.kind not in "ifc" or not array.ndim:
        raise InputError(f"give a file's name or an array of numbers, not {samples!r:.60}")
    if not array.size:
        raise InputError("the array is empty")
    return array


@contextmanager
def as_recording(channels: list[NDArray[Any]]) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Its path, and the settings that keep a station's own format from applying to it."""
    dtype = np.result_type(*channels)
    if dtype.name not in _FORMATS:
        dtype = np.dtype(complex if dtype.kind == "c" else float)
    name = _FORMATS[dtype.name]
    with tempfile.TemporaryDirectory(prefix="seaglint-") as folder:
        data, meta = Path(folder, "array"), Path(folder, "array" + sigmf.META)
        whole = {
            "core:datatype": name,
            "core:num_channels": len(channels),
            "core:dataset": data.name,
        }
        with blaming(f"cannot copy the array into {folder}"), data.open("wb") as file:
            meta.write_text(json.dumps(sigmf.document(whole, [])))
            for first in range(0, len(channels[0]), _CHUNK_SAMPLES):
                parts = [each[first : first + _CHUNK_SAMPLES] for each in channels]
                file.write(np.stack(parts, axis=1).astype(dtype.newbyteorder("<")).tobytes())
        yield (
            meta,
            {"frontend.format": name, "frontend.channels": len(channels), "frontend.layout": None},
        )
