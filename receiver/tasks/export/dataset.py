"""A store as CF netCDF. It has no groups, so that one `xarray.open_dataset` shows it all."""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
from numpy.typing import NDArray

from receiver.store.snapshot import Snapshot
from receiver.tasks.export import time_series
from receiver.tasks.export.fields import (
    FIELDS,
    FORMAT_VERSION,
    FREQUENCY,
    FREQUENCY_FIELD,
    Field,
    fields_of,
)
from receiver.tasks.export.netcdf_file import TIME_ATTRIBUTES, new_netcdf, provenance

_TITLE = "Sea-surface wind and sea state from the echoes of navigation satellites"
_DIMENSIONS = {"runs": "run", "windows": "window", "station": "update", "sea": "sea"}
_PREFIXES = {"runs": "run_", "windows": "", "station": "station_", "sea": "waves_"}
_COORDINATES = (
    "run", "time", "satellite", "signal", "delay_chips", "map_doppler_hz", "doppler_delay_chips",
)  # fmt: skip
_WIND_HEIGHT = "wind_height_m"
_OTHER_FLAG = "other"
"""Stands for those that a later seaglint wrote into the store."""
_BATCH_VALUES, _MAX_BATCH_ROWS = 1 << 15, 1 << 14
_TYPES = {"id": np.int32, "flags": np.int64, "time": np.int64, "text": str, "names": str}
_FILLS = dict.fromkeys(("number", "numbers", "array"), np.nan) | {"time": np.iinfo(np.int64).min}
"""The least int64 is what numpy keeps NaT as."""


def write_netcdf(
    store: Snapshot, series: Sequence[str], path: Path, on_rows: Callable[[int], None]
) -> None:
    """`on_rows` is told how many rows each batch had."""
    with new_netcdf(path, provenance(_TITLE, "export", FORMAT_VERSION)) as file:
        height = file.create_variable(_WIND_HEIGHT, (), float, data=10.0)
        height.attrs.update(
            standard_name="height", long_name="height of the wind", units="m", positive="up"
        )
        _write_part(file, store, "runs", lambda rows: None)
        for part in series:
            _write_part(file, store, part, on_rows)


def is_netcdf_export(path: Path) -> bool:
    try:
        with h5netcdf.File(path, "r") as file:
            return bool(file.attrs.get("title") == _TITLE or time_series.MARK in file.attrs)
    except OSError:
        return False


def _write_part(file: Any, store: Snapshot, part: str, on_rows: Callable[[int], None]) -> None:
    sizes, count = _axis_sizes(store, part), store.count(part)
    fields = [field for field in fields_of(store, part) if sizes.keys() >= set(field.axes)]
    file.dimensions.update({_DIMENSIONS[part]: count} | sizes)
    if FREQUENCY in sizes:
        bands = file.create_variable(FREQUENCY, (FREQUENCY,), float, store.wave_frequencies_hz())
        bands.attrs.update(_description(FREQUENCY_FIELD))
    shapes = {field: tuple(sizes[axis] for axis in field.axes) for field in fields}
    # A batch is a chunk, so each is compressed once and none waits in a cache.
    rows = _BATCH_VALUES // max(map(math.prod, shapes.values()))
    rows = max(1, min(rows, count, _MAX_BATCH_ROWS))
    variables = {field: _create(file, part, field, (rows, *shapes[field])) for field in fields}
    for field, variable in variables.items():
        variable.attrs.update(_description(field) | _links(part, field, fields))

    columns = [field.name for field in fields if field.kind != "array"]
    arrays = [field.name for field in fields if field.kind == "array"]
    for number, batch in enumerate(store.batches(part, columns, rows, arrays)):
        for field, variable in variables.items():
            values = _encoded(field, batch[field.name], shapes[field])
            variable[number * rows : number * rows + len(values)] = values
        file.require_written()
        on_rows(len(batch["run"]))


def _axis_sizes(store: Snapshot, part: str) -> dict[str, int]:
    """The longest along each axis. Shorter rows are padded."""
    sizes = {
        field.axes[0]: max(1, store.longest_list(part, field.name))
        for field in FIELDS[part]
        if field.kind == "numbers"
    }
    if part == "windows":
        sizes["lag"] = 1  # the waveforms are there even if none was measured, unlike the maps
        axes = {field.name: field.axes for field in FIELDS[part]}
        for example in store.arrays_of_each_shape(part):
            for name in example.keys() & axes.keys():
                for axis, size in zip(axes[name], example[name].shape, strict=True):
                    sizes[axis] = max(size, sizes.get(axis, 0))
    if part == "sea" and (frequencies_hz := store.wave_frequencies_hz()):
        sizes[FREQUENCY] = len(frequencies_hz)
    return sizes


def _name(part: str, name: str) -> str:
    if name == "run" and part in ("runs", "windows"):  # "run" is also a dimension
        return "run" if part == "runs" else "window_run"
    return _PREFIXES[part] + name


def _create(file: Any, part: str, field: Field, chunk: tuple[int, ...]) -> Any:
    name, dimensions = _name(part, field.name), (_DIMENSIONS[part], *field.axes)
    dtype = _TYPES.get(field.kind, float)
    if dtype is str:
        return file.create_variable(name, dimensions, np.dtype(object, metadata={"vlen": str}))
    packing = {"chunks": chunk, "compression": "gzip", "compression_opts": 1, "shuffle": True}
    return file.create_variable(
        name, dimensions, dtype, fillvalue=_FILLS.get(field.kind), **packing
    )


def _description(field: Field) -> dict[str, Any]:
    described: dict[str, Any] = {
        "long_name": field.meaning,
        "units": field.units,
        "standard_name": field.standard_name,
    }
    if field.kind == "time":
        described |= TIME_ATTRIBUTES
    if field.flags:
        masks = _masks(field)
        described["standard_name"] = "status_flag"
        described["flag_masks"] = np.array(list(masks.values()), _TYPES["flags"])
        described["flag_meanings"] = " ".join(masks)
    return {key: value for key, value in described.items() if value is not None}


def _links(part: str, field: Field, fields: Sequence[Field]) -> dict[str, str]:
    if part == "runs" or field.name in _COORDINATES:
        return {}
    coordinates = [
        _name(part, each.name)
        for each in fields
        if each.name in _COORDINATES and set(each.axes) <= set(field.axes)
    ]
    is_wind = (field.standard_name or "").startswith("wind_")
    links = {"coordinates": " ".join(coordinates + [_WIND_HEIGHT] * is_wind)}
    if field.sigma:
        companions = field.sigma, "sea_flags" if part == "windows" and not is_wind else "flags"
        links["ancillary_variables"] = " ".join(_name(part, name) for name in companions)
    return links


def _masks(field: Field) -> dict[str, int]:
    names = [_OTHER_FLAG, *map(str, field.flags or ())]
    return {name: 1 << bit for bit, name in enumerate(names)}


def _encoded(field: Field, stored: Sequence[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    match field.kind:
        case "time":
            times = np.array([text and text.removesuffix("Z") for text in stored], "datetime64[us]")
            return times.astype(np.int64)
        case "text":
            return np.array([(text or "").replace("\0", " ") for text in stored], object)
        case "names":
            words = {text: " ".join(json.loads(text)) for text in set(stored)}
            return np.array([words[text] for text in stored], object)
        case "flags":
            masks = _masks(field)
            sums = {
                text: sum({masks.get(flag, masks[_OTHER_FLAG]) for flag in json.loads(text)})
                for text in set(stored)
            }
            return np.array([sums[text] for text in stored], _TYPES["flags"])
        case "numbers":
            lists = json.loads(f"[{','.join(stored)}]")
            return np.array([each + [np.nan] * (shape[0] - len(each)) for each in lists], float)
        case "array":
            padded = np.full((len(stored), *shape), np.nan)
            for row, array in zip(padded, stored, strict=True):
                if array is not None:
                    row[tuple(map(slice, array.shape))] = array
            return padded
    return np.array(stored, _TYPES.get(field.kind, float))
