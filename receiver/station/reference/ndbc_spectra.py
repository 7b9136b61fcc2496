"""NDBC's directional spectra: the files that make a set, and what they hold."""

import logging
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.sea.buoy import SpectralRecords
from receiver.core.errors import InputError, blaming
from receiver.station.reference.columns import listed
from receiver.station.reference.sea_tables import MAX_HEIGHT_M, text_of

log = logging.getLogger("seaglint")

_PARTS = ("density", "alpha1", "alpha2", "r1", "r2", "weather")
_LIVE = dict(zip(("data_spec", "swdir", "swdir2", "swr1", "swr2", "txt"), _PARTS, strict=True))
_HISTORICAL = dict(zip("wdijkh", _PARTS, strict=True))
_HISTORICAL_NAME = re.compile(r"(\w{5})([wdijkh])(\d{4}\w*)(?:\.txt)?(?:\.gz)?")
_LIVE_NAME = re.compile(rf"(.+?)\.({'|'.join(_LIVE)})(?:\.txt)?(?:\.gz)?")
_HEADER = re.compile(r"#? ?(?:YY|YYYY) MM DD hh( mm)? (.*)")
_MISSING = 999.0
_FREQUENCIES_HZ = (0.005, 2.0)


def files_of_set(path: Path, site: str | None) -> dict[str, Path]:
    """By what each holds. Empty if `path` is a file that belongs to no set with spectra."""
    is_file, is_folder = path.is_file(), path.is_dir()
    own = _place(path.name)
    if is_file and not own:
        return {}
    sets: dict[tuple[str, str], dict[str, Path]] = defaultdict(dict)
    with blaming(f"cannot read {path}"):
        for file in sorted((path if is_folder else path.parent).iterdir()):
            if place := _place(file.name):
                sets[place[0]].setdefault(place[1], file)
    if is_file and own:
        sets[own[0]][own[1]] = path
    names = [name for name in sets if is_folder or _is_meant(name, path.name)]
    if not names and not is_folder:
        raise InputError(f"cannot read {path}: there is no such file, or set of NDBC files")
    names = [name for name in names if "density" in sets[name]] or names
    chosen = [name for name in names if site is None or name[0] == site.lower()]
    if is_file and sets[names[0]].keys() == {"weather"}:
        return {}
    if len(chosen) != 1:
        choices = listed([min(sets[name].values()).name for name in names]) or "none"
        what = "several sets" if chosen else f"no set{f' for site {site!r}' if site else ''}"
        raise InputError(f"{path} has {what} of NDBC files; those to choose from: {choices}")
    files, (station, year) = sets[chosen[0]], chosen[0]
    if "density" not in files and files.keys() != {"weather"}:
        needed = f"{station}w{year}.txt" if year else f"{station}.data_spec"
        raise InputError(f"{path}: directions need their spectra, {needed}, in the same folder")
    return files


def _place(name: str) -> tuple[tuple[str, str], str] | None:
    """The station and year of a file's set, and its part in it."""
    if match := _HISTORICAL_NAME.fullmatch(name.lower()):
        return (match[1], match[3]), _HISTORICAL[match[2]]
    if match := _LIVE_NAME.fullmatch(name.lower()):
        return (match[1], ""), _LIVE[match[2]]
    return None


def _is_meant(name: tuple[str, str], typed: str) -> bool:
    own = _place(typed)
    return own[0] == name if own else typed.lower() == name[0]


def holds_spectra(text: str) -> bool:
    header = _HEADER.fullmatch(" ".join(text[:300].partition("\n")[0].split()))
    return bool(header and re.match(r"0?\.\d|.*freq_1", header[2]))


@dataclass(frozen=True)
class _Bands:
    time_s: Floats
    frequency_hz: Floats
    values: Floats
    """(records, frequencies), NaN where missing."""


def read_spectra(files: dict[str, Path]) -> tuple[SpectralRecords, str]:
    """With no wind yet, and how they were read."""
    density = _read_bands(files["density"], "density")
    measured = np.isfinite(density.values).any(axis=0)
    whole = np.isfinite(density.values[:, measured]).all(axis=1)
    frequency_hz = density.frequency_hz[measured]
    if len(frequency_hz) < 2 or not whole.any():
        raise InputError(f"{files['density']}: no record has a whole spectrum")
    density_m2_hz = density.values[whole][:, measured]
    height_m = 4 * np.sqrt(np.trapezoid(density_m2_hz, frequency_hz))
    possible = height_m <= MAX_HEIGHT_M
    if possible.mean() < 0.75:
        raise InputError(f"{files['density']}: waves over {MAX_HEIGHT_M:g} m; this is not m²/Hz")
    kept = np.flatnonzero(whole)[possible]
    first, second = (_moment(files, order, density)[kept][:, measured] for order in (1, 2))
    if absent := [part for part in _PARTS[1:5] if part not in files]:
        log.warning(
            "%s has no file of %s beside it: its waves lack %s",
            files["density"],
            ", ".join(absent),
            "part of their spreading" if first.any() else "a direction",
        )
    records = SpectralRecords(
        density.time_s[kept], frequency_hz, density_m2_hz[possible], first, second, None
    )
    dropped = len(density.time_s) - len(kept)
    return records, (
        f"{len(kept)} NDBC spectra of {frequency_hz[0]:g} to {frequency_hz[-1]:g} Hz in UTC, "
        f"{first.any(axis=1).sum()} with directions; dropped: {dropped or 'none'}"
    )


def _moment(files: dict[str, Path], order: int, density: _Bands) -> Complexes:
    parts = (f"alpha{order}", f"r{order}")
    aligned = np.full((2, *density.values.shape), np.nan)
    for values, part in zip(aligned, parts, strict=True):
        if part not in files:
            continue
        bands = _read_bands(files[part], part)
        if not np.array_equal(bands.frequency_hz, density.frequency_hz):
            raise InputError(f"{files[part]} has other frequencies than {files['density'].name}")
        _, ours, theirs = np.intersect1d(density.time_s, bands.time_s, return_indices=True)
        if len(ours) < len(density.time_s) / 2:
            log.warning("%s covers only %d of %d spectra", files[part], len(ours), len(values))
        values[ours] = bands.values[theirs]
    return np.nan_to_num(aligned[1] * np.exp(1j * order * np.radians(aligned[0])))


def _read_bands(path: Path, part: str) -> _Bands:
    text = text_of(path)
    try:
        bands = _parse(text, part)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    values = np.where(bands.values == _MISSING, np.nan, bands.values)
    if part in ("r1", "r2") and "(" not in text and np.nansum(values > 1):
        values /= 100  # as historical files have them
    highest = {"density": np.inf, "r1": 1.0, "r2": 1.0}.get(part, 360.0)
    outside = (values < 0) | (values > highest)
    if outside.sum() > np.isfinite(values).sum() / 100:
        raise InputError(f"{path}: values outside 0 to {highest:g} are not {part}")
    values[outside] = np.nan
    # Of the records at one time, the fullest stays.
    order = np.lexsort((np.isnan(values).sum(axis=1), bands.time_s))
    time_s, first = np.unique(bands.time_s[order], return_index=True)
    return _Bands(time_s, bands.frequency_hz, values[order[first]])


def _parse(text: str, part: str) -> _Bands:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    names = lines[0][1].split() if lines else []
    if not (header := _HEADER.fullmatch(" ".join(names))) or not holds_spectra(" ".join(names)):
        raise InputError("it does not start as NDBC's spectra do, with YY MM DD hh and frequencies")
    clock, is_live = 5 if header[1] else 4, "freq_1" in header[2]
    if is_live and f"{'spec' if part == 'density' else part}_1" not in header[2]:
        raise InputError(f"its name says {part}, but its header does not")
    start = clock + ("Sep_Freq" in header[2])
    bands = None if is_live else names[clock:]
    times_s: list[float] = []
    rows: list[Floats] = []
    for number, line in lines:
        cells = line.split()
        if cells == names or cells[0] == "#yr":
            continue
        values, own = (
            (cells[start::2], cells[start + 1 :: 2]) if is_live else (cells[start:], bands)
        )
        bands = bands or own
        if own != bands or len(values) != len(bands or ()) or cells[0] == names[0]:
            if number == lines[-1][0] and rows and len(values) <= len(bands or ()):
                log.warning("the last record of the %s is cut short, and is left out", part)
                break
            raise InputError(f"line {number}: the frequencies change here; split the file")
        try:
            year, month, day, hour, minute = [*map(int, cells[:clock]), 0][:5]
            year += 1900 if year < 100 else 0
            times_s.append(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp())
            rows.append(np.array([_MISSING if v == "MM" else float(v) for v in values]))
        except (ValueError, OverflowError):
            raise InputError(f"line {number} is not a time followed by numbers") from None
    if not rows or not bands:
        raise InputError("it holds no record")
    return _Bands(np.array(times_s), _frequencies_hz(bands), np.array(rows))


def _frequencies_hz(cells: list[str]) -> Floats:
    try:
        frequency_hz = np.array([float(cell.strip("()")) for cell in cells])
    except ValueError:
        raise InputError("its frequencies are not numbers") from None
    low_hz, high_hz = _FREQUENCIES_HZ
    if not (np.diff(np.r_[low_hz, frequency_hz, high_hz]) > 0).all():
        raise InputError(f"its frequencies do not rise from over {low_hz} to under {high_hz} Hz")
    return frequency_hz
