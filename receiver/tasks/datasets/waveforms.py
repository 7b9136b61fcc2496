"""One signal's complex waveforms, from the files that a replay saved."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from dsp.arrays import Floats
from dsp.retrieval.rows import Rows
from receiver.core.clock import Clock
from receiver.core.errors import InputError, blaming
from receiver.core.messages import Anchor, Reflection, Reflections
from receiver.core.stream import Stream
from receiver.sources.waveforms import sqlite_file
from receiver.sources.waveforms.source import OpenedWaveforms, open_waveforms
from receiver.tasks.datasets import labels


def read_waveforms(
    place: Path, satellite: str | None, start_s: float, duration_s: float | None
) -> xarray.Dataset:
    """`place` is a run's folder, its `waveforms` folder, or one file."""
    files = _opened(place)
    held = {name for each in files for name in sqlite_file.read_beacons(each.source.path)}
    beacon = labels.choose_beacon(satellite, held, place)
    stop_s = math.inf if duration_s is None else start_s + duration_s
    parts: list[dict[str, Any]] = []
    forms, size_bytes = set[tuple[Any, ...]](), 0
    for number, opened in enumerate(files):
        for reflection, columns in _parts(opened, beacon, start_s, stop_s):
            delays = reflection.delay_chips, reflection.direct_delay_chips
            forms.add((opened.source.row_ms, *(tuple(each) for each in delays)))
            parts.append(columns | {"file": np.full(len(reflection.rows), number)})
            size_bytes += sum(each.nbytes for each in columns.values())
            labels.require_room(size_bytes, "name one file, or give start_s and duration_s")
    if not parts:
        raise InputError(f"{place} has no waveform of {beacon} from {start_s:g} to {stop_s:g} s")
    if len(forms) > 1:
        raise InputError(f"the files in {place} differ in their delays or rows; name one of them")
    joined = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    names = [each.source.path.name for each in files]
    return _dataset(joined, beacon, *forms.pop()).assign_attrs(files=names)


def _opened(place: Path) -> list[OpenedWaveforms]:
    """In order of time, and then of name."""
    with blaming(f"cannot read {place}"):
        place.stat()
        pattern = f"[!.]*{sqlite_file.SUFFIX}"
        found = [*place.glob(pattern), *place.glob(f"waveforms/{pattern}")]
        paths = sorted(found) if place.is_dir() else [place]
    if not paths:
        raise InputError(
            f"{place} holds no waveforms; replay with out= and the setting "
            "processing.save_waveforms_ms, such as 10"
        )
    files = []
    for path in paths:
        if (opened := open_waveforms(path)) is None or not opened.source.is_own:
            raise InputError(f"{path} is not a file of waveforms that seaglint saved")
        files.append(opened)
    return sorted(files, key=lambda each: _start_unix_s(each.stream))


def _start_unix_s(stream: Stream) -> float:
    return stream.start_time.timestamp() if stream.start_time else math.inf


def _parts(
    opened: OpenedWaveforms, beacon: str, first_s: float, stop_s: float
) -> Iterator[tuple[Reflection, dict[str, Any]]]:
    """Each stretch of rows that starts within the span, and its columns."""
    stream, clock = opened.stream, Clock(opened.stream)
    for message in sqlite_file.read_messages(opened.source.path):
        if isinstance(message, Anchor):
            clock.take(message)
        for each in message.reflections if isinstance(message, Reflections) else ():
            starts_s = stream.start_s + each.rows.first_sample / stream.sample_rate_hz
            kept = slice(*np.searchsorted(starts_s, [first_s, stop_s]))
            if each.satellite == beacon and len(rows := each.rows[kept]):
                yield replace(each, rows=rows), _columns(each, rows, starts_s[kept], clock)


def _columns(each: Reflection, rows: Rows, starts_s: Floats, clock: Clock) -> dict[str, Any]:
    first = labels.as_times([clock.utc(int(rows.first_sample[0]))])
    return {
        "time": first + np.rint(1e9 * (starts_s - starts_s[0])).astype("timedelta64[ns]"),
        "start_s": starts_s,
        **{
            name: getattr(rows, name)
            for name in ("reflected", "direct", "excess_path_m", "doppler_hz")
        },
        "azimuth_deg": np.full(len(rows), each.azimuth_deg, float),
        "elevation_deg": np.full(len(rows), each.elevation_deg, float),
    }


def _dataset(
    columns: dict[str, Any],
    beacon: str,
    row_ms: int,
    delay_chips: tuple[float, ...],
    direct_delay_chips: tuple[float, ...],
) -> xarray.Dataset:
    def by_row(name: str, meaning: str, units: str | None = None, *axes: str) -> tuple[Any, ...]:
        attributes = {"long_name": meaning} | ({"units": units} if units else {})
        return ("row", *axes), columns[name], attributes

    direct_delay = {"long_name": "delay after the direct signal's", "units": "chips"}
    return xarray.Dataset(
        {
            "reflected": by_row("reflected", "sea channel's correlation", None, "delay_chips"),
            "direct": by_row("direct", "direct channel's correlation", None, "direct_delay_chips"),
            "excess_path_m": by_row("excess_path_m", "path that the echo was steered by", "m"),
            "doppler_hz": by_row("doppler_hz", "Doppler of the direct signal", "Hz"),
            "azimuth_deg": by_row("azimuth_deg", "azimuth of the satellite", "degree"),
            "elevation_deg": by_row("elevation_deg", "elevation of the satellite", "degree"),
        },
        {
            "time": by_row("time", "start of the row, UTC"),
            "start_s": ("row", columns["start_s"], labels.START),
            "file": by_row("file", "place in the attribute files"),
            "delay_chips": ("delay_chips", list(delay_chips), labels.DELAY),
            "direct_delay_chips": ("direct_delay_chips", list(direct_delay_chips), direct_delay),
        },
        labels.beacon_attributes(beacon) | {"row_s": row_ms / 1000},
    )
