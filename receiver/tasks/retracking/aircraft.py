"""Power waveforms with their geometry, of the GOLD-RTR instrument (ICE-CSIC), in NetCDF-3."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.geometry.bistatic import Bistatic, State, reflect
from dsp.sea.maps import MapAxes
from dsp.signals import SATELLITES, SIGNALS
from dsp.timescales import WEEK_S, utc_from_gps
from receiver.core.errors import InputError
from receiver.tasks.maps.map import DelayDopplerMap, MapFlag
from receiver.tasks.retracking.record import Record

MAX_BYTES = 256 * 2**20
_LOOKS = 1000
"""The file does not say. Its times are whole seconds."""
_CLEAR_CHIPS = 1.1
"""The instrument's band is wide, so nothing rings ahead of the code's triangle."""
_CHIP_M = SIGNALS["L1CA"].chip_length_m
_STATES = "TxrPosition", "TxrVelocity", "RcvPosition", "RcvVelocity"
_NUMBERS = (
    *("GPSweek", "SecondOfWeek", "PRN", "Link", "DeltaFreq", "NominalDelay", "Undulation"),
    *("StartWindowDelay", "EndWindowDelay", "EccentricityDelay", "AtmosphericDelay"),
)
Row = dict[str, Any]


def read_columns(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES >> 20} MiB for such a file")
    try:
        with path.open("rb") as raw, scipy.io.netcdf_file(raw, mmap=False) as file:
            columns = {name: each.data for name, each in file.variables.items()}
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError):
        raise InputError(f"{path} is a cut or damaged NetCDF file") from None
    if "I_Waveform" in columns:
        raise InputError(f"{path} holds complex waveforms, which `seaglint replay` reads")
    shapes = dict.fromkeys((*_NUMBERS, "Polarization"), ()) | dict.fromkeys(_STATES, (3,))
    if missing := [name for name in ("Waveform", *shapes) if name not in columns]:
        raise InputError(
            f"{path} is not a GOLD-RTR file of power waveforms: it has no {', '.join(missing[:4])}"
        )
    shape = columns["Waveform"].shape
    if (
        len(shape) != 2
        or shape[1] < 2
        or any(columns[name].shape != (shape[0], *rest) for name, rest in shapes.items())
        or any(columns[name].dtype.kind not in "if" for name in ("Waveform", *_NUMBERS, *_STATES))
    ):
        raise InputError(f"{path}: its variables do not have a row of numbers for each record")
    return columns


def read_aircraft(path: Path) -> Iterator[Record]:
    """The reflected waveforms at the specular Doppler. Those with no nominal delay are direct."""
    columns = read_columns(path)
    names = "Waveform", "Polarization", *_NUMBERS, *_STATES
    is_direct, is_centred = columns["NominalDelay"] == 0, columns["DeltaFreq"] == 0

    def rows(is_wanted: Any) -> Iterator[Row]:
        for index in np.flatnonzero(is_wanted & is_centred):
            row = {name: columns[name][index] for name in names}
            if not _is_possible(row):
                raise InputError(f"{path}: record {index + 1} has a missing or impossible value")
            yield row

    direct_m = {_key(row): _direct_delay_m(row) for row in rows(is_direct)}
    first_s = None
    for row in rows(~is_direct):
        first_s = first_s or _key(row)[0]
        yield _record(row, direct_m.get(_key(row)), first_s)


def geometry_of(row: Row) -> Bistatic:
    """The sea is taken to lie on the file's geoid."""
    vectors = np.array([row[name] for name in _STATES], float)
    return reflect(State(*vectors[:2]), State(*vectors[2:]), float(row["Undulation"]))


def _record(row: Row, direct_m: float | None, first_s: int) -> Record:
    geometry, (gps_s, satellite) = geometry_of(row), _key(row)
    # The antennas' offset from each other and the air's delay, as the file models them.
    known_m = row["EccentricityDelay"] + row["AtmosphericDelay"] + (direct_m or 0.0)
    delay_chips = (_delays_m(row) - known_m - geometry.excess_path_m) / _CHIP_M
    power = row["Waveform"].astype(float)
    early = power[delay_chips <= -_CLEAR_CHIPS]
    each = DelayDopplerMap(
        satellite=satellite,
        axes=MapAxes(delay_chips, np.zeros(1)),
        power=power[None],
        looks=_LOOKS,
        start_s=float(gps_s - first_s),
        time=utc_from_gps(gps_s),
        geometry=geometry,
        noise_floor=float(early.mean()) if len(early) else None,
        flags=(MapFlag.LOCK_LOST,) * (direct_m is None),
    )
    return Record(each, link=int(row["Link"]), is_co_polar=row["Polarization"] == b"R")


def _direct_delay_m(row: Row) -> float | None:
    """The centre of the peak's upper half. It is not zero, since the instrument has its delays."""
    power = row["Waveform"].astype(float)
    if power.max() <= 2 * power.min():
        return None
    return float(np.average(_delays_m(row), weights=np.maximum(power - power.max() / 2, 0)))


def _delays_m(row: Row) -> Floats:
    return np.linspace(row["StartWindowDelay"], row["EndWindowDelay"], len(row["Waveform"]))


def _key(row: Row) -> tuple[int, str]:
    return int(row["GPSweek"]) * WEEK_S + int(row["SecondOfWeek"]), f"G{int(row['PRN']):02}"


def _is_possible(row: Row) -> bool:
    return bool(
        all((np.abs(row[name]) < 1e12).all() for name in ("Waveform", *_NUMBERS, *_STATES))
        and 0 < _key(row)[0] < 5000 * WEEK_S
        and _key(row)[1] in SATELLITES
        and row["StartWindowDelay"] < row["EndWindowDelay"]
        and row["Waveform"].min() >= 0
        and 6e6 < np.linalg.norm(row["RcvPosition"]) < np.linalg.norm(row["TxrPosition"])
    )
