"""The waveforms to retrack: cut from our maps, or read from the GOLD-RTR instrument's files."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.geometry.bistatic import Bistatic, State, reflect
from dsp.geometry.curved import specular_gain
from dsp.orbital import peak
from dsp.retracking.features import Features, Method
from dsp.retracking.model_echoes import ModelComparison, ModelEcho
from dsp.retracking.smear import PointSpread, delay_rate_chips_s, steering_ages_s
from dsp.sea.maps import MapAxes
from dsp.signals import BEACONS, SIGNALS
from dsp.timescales import WEEK_S, utc_from_gps
from receiver.core.errors import InputError, blaming
from receiver.sources.waveforms.gold_rtr import is_netcdf
from receiver.tasks.maps.map import DelayDopplerMap, MapFlag
from receiver.tasks.maps.map_file import is_map_file, read_maps

MAX_SMEAR_CHIPS, MAX_DELAYS = 64, 2048
STEP_RANGE_CHIPS = (0.01, 0.51)
_MIN_DELAYS, _LEAST_GAIN = 12, 1e-6
_BEFORE_CHIPS, _AFTER_CHIPS = 4.0, 20.0
"""Further out there is no echo, or a tail that two exponentials cannot follow."""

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

MAX_REFRESH_S = 3600.0


@dataclass(frozen=True, eq=False)
class Record:
    """One waveform to retrack, with the map that it is cut from."""

    map: DelayDopplerMap
    link: int | None = None
    """The antenna's input, in an aircraft file."""
    is_co_polar: bool = False
    """Right-handed, like the direct signal. Our model is of the left-handed echo."""

    @property
    def refresh_s(self) -> float:
        """How long the echo's delay after the direct signal was held."""
        return self.map.refresh_s or 0.0

    @cached_property
    def geometry(self) -> Bistatic | None:
        return self.map.usable_geometry

    @cached_property
    def rate_chips_s(self) -> float | None:
        signal = self.map.signal
        if not self.geometry:
            return None
        return float(
            delay_rate_chips_s(self.geometry.excess_doppler_hz(signal.wavelength_m), signal)
        )

    @cached_property
    def offsets_chips(self) -> Floats:
        """How far the echo had slid, at each epoch."""
        ages_s = steering_ages_s(self.map.duration_s, self.refresh_s, self.map.start_s)
        offsets_chips = (self.rate_chips_s or 0.0) * ages_s
        if (most := np.abs(offsets_chips).max()) > MAX_SMEAR_CHIPS:
            raise InputError(
                f"the echo slides {most:.0f} chips in a refresh period of {self.refresh_s:g} s, "
                f"and at most {MAX_SMEAR_CHIPS} can be undone"
            )
        return offsets_chips

    @cached_property
    def spread(self) -> PointSpread:
        return PointSpread(self.map.axes.delay_chips[self._columns], self.offsets_chips)

    @cached_property
    def floor(self) -> float | None:
        each, first_chips = self.map, self._origin[1] + self.offsets_chips.min()
        return each.noise_floor or peak.noise_floor(
            each.power, each.axes, first_chips, each.direct_chips, each.signal.side_chips
        )

    @cached_property
    def power(self) -> Floats | None:
        """Echo over noise, at the delays of `spread`."""
        return (
            self.map.power[self._origin[0], self._columns] / self.floor - 1 if self.floor else None
        )

    @cached_property
    def reference_snr(self) -> float | None:
        """The direct signal's power on the sea antenna's axis, on the scale of `power`."""
        return self.map.reference_snr(self.floor) if self.floor else None

    @property
    def is_in_beam(self) -> bool:
        return bool(self.geometry and specular_gain(self.geometry, self.map.antenna) > _LEAST_GAIN)

    def compare_with_model(self, found: Features, method: Method) -> ModelComparison:
        return ModelComparison(found, self.model_echo, self.spread, method, self.map.looks)

    @cached_property
    def model_echo(self) -> ModelEcho:
        assert self.geometry
        each, last_chips = self.map, self.spread.fine_chips[-1]
        return ModelEcho(
            self.geometry,
            each.signal,
            last_chips,
            each.antenna,
            each.axes.coherent_s,
            each.delay_response,
        )

    @cached_property
    def _origin(self) -> tuple[int, float]:
        """The specular point's row and delay. With no geometry, the brightest bin stands in."""
        each = self.map
        if self.geometry:
            return int(np.abs(each.axes.doppler_hz).argmin()), 0.0
        row, column = np.unravel_index(each.power.argmax(), each.power.shape)
        return int(row), float(each.axes.delay_chips[column]) - 0.5

    @cached_property
    def _columns(self) -> slice:
        axes, offsets_chips = self.map.axes, self._origin[1] + self.offsets_chips
        low_chips = offsets_chips.min() - _BEFORE_CHIPS
        high_chips = max(offsets_chips.min() + _AFTER_CHIPS, offsets_chips.max() + _BEFORE_CHIPS)
        first, stop = np.searchsorted(axes.delay_chips, [low_chips - 1e-6, high_chips]).tolist()
        finest, coarsest = STEP_RANGE_CHIPS
        if not (
            _MIN_DELAYS <= stop - first <= MAX_DELAYS and finest <= axes.step_chips <= coarsest
        ):
            raise InputError(
                f"retracking needs {_MIN_DELAYS} to {MAX_DELAYS} delays round the echo, {finest:g} "
                f"to {coarsest:.1f} chip apart; there are {stop - first}, "
                f"{axes.step_chips:.3g} apart"
            )
        return slice(first, stop)


def read_columns(path: Path) -> dict[str, Any]:
    """Every variable of a GOLD-RTR file, by name."""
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
        and _key(row)[1] in BEACONS
        and row["StartWindowDelay"] < row["EndWindowDelay"]
        and row["Waveform"].min() >= 0
        and 6e6 < np.linalg.norm(row["RcvPosition"]) < np.linalg.norm(row["TxrPosition"])
    )


def read_records(path: Path, refresh_s: float | None = None) -> Iterator[Record]:
    """`refresh_s` stands in for what the file says."""
    if refresh_s is not None and not 0 <= refresh_s <= MAX_REFRESH_S:
        raise InputError(f"the refresh period must be 0 to {MAX_REFRESH_S:g} s, not {refresh_s:g}")
    with blaming(f"cannot read {path}"), path.open("rb") as file:
        header = file.read(4)
    if is_netcdf(header):
        records = read_aircraft(path)
    elif is_map_file(path):
        records = (Record(each) for each in read_maps(path))
    else:
        raise InputError(
            f"{path} is neither a whole map file of `seaglint ddm` nor a GOLD-RTR file of power "
            "waveforms"
        )
    record = None
    for record in records:
        if refresh_s is not None:
            record = replace(record, map=replace(record.map, refresh_s=refresh_s))
        yield record
    if record is None:
        raise InputError(f"{path} holds no reflected waveform")
