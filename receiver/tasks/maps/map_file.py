"""A series of maps on the same axes, as one netCDF-4 file."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import State, reflect
from dsp.geometry.pattern import OFF_AXIS_DEG, SIDES, Pattern, round_the_axis
from dsp.sea.maps import MapAxes
from dsp.signals import BEACONS
from receiver.core.errors import InputError, SeaglintError, blaming
from receiver.tasks.export.netcdf_file import TIME_ATTRIBUTES, new_netcdf, provenance
from receiver.tasks.maps.map import DelayDopplerMap, MapFlag, MapResult

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_ANTENNA = {f"antenna_{name}": name for name in ("azimuth_deg", "tilt_deg", "beamwidth_deg")}
_PATTERN = "antenna_pattern_db"
_POSITIVE = ("known_noise_floor", "bandwidth_hz", "antenna_beamwidth_deg")

# Each name has its units and its meaning.
VECTORS = {
    "transmitter_position_m": ("m", "Earth-fixed position of the transmitter"),
    "transmitter_velocity_m_s": ("m s-1", "Earth-fixed velocity of the transmitter"),
    "receiver_position_m": ("m", "Earth-fixed position of the receiver"),
    "receiver_velocity_m_s": ("m s-1", "Earth-fixed velocity of the receiver"),
}
_OWN = {
    "start_s": ("s", "start, from the first sample"),
    "reference_cn0_dbhz": ("1", "C/N0 of the direct signal on the sea antenna's axis, in dB-Hz"),
    "bandwidth_hz": ("Hz", "two-sided bandwidth of the front end"),
    "refresh_s": ("s", "time between steerings of delay and Doppler"),
    "true_wind_m_s": ("m s-1", "wind that the model was given"),
}
_PRODUCTS = {
    "wind_m_s": ("m s-1", "wind at 10 m"),
    "wind_sigma_m_s": ("m s-1", "standard deviation of the wind from speckle and noise"),
    "snr_db": ("1", "peak over noise floor, less one, in dB"),
    "noise_floor": ("1", "power of noise alone"),
    "peak_delay_chips": ("1", "delay of the peak, in chips"),
    "peak_doppler_hz": ("Hz", "Doppler of the peak"),
    "sigma0_db": ("1", "bistatic cross section by the full integral, in dB"),
    "sigma0_short_db": ("1", "bistatic cross section by the short form, in dB"),
    "footprint_km": ("km", "root of the area from which the cross section comes"),
    "latitude_deg": ("degrees_north", "latitude of the specular point"),
    "longitude_deg": ("degrees_east", "longitude of the specular point"),
    "incidence_deg": ("degree", "incidence at the specular point"),
    "excess_path_m": ("m", "specular path less direct path"),
    "coast_distance_km": ("km", "from the specular point to land"),
    "rain_loss_db": ("1", "loss to rain that was put back, in dB"),
}
NUMBERS = {
    **_OWN,
    "known_noise_floor": ("1", "power of noise alone, if known other than from the map"),
    "surface_height_m": ("m", "height of the sea above the WGS84 ellipsoid"),
    "antenna_azimuth_deg": ("degree", "azimuth of the sea antenna"),
    "antenna_tilt_deg": ("degree", "tilt of the sea antenna below the horizon"),
    "antenna_beamwidth_deg": ("degree", "full width at half power of the sea antenna"),
    **_PRODUCTS,
}
COUNTS = {
    "looks": ("1", "coherent sums averaged"),
    "simulated": ("1", "1 for a map of the model or of a simulated recording"),
    "has_products": ("1", "1 if the products were worked out"),
    "input_flags": ("1", "what went wrong while the map was made"),
    "flags": ("1", "why products are missing or should be read with care"),
}
NAMES = ("power", "satellite", "time", *VECTORS, *NUMBERS, *COUNTS)

VERSION = 1
MAX_BINS = 2**20
_KIND = "delay-Doppler maps"
_BATCH_MAPS, _BATCH_BINS = 256, 2**21
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def to_row(each: DelayDopplerMap) -> dict[str, Any]:
    """A map as the values of the file's variables."""
    row: dict[str, Any] = dict.fromkeys(NUMBERS) | dict.fromkeys(VECTORS, np.full(3, np.nan))
    row |= {
        name: getattr(each, name) for name in ("power", "satellite", "looks", "simulated", *_OWN)
    }
    row["time"] = each.time and (each.time - _EPOCH) // _MICROSECOND
    row["known_noise_floor"] = each.noise_floor
    if geometry := each.geometry:
        row |= zip(VECTORS, (*geometry.transmitter, *geometry.receiver), strict=True)
        row["surface_height_m"] = float(geometry.surface_height_m)
    if each.antenna:
        row |= {key: getattr(each.antenna, name) for key, name in _ANTENNA.items()}
    if each.products:
        row |= {name: getattr(each.products, name) for name in _PRODUCTS}
    row["has_products"], row["input_flags"] = each.products is not None, _bits(each.flags)
    row["flags"] = _bits((each.products or each).flags)
    return {name: np.nan if value is None else value for name, value in row.items()}


def from_row(row: dict[str, Any], axes: MapAxes, pattern: Pattern | None) -> DelayDopplerMap:
    """Raises ValueError at a value that no map can have."""
    numbers: dict[str, Any] = {name: _number(row[name]) for name in ("time", *NUMBERS)}
    name, power = row["satellite"], np.asarray(row["power"], float)
    satellite = name.decode() if isinstance(name, bytes) else str(name)
    if satellite not in BEACONS:
        raise ValueError(f"{satellite[:20]!r} is no satellite")
    if not np.isfinite(power).all() or row["looks"] < 1 or numbers["start_s"] is None:
        raise ValueError("a map has no power, looks or start")
    if not all(numbers[key] is None or numbers[key] > 0 for key in _POSITIVE):
        raise ValueError(f"{', '.join(_POSITIVE)} must be positive")

    geometry = None
    if numbers["surface_height_m"] is not None:
        vectors = np.array([row[name] for name in VECTORS], float)
        if not np.isfinite(vectors).all():
            raise ValueError("a position or velocity is missing")
        geometry = reflect(State(*vectors[:2]), State(*vectors[2:]), numbers["surface_height_m"])
    angles = {name: numbers[key] for key, name in _ANTENNA.items()}
    shared: dict[str, Any] = {
        "satellite": satellite,
        "time": None if numbers["time"] is None else _EPOCH + numbers["time"] * _MICROSECOND,
        "start_s": numbers["start_s"],
        "looks": int(row["looks"]),
        "simulated": bool(row["simulated"]),
    }
    found: dict[str, Any] = {name: numbers[name] for name in _PRODUCTS} | {
        "flags": _flags(row["flags"])
    }
    return DelayDopplerMap(
        **shared | {name: numbers[name] for name in _OWN},
        axes=axes,
        power=power,
        geometry=geometry,
        antenna=None if None in angles.values() else Antenna(**angles, pattern=pattern),
        noise_floor=numbers["known_noise_floor"],
        has_ideal_code=numbers["true_wind_m_s"] is not None,  # only the model's maps have one
        flags=tuple(_flags(row["input_flags"])),
        products=MapResult(**shared, **found) if row["has_products"] else None,
    )


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _bits(flags: Iterable[str]) -> int:
    return sum(1 << list(MapFlag).index(MapFlag(each)) for each in set(flags))


def _flags(bits: int) -> list[str]:
    return [flag.value for place, flag in enumerate(MapFlag) if int(bits) >> place & 1]


class MapWriter:
    """Get one from `writing_maps`."""

    def __init__(self, file: Any) -> None:
        self._file, self.count = file, 0
        self._axes: MapAxes | None = None
        self._pattern: Pattern | None = None
        self._rows: list[dict[str, Any]] = []

    def append(self, each: DelayDopplerMap) -> None:
        pattern = each.antenna.pattern if each.antenna else None
        if self._axes is None:
            self._axes, self._pattern = each.axes, pattern
            _define(self._file, each.axes, pattern)
        if pattern != self._pattern:
            raise InputError("the maps of one file must share their antenna's pattern")
        if not _are_alike(each.axes, self._axes):
            raise InputError("the maps of one file must share their axes: give one --signal")
        self._rows.append(to_row(each))
        self.count += 1
        if len(self._rows) >= _batch(self._axes):
            self.flush()

    def flush(self) -> None:
        rows, self._rows = self._rows, []
        if rows:
            self._file.resize_dimension("map", self.count)
            for name in NAMES:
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
            axes, pattern = _read_axes(file), _read_pattern(file)
            for first in range(0, file["power"].shape[0], batch := _batch(axes)):
                columns = [file[name][first : first + batch] for name in NAMES]
                for values in zip(*columns, strict=True):
                    yield from_row(dict(zip(NAMES, values, strict=True)), axes, pattern)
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


def _read_pattern(file: Any) -> Pattern | None:
    if _PATTERN not in file.variables:
        return None
    is_sized = file[_PATTERN].shape in ((len(OFF_AXIS_DEG), 1), (len(OFF_AXIS_DEG), SIDES))
    if not (is_sized and np.isfinite(gain_db := np.asarray(file[_PATTERN][:], float)).all()):
        raise ValueError("its antenna's pattern is impossible")
    return Pattern.of(gain_db)


def _define(file: Any, axes: MapAxes, pattern: Pattern | None) -> None:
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
    for name, about in VECTORS.items():
        add(name, ("map", "xyz"), "f8", about, fillvalue=np.nan)
    for name, about in NUMBERS.items():
        add(name, ("map",), "f8", about, fillvalue=np.nan)
    for name, about in COUNTS.items():
        add(name, ("map",), "i4", about)
    if pattern:
        around_deg = np.degrees(round_the_axis(pattern.gain_db.shape[1]))
        by = {
            "off_axis_deg": (OFF_AXIS_DEG, "angle from the sea antenna's axis"),
            "around_deg": (around_deg, "angle round that axis, from its right towards its top"),
        }
        for name, (angles_deg, meaning) in by.items():
            file.dimensions[name] = len(angles_deg)
            add(name, (name,), "f8", ("degree", meaning), data=angles_deg)
        about = ("1", "gain of the sea antenna over its peak, in dB")
        add(_PATTERN, tuple(by), "f4", about, data=pattern.gain_db)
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
