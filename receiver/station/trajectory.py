"""A station that moves: its table of times and positions, and the echoes that it can use."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pymap3d

from dsp.arrays import Booleans, Floats, Integers
from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic, local_axes
from dsp.geometry.curved import specular_gain
from dsp.geometry.orbits import Orbit
from dsp.geometry.trajectory import MAX_STEP_S, Trajectory, sighting
from dsp.signals import SIGNALS
from dsp.timescales import WEEK_S, gps_from_calendar, gps_from_utc, utc_from_gps
from receiver.core.errors import InputError
from receiver.core.files import read_unzipped
from receiver.core.stream import Stream
from receiver.station.config import Station
from receiver.station.config.station import MAX_DOPPLER_HZ
from receiver.station.log_settings import LogFile
from receiver.station.reference.bad_rows import Faults, for_table, without_settings
from receiver.station.reference.columns import time_part
from receiver.station.reference.table import Table
from receiver.station.reference.timed_rows import TimedRows, announce, log_text
from receiver.station.reference.units import (
    M_PER_UNIT,
    length_unit_named,
    speed_unit,
    speed_units_in,
)

MAX_BYTES = 32 * 2**20
_HEIGHTS_M, _MAX_SPEED_M_S = (-500.0, 5e6), 12e3
_VELOCITY = "(v|vel|velocity)"
_COLUMNS = {
    **{axis: f"(pos|position|r)?{axis}(pos|position)?" for axis in "xyz"},
    **{f"v{axis}": f"{_VELOCITY}{axis}|{axis}({_VELOCITY}|dot)" for axis in "xyz"},
    **{
        f"v{way[0]}": f"{_VELOCITY}({way[0]}|{way})|{way}{_VELOCITY}"
        for way in ("east", "north", "up", "down")
    },
    "lat": "(lat|latitude)(n|north|south)?|纬度",
    "lon": "(lon|lng|long|longitude)(e|w|east|west)?|经度",
    "height": "(ellipsoid|ellipsoidal)?(h|height|alt|altitude)|hae|高度",
    "week": "(gps)?week",
    "tow": "(gps)?(tow|sow|secondsofweek)",
    "gps": "gps(t|time|seconds)?|timegpst?",
}
_NO_PART_OF_A_NAME = re.compile(r"ecef|itrf|wgs|rx|sc|k?m(ps|s)?|s|sec|ft|deg|degrees|rad")
_SAYS_NOTHING = re.compile(
    r"ecef|itrf|wgs|ellipsoid(al)?|geodetic|hae|a?msl|asl|above|decimal|dec|dd|in|of"
    r"|weeks?|gpst?|smp|avg|s|sec(ond)?s?|per"
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?")
_KILOMETRES = re.compile(r"km|kms|kmps|kilomet(er|re)s?")
_DEGREES, _RADIANS = re.compile(r"deg(s|rees?)?|度"), re.compile(r"rad|radians?")
_HEMISPHERES = {
    "lat": {"n": 1, "north": 1, "degn": 1, "s": -1, "south": -1},
    "lon": {"e": 1, "east": 1, "dege": 1, "w": -1, "west": -1, "degw": -1},
}
_HEADER_MARKS = ("x", "y", "z", "x_m", "y_m", "z_m", "lat", "lon", "latitude", "longitude")
_RTKLIB_HEADER = re.compile(r"^% +(GPST|UTC|JST)\b(.*\n)\s*(\S*)", re.MULTILINE)
_GPS_TIME = re.compile(r"(?i)(?<![a-z])gpst?(?![a-z])")
_TIME_ADVICE = "write times as 2024-03-04T05:06:07.5Z"


def read_trajectory(path: Path, clock: LogFile | None = None) -> Trajectory:
    """`clock` may give the zone and the order of dates."""
    content = read_unzipped(path, MAX_BYTES)
    try:
        columns = _Columns(log_text(content, None), clock or LogFile())
        trajectory = _trajectory(columns)
    except InputError as error:
        problem = str(error)
        is_ours = re.search(r"give \S+ \(reference\.(timezone|date_order)", problem)
        problem = (
            for_table(problem, "platform") if is_ours else without_settings(problem, _TIME_ADVICE)
        )
        raise InputError(f"the trajectory {path}: {problem}") from None
    announce(path, "; ".join([f"{len(columns.lines)} rows", *columns.notes]))
    return trajectory


def _without_rtklib_marks(text: str) -> str:
    """RTKLIB's header is a comment, with one name over the two parts of the time."""
    if not (header := _RTKLIB_HEADER.search(text[:20_000])):
        return text
    scale, names, first = header.groups()
    time = f"time({scale})" if "," in names else f"date time({scale})"
    if re.fullmatch(r"\d{4},?", first) and scale == "GPST":
        time = "gps_week,tow" if "," in names else "gps_week tow"
    blank = "\n" * text.count("\n", 0, header.start())
    return blank + time + names + text[header.end(2) :]


class _Columns:
    def __init__(self, text: str, clock: LogFile) -> None:
        if re.search(r"^#[a-d][PV]\d{4}|^1 \d{5}[A-Z ] .{59}", text[:1000], re.MULTILINE):
            raise InputError("SP3 and TLE are not read here; give a table of times and positions")
        self._table, self._clock = Table.find(_without_rtklib_marks(text), _HEADER_MARKS), clock
        self._rows = dict(self._table.rows(Faults()))
        self.lines = list(self._rows)
        self.notes: list[str] = []
        """On how each column was read."""
        self._index: dict[str, int] = {}
        for index, name in enumerate(self._table.names):
            role = _role(name)
            if role in _HEMISPHERES and self._holds_hemispheres(index, role):
                continue
            if role and self._index.setdefault(role, index) != index:
                first = self._table.names[self._index[role]]
                raise InputError(f"the columns {first!r} and {name!r} mean the same; keep one")

    def has(self, *roles: str) -> bool:
        return all(role in self._index for role in roles)

    def lacking(self, what: str) -> InputError:
        return InputError(f"it needs {what}; its columns are {', '.join(self._table.names)[:200]}")

    def texts(self, role: str) -> list[str]:
        return [cells[self._index[role]] for cells in self._rows.values()]

    def numbers(self, *roles: str) -> Floats:
        """A row for each role, in metres, seconds and degrees."""
        return np.array([self._numbers(role) for role in roles])

    def times_gps_s(self, roles: list[str]) -> Floats:
        """From a calendar, which is in UTC if nothing says otherwise."""
        parts = {role.replace("gps", "time"): self._index[role] for role in roles}
        table, clock = self._table, self._clock
        is_gps = any(_GPS_TIME.search(table.labels[n]) for n in parts.values())
        if is_gps:  # whose calendar has no zone
            clock = clock.model_copy(update={"timezone": "UTC"})
        timed = TimedRows.read(table, self._rows.items(), parts, (), UTC, clock, Faults())
        if untimed := set(self.lines) - set(timed.lines):
            raise InputError(f"line {min(untimed)} has no time")
        self.notes.append(
            timed.description.replace(" in UTC", " in GPS time" if is_gps else " in UTC")
        )
        times = (datetime.fromtimestamp(time_s, UTC) for time_s in timed.time_s)
        return np.array([gps_from_calendar(time, "GPS" if is_gps else "UTC") for time in times])

    def _holds_hemispheres(self, index: int, role: str) -> bool:
        rows = self._rows.values()
        return index < len(self._table.names) and all(
            row[index].lower() in _HEMISPHERES[role] for row in rows
        )

    def _numbers(self, role: str) -> Floats:
        index, values = self._index[role], []
        name, label = self._table.names[index], self._table.labels[index]
        scale, sign, unit = _unit(role, name, label)
        texts, sides = self.texts(role), _HEMISPHERES.get(role, {})
        if sides and self._holds_hemispheres(index + 1, role):
            texts = [row[index] + row[index + 1][0].upper() for row in self._rows.values()]
        for line, text in zip(self.lines, texts, strict=True):
            plain, own_sign = re.sub(r"[\s'°]", "", text).replace("−", "-"), sign
            plain = plain if self._table.separator == "," else plain.replace(",", ".")
            if sides and plain[-1:].lower() in sides:
                plain, own_sign = plain[:-1], sides[plain[-1].lower()]
            if not _NUMBER.fullmatch(plain) or (sides and re.search(r"\d[ °']+\d", text)):
                raise InputError(f"line {line}: {label} is {text[:40]!r}, which is not a number")
            if own_sign < 0 and float(plain) < 0:
                raise InputError(f"line {line}: {label} has both a minus and a hemisphere")
            values.append(own_sign * float(plain))
        self.notes.append(f"{name!r} in {unit}")
        return np.array(values) * scale


def _unit(role: str, name: str, label: str) -> tuple[float, int, str]:
    """Its size in metres, seconds or degrees, its sign and its name. Every word must be known."""
    if role[0] == "v" and speed_units_in(label):
        try:
            unit, spoken = speed_unit(label, None)
        except InputError:
            unit = None
        if unit:
            return unit.size, 1, spoken
    sides, sign, units = _HEMISPHERES.get(role, {}), 1, set()
    notes = " ".join(re.findall(r"[(\[].*", name)) + label.removeprefix(name)
    is_clear = not re.search(r"\d", re.sub(r"(?i)(wgs|itrf)\W?\d+|s\^?-1", "", notes))
    for word in _words(label):
        if word in sides:
            sign = sides[word]
        elif sides and (_DEGREES.fullmatch(word) or _RADIANS.fullmatch(word)):
            units.add(("rad", 180 / np.pi) if _RADIANS.fullmatch(word) else ("deg", 1.0))
        elif not sides and _KILOMETRES.fullmatch(word):
            units.add(("km", 1e3))
        elif not sides and (length := length_unit_named(word)):
            units.add((length, M_PER_UNIT[length]))
        elif word in _words(notes) and not _SAYS_NOTHING.fullmatch(word):
            is_clear = False
    if not is_clear or len(units) > 1:
        example = "(deg), (deg W) or (rad)" if sides else "(m), (km) or (ft)"
        raise InputError(f"the unit of {label!r} is only partly understood; write it as {example}")
    usual = "deg" if sides else {"week": "weeks", "tow": "s", "gps": "s"}.get(role, "m")
    spoken, size = units.pop() if units else (usual, 1.0)
    side = (" south" if role == "lat" else " west") * (sign < 0)
    return size, sign, spoken + "/s" * (role[0] == "v") + side


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name.lower())


def _role(name: str) -> str | None:
    words = _words(re.sub(r"(?i)[(\[](?!gps).*", "", name))
    bare = "".join(each for each in words if not _NO_PART_OF_A_NAME.fullmatch(each))
    found = (role for role, pattern in _COLUMNS.items() if re.fullmatch(pattern, bare))
    return next(found, None) or time_part(name)


def _trajectory(columns: _Columns) -> Trajectory:
    position_m, velocity_m_s = _positions_m(columns), None
    gps_s, lines = _gps_s(columns), np.array(columns.lines)
    if columns.has("vx", "vy", "vz"):
        velocity_m_s = columns.numbers("vx", "vy", "vz")
    elif columns.has("ve", "vn") and (columns.has("vu") or columns.has("vd")):
        up = columns.numbers("vu") if columns.has("vu") else -columns.numbers("vd")
        local = np.concatenate((columns.numbers("ve", "vn"), up))
        velocity_m_s = np.einsum("it,ijt->jt", local, local_axes(position_m))

    gps_s, kept, alike = np.unique(gps_s, return_index=True, return_inverse=True)
    differs = np.any(position_m != position_m[:, kept[alike]], axis=0)
    _refuse(lines, differs, "an earlier row has this time and another position; are seconds lost?")
    if len(kept) < 2 or np.diff(gps_s).min() > MAX_STEP_S:
        raise InputError(f"it needs at least two rows, at most {MAX_STEP_S:g} s apart")
    position_m, lines = position_m[:, kept], lines[kept]
    mean_m_s = np.diff(position_m) / np.diff(gps_s)
    speed_m_s = np.linalg.norm(mean_m_s, axis=0)
    _refuse(lines[1:], speed_m_s > _MAX_SPEED_M_S, "the position jumps faster than any orbit")
    if velocity_m_s is not None:
        velocity_m_s = velocity_m_s[:, kept]
        off_m_s = np.linalg.norm(
            (velocity_m_s[:, 1:] + velocity_m_s[:, :-1]) / 2 - mean_m_s, axis=0
        )
        if np.median(off_m_s - 0.01 * speed_m_s) > 5:
            raise InputError(
                f"its velocities are {np.median(off_m_s):.0f} m/s from what its positions show. "
                "They must be Earth-fixed, and in m/s unless their names say km"
            )
    return Trajectory(gps_s, position_m, velocity_m_s)


def _positions_m(columns: _Columns) -> Floats:
    lines = np.array(columns.lines)
    if columns.has("x", "y", "z"):
        position_m = columns.numbers("x", "y", "z")
        is_buried = np.linalg.norm(position_m, axis=0) < 6.35e6
        _refuse(lines, is_buried, "inside the Earth; for kilometres, name the columns as x_km")
        height_m = pymap3d.ecef2geodetic(*position_m)[2]
    elif columns.has("lat", "lon", "height"):
        latitude_deg, longitude_deg, height_m = columns.numbers("lat", "lon", "height")
        is_nowhere = (np.abs(latitude_deg) > 90) | (np.abs(longitude_deg) > 360)
        _refuse(lines, is_nowhere, "latitude or longitude is out of range; give decimal degrees")
        position_m = np.array(pymap3d.geodetic2ecef(latitude_deg, longitude_deg, height_m))
    else:
        raise columns.lacking("a header with x, y and z, or with latitude, longitude and height")
    low_m, high_m = _HEIGHTS_M
    is_beyond = (height_m < low_m) | (height_m > high_m)
    _refuse(lines, is_beyond, f"the height is outside {low_m:g} m to {high_m / 1e3:g} km")
    return position_m


def _gps_s(columns: _Columns) -> Floats:
    if columns.has("week", "tow"):
        return _plausible([WEEK_S, 1] @ columns.numbers("week", "tow"), columns)
    if columns.has("gps") and re.fullmatch(r"[\d.,]+", columns.texts("gps")[0]):
        return _plausible(columns.numbers("gps")[0], columns)
    choices = ("year month day hour minute second", "date time", "date gps", "time", "gps", "date")
    roles = next((each.split() for each in choices if columns.has(*each.split())), None)
    if roles is None:
        raise columns.lacking("a column named time, or gps_week and tow")
    return columns.times_gps_s(roles)


def _plausible(gps_s: Floats, columns: _Columns) -> Floats:
    is_wrong = (gps_s < WEEK_S) | (gps_s > 6e9)
    _refuse(np.array(columns.lines), is_wrong, "GPS time must count from 1980, weeks included")
    return gps_s


def _refuse(lines: Integers, is_wrong: Booleans, reason: str) -> None:
    if is_wrong.any():
        raise InputError(f"line {lines[is_wrong.argmax()]}: {reason}")


class Flight:
    """A moving receiver's trajectory and antenna, and the reflections that they see."""

    def __init__(self, station: Station, path: Path, antenna: Antenna | None) -> None:
        self._station, self._path, self.antenna = station, path, antenna
        if fixed := [each.id for each in station.satellites if each.elevation_deg]:
            raise InputError(f"with a trajectory, {fixed[0]} needs an orbit and no fixed angles")
        platform = station.platform
        clock = LogFile(timezone=platform.timezone, date_order=platform.date_order)
        self.trajectory = read_trajectory(path, clock)

    @property
    def start_time(self) -> datetime:
        return utc_from_gps(float(self.trajectory.gps_s[0]))

    @property
    def span(self) -> str:
        """In words."""
        first, last = self.start_time, utc_from_gps(float(self.trajectory.gps_s[-1]))
        return (
            f"{self._path.name} runs from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
        )

    @property
    def max_doppler_hz(self) -> float:
        """As set; or else what a receiver at rest needs, and what this one's speed adds."""
        station, wavelength_m = self._station, min(each.wavelength_m for each in SIGNALS.values())
        needed_hz = station.max_doppler_hz + self.trajectory.top_speed_m_s / wavelength_m
        return station.acquisition.max_doppler_hz or min(needed_hz, MAX_DOPPLER_HZ)

    def require_overlap(self, stream: Stream) -> None:
        if stream.start_time is None:
            return
        first, last = self.trajectory.gps_s[[0, -1]] - gps_from_utc(stream.start_time)
        if last < 0 or first > stream.duration_s:
            raise InputError(
                f"{self.span}, but {stream.name} starts at "
                f"{utc_from_gps(gps_from_utc(stream.start_time)):%Y-%m-%d %H:%M:%S}"
            )

    def sighting(self, orbit: Orbit, gps_s: Floats | float) -> Bistatic:
        return sighting(orbit, self.trajectory, gps_s, self._station.platform.sea_height_m)

    def sees(self, orbit: Orbit, gps_s: float) -> bool:
        """Whether the satellite's specular point is in the beam."""
        if orbit.position_m(gps_s) @ self.trajectory.state(gps_s).position_m < 0:
            return False  # it is beyond the Earth's limb, or nearly so
        geometry, sky = self.sighting(orbit, gps_s), self._station.sky
        return bool(
            geometry.is_visible
            and sky.min_elevation_deg <= 90 - geometry.incidence_deg <= sky.max_elevation_deg
            and specular_gain(geometry, self.antenna) >= 10 ** (-sky.specular_edge_db / 10)
        )
