"""A series of maps on the same axes, as one netCDF-4 file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from dsp.sea.maps import MapAxes
from receiver.core.errors import InputError, SeaglintError, blaming
from receiver.tasks.export.netcdf_file import TIME_ATTRIBUTES, new_netcdf, provenance
from receiver.tasks.maps import layout
from receiver.tasks.maps.map import DelayDopplerMap, MapFlag

VERSION = 1
MAX_BINS = 2**20
_KIND = "delay-Doppler maps"
_BATCH_MAPS, _BATCH_BINS = 256, 2**21
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class MapWriter:
    """Get one from `writing_maps`."""

    def __init__(self, file: Any) -> None:
        self._file, self.count = file, 0
        self._axes: MapAxes | None = None
        self._rows: list[dict[str, Any]] = []

    def append(self, each: DelayDopplerMap) -> None:
        if self._axes is None:
            self._axes = each.axes
            _define(self._file, each.axes)
        if not _are_alike(each.axes, self._axes):
            raise InputError("the maps of one file must share their axes: give one --signal")
        self._rows.append(layout.to_row(each))
        self.count += 1
        if len(self._rows) >= _batch(self._axes):
            self.flush()

    def flush(self) -> None:
        rows, self._rows = self._rows, []
        if rows:
            self._file.resize_dimension("map", self.count)
            for name in layout.NAMES:
                values = np.array([row[name] for row in rows], self._file[name].dtype)
                self._file[name][self.count - len(rows) :] = values
            self._file.require_written()


@contextmanager
def writing_maps(path: Path) -> Iterator[MapWriter]:
    """The file appears when the block ends, and replaces nothing but an earlier map file.

    If the block fails or is interrupted, the maps that it did append are kept.
    """
    with blaming(f"cannot write {path}"):
        if path.is_file() and path.stat().st_size and not is_map_file(path):
            raise InputError(f"{path} exists and is no map file, so it is left alone")
    failure: BaseException | None = None
    about = provenance("Delay-Doppler maps", "ddm", VERSION) | {"seaglint_kind": _KIND}
    with new_netcdf(path, about) as file:
        writer = MapWriter(file)
        try:
            yield writer
        except (SeaglintError, KeyboardInterrupt, BrokenPipeError) as error:
            failure = error
        if not writer.count:
            raise failure or SeaglintError(f"there is no map to write to {path}")
        writer.flush()
    if failure:
        raise failure


def is_map_file(path: Path) -> bool:
    """Of any version. It reads the header only."""
    try:
        with path.open("rb") as raw:
            if raw.read(8) != _HDF5_SIGNATURE:
                return False
        with h5netcdf.File(path, "r") as file:
            return str(file.attrs.get("seaglint_kind")) == _KIND
    except (OSError, ValueError, KeyError, RuntimeError):
        return False


def read_maps(path: Path) -> Iterator[DelayDopplerMap]:
    """In the order written, a few in memory at a time."""
    with blaming(f"cannot read {path}"), path.open("rb"):
        if not is_map_file(path):
            raise InputError(f"{path} is not a whole map file of `seaglint ddm`")
    try:
        with h5netcdf.File(path, "r") as file:
            if (version := int(file.attrs["seaglint_format_version"])) > VERSION:
                raise InputError(f"{path} has version {version}; this seaglint reads {VERSION}")
            axes = _read_axes(file)
            for first in range(0, file["power"].shape[0], batch := _batch(axes)):
                columns = [file[name][first : first + batch] for name in layout.NAMES]
                for values in zip(*columns, strict=True):
                    yield layout.from_row(dict(zip(layout.NAMES, values, strict=True)), axes)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, OverflowError, RuntimeError) as error:
        raise InputError(f"{path} is a damaged map file: {error}") from None


def _read_axes(file: Any) -> MapAxes:
    if file["power"].dimensions != ("map", "doppler_hz", "delay_chips"):
        raise ValueError("its power is not by map, Doppler and delay")
    if not 0 < file["power"].shape[1] * file["power"].shape[2] <= MAX_BINS:
        raise ValueError(f"a map must have 1 to {MAX_BINS} bins")
    delays, dopplers = (np.asarray(file[name][:], float) for name in ("delay_chips", "doppler_hz"))
    steps, coherent_s = np.diff(delays), float(file["coherent_s"][...])
    if not (np.isfinite([*delays, *dopplers]).all() and 0 < coherent_s <= 10):
        raise ValueError("its axes or coherent time are impossible")
    if (steps <= 0).any() or not np.allclose(steps, steps[:1], rtol=1e-3):
        raise ValueError("its delays do not rise evenly")
    return MapAxes(delays, dopplers, coherent_s)


def _define(file: Any, axes: MapAxes) -> None:
    shape = len(axes.doppler_hz), len(axes.delay_chips)
    file.dimensions = {"map": None, "doppler_hz": shape[0], "delay_chips": shape[1], "xyz": 3}

    def add(name: str, by: tuple[str, ...], kind: Any, about: tuple[str, str], **more: Any) -> None:
        if by[:1] == ("map",):
            sizes = [file.dimensions[each].size for each in by[1:]]
            more["chunks"] = (1 if name == "power" else _BATCH_MAPS, *sizes)
        variable = file.create_variable(name, by, kind, **more)
        variable.attrs.update({"units": about[0], "long_name": about[1]})

    origin = "from that of the specular point"
    add("delay_chips", ("delay_chips",), "f8", ("1", f"delay {origin}"), data=axes.delay_chips)
    add("doppler_hz", ("doppler_hz",), "f8", ("Hz", f"Doppler {origin}"), data=axes.doppler_hz)
    add("coherent_s", (), "f8", ("s", "length of one look"), data=axes.coherent_s)
    add("power", ("map", "doppler_hz", "delay_chips"), "f4", ("1", "mean power, noise included"))
    add("satellite", ("map",), h5py.string_dtype(), ("1", "RINEX name of the transmitter"))
    add("time", ("map",), "f8", ("", "start"), fillvalue=np.nan)
    file["time"].attrs.update(TIME_ATTRIBUTES)
    for name, about in layout.VECTORS.items():
        add(name, ("map", "xyz"), "f8", about, fillvalue=np.nan)
    for name, about in layout.NUMBERS.items():
        add(name, ("map",), "f8", about, fillvalue=np.nan)
    for name, about in layout.COUNTS.items():
        add(name, ("map",), "i4", about)
    for name in ("flags", "input_flags"):
        file[name].attrs["flag_masks"] = 1 << np.arange(len(MapFlag), dtype="i4")
        file[name].attrs["flag_meanings"] = " ".join(MapFlag)
    for name in ("latitude", "longitude"):
        file[f"{name}_deg"].attrs["standard_name"] = name
    file["wind_m_s"].attrs["standard_name"] = "wind_speed"


def _batch(axes: MapAxes) -> int:
    return min(_BATCH_MAPS, max(_BATCH_BINS // (len(axes.doppler_hz) * len(axes.delay_chips)), 1))


def _are_alike(first: MapAxes, second: MapAxes) -> bool:
    pairs = (first.delay_chips, second.delay_chips), (first.doppler_hz, second.doppler_hz)
    return first.coherent_s == second.coherent_s and all(
        one.shape == other.shape and np.allclose(one, other, atol=1e-3) for one, other in pairs
    )
