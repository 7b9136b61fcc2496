"""Wave buoys' and tide gauges' records: as a sea to simulate, and as a log to compare with."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from dsp.arrays import Floats
from dsp.calibration.matching import at_ten_metres
from dsp.sea.buoy import BulkRecords, SpectralRecords, TideRecords, WindRecords
from receiver.core.errors import InputError, blaming
from receiver.station.log_settings import LevelReference, LogFile, WaveReference
from receiver.station.reference.bad_rows import NoRowsError, for_table, without_settings
from receiver.station.reference.ndbc_spectra import files_of_set, holds_spectra, read_spectra
from receiver.station.reference.sea_tables import Measured, read_table, text_of
from receiver.station.reference.timed_rows import announce

log = logging.getLogger("seaglint")

NDBC_ANEMOMETER_M = 4.1
TABLE_ANEMOMETER_M = 5.0
REMEMBERED_FILES = 8
_WAVES = ("height", "peak_period", "mean_period", "direction")
_WIND = ("wind", "wind_direction")
_SEA_HEADER = "time_utc,hs_m,tp_s,wind_m_s"
_TIDE_HEADER = "time_utc,level_m"

_Records = TypeVar("_Records", SpectralRecords, BulkRecords, TideRecords, WindRecords)
_Version = tuple[Path, int, int]


@dataclass(frozen=True, eq=False)
class WaveLog:
    """Each array is (records,). Only the time and the height are never NaN."""

    time_s: Floats
    height_m: Floats
    peak_period_s: Floats
    mean_period_s: Floats
    direction_deg: Floats
    """Where the waves come from, clockwise from north."""
    description: str
    """How the log was read, in one line."""


@dataclass(frozen=True, eq=False)
class LevelLog:
    time_s: Floats
    level_m: Floats
    """Above the gauge's datum."""
    description: str


def read_wave_log(settings: WaveReference, table: str = "wave_reference") -> WaveLog:
    """Errors name the settings as keys of `table`."""
    asked = {quantity: getattr(settings, f"{quantity}_column") for quantity in _WAVES}
    found = _read_log(asked, settings, settings.site, table)
    keep = np.isfinite(found.values["height"])
    height_m, peak_s, mean_s, direction_deg = (found.values[each][keep] for each in _WAVES)
    return WaveLog(found.time_s[keep], height_m, peak_s, mean_s, direction_deg, found.description)


def read_level_log(settings: LevelReference, table: str = "level_reference") -> LevelLog:
    """Errors name the settings as keys of `table`."""
    found = _read_log({"level": settings.level_column}, settings, settings.site, table)
    tide = _tide(found)
    return LevelLog(tide.time_s, tide.level_m, found.description)


def _read_log(
    asked: Mapping[str, str | None], settings: LogFile, site: str | None, table: str
) -> Measured:
    if settings.file is None:
        raise InputError(f"no log is named: set {table}.file")
    prefix = ""
    try:
        text, prefix = text_of(settings.file, settings.encoding), f"{settings.file}: "
        if holds_spectra(text):
            raise InputError("these are spectra: give NDBC's standard meteorological file")
        found = read_table(text, asked, settings, site)
    except InputError as error:
        raise type(error)(prefix + for_table(str(error), table)) from None
    announce(settings.file, found.description)
    return found


def read_sea(
    path: Path | str, site: str | None = None, anemometer_height_m: float | None = None
) -> SpectralRecords | BulkRecords:
    """A set of NDBC's files, or a table. The arrays are shared between calls, and read-only."""
    if anemometer_height_m is not None and not 0.5 <= anemometer_height_m <= 500:
        raise InputError(f"an anemometer's height is 0.5 to 500 m, not {anemometer_height_m:g}")
    path, site = Path(path), None if site is None else str(site)
    if files := files_of_set(path, site):
        if "density" in files:
            versions = tuple((part, _version(file)) for part, file in files.items())
            return _spectral_sea(versions, anemometer_height_m)
        path = files["weather"]
    if site and re.fullmatch(rf"(?i){re.escape(site)}(h\d{{4}}\w*)?\.txt(\.gz)?", path.name):
        site = None  # NDBC names the site in the file's name alone
    return _bulk_sea(_version(path), site, anemometer_height_m)


def read_tide(path: Path | str) -> TideRecords:
    """The arrays are shared between calls, and read-only."""
    return _remembered_tide(_version(Path(path)))


def _version(path: Path) -> _Version:
    with blaming(f"cannot read {path}"):
        status = path.stat()
    return path.absolute(), status.st_size, status.st_mtime_ns


@lru_cache(REMEMBERED_FILES)
def _spectral_sea(
    versions: tuple[tuple[str, _Version], ...], height_m: float | None
) -> SpectralRecords:
    files = {part: version[0] for part, version in versions}
    records, description = read_spectra(files)
    wind, note = None, "no wind"
    if weather := files.get("weather"):
        try:
            found = _read_scene(weather, (*_WIND, "direction"), None, _SEA_HEADER)
            wind, note = _wind(found, height_m, weather)
        except NoRowsError as error:
            log.warning("%s; the sea has no wind", error)
    if wind and (wind.time_s[0] > records.time_s[-1] or wind.time_s[-1] < records.time_s[0]):
        log.warning("%s is of other dates than the spectra; the sea has no wind", weather)
        wind, note = None, "no wind"
    announce(files["density"], f"{description}; {note}")
    return _read_only(replace(records, wind=wind))


@lru_cache(REMEMBERED_FILES)
def _bulk_sea(version: _Version, site: str | None, height_m: float | None) -> BulkRecords:
    path = version[0]
    found = _read_scene(path, _WAVES + _WIND, site, _SEA_HEADER)
    waves_m, peak_s, mean_s, direction_deg = (found.values[each] for each in _WAVES)
    keep = np.isfinite(waves_m) & (np.isfinite(peak_s) | np.isfinite(mean_s))
    if not keep.any():
        raise InputError(f"{path}: no wave height has a period beside it, named such as tp or tm02")
    wind, note = _wind(found, height_m, path)
    lacking = np.isfinite(waves_m).sum() - keep.sum()
    announce(path, found.description + f"; {lacking} lack a period" * bool(lacking) + f"; {note}")
    return _read_only(
        BulkRecords(
            found.time_s[keep], waves_m[keep], mean_s[keep], peak_s[keep], direction_deg[keep], wind
        )
    )


@lru_cache(REMEMBERED_FILES)
def _remembered_tide(version: _Version) -> TideRecords:
    found = _read_scene(version[0], ("level",), None, _TIDE_HEADER)
    announce(version[0], found.description)
    return _read_only(_tide(found))


def _read_scene(path: Path, quantities: tuple[str, ...], site: str | None, header: str) -> Measured:
    text = text_of(path)
    if holds_spectra(text):
        raise InputError(f"{path}: spectra need NDBC's own name, such as 44013.data_spec")
    try:
        return read_table(text, dict.fromkeys(quantities), LogFile(), site, for_scene=True)
    except InputError as error:
        advice = f"write the file with ISO dates, empty cells for none and a header like {header}"
        raise type(error)(f"{path}: {without_settings(str(error), advice)}") from None


def _tide(found: Measured) -> TideRecords:
    keep = np.isfinite(found.values["level"])
    return TideRecords(found.time_s[keep], found.values["level"][keep])


def _wind(found: Measured, height_m: float | None, path: Path) -> tuple[WindRecords | None, str]:
    """At 10 m, and a few words on it. A speed is kept though its direction is missing."""
    keep = np.isfinite(found.values["wind"])
    if not keep.any():
        return None, "no wind"
    if height_m is None:
        named = re.search(r"(?i)^u_?(10)|(\d+(?:\.\d)?) ?m(?![a-z/]|.s)", found.names["wind"])
        usual_m = NDBC_ANEMOMETER_M if found.is_ndbc else TABLE_ANEMOMETER_M
        height_m = max(float(named[1] or named[2]), 0.5) if named else usual_m
    note = f"wind brought to 10 m from {height_m:g} m"
    time_s, direction_deg = found.time_s[keep], found.values["wind_direction"][keep]
    if (lacking := np.isnan(direction_deg)).any():
        guide_deg = found.values["direction" if lacking.all() else "wind_direction"]
        if (known := np.isfinite(guide_deg)).any():
            unwrapped_deg = np.unwrap(guide_deg[known], period=360)
            filled_deg = np.interp(time_s[lacking], found.time_s[known], unwrapped_deg) % 360
            direction_deg[lacking] = filled_deg
            note += ", along the waves" if lacking.all() else f", {lacking.sum()} directions filled"
        else:
            direction_deg[:] = 0.0
            log.warning("%s gives no direction: the wind is taken as from the north", path)
    speed_m_s = at_ten_metres(found.values["wind"][keep], height_m)
    return _read_only(WindRecords(time_s, speed_m_s, direction_deg)), note


def _read_only(records: _Records) -> _Records:
    for array in vars(records).values():
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    return records
