"""A period as a file of `seaglint export`, which is written to disk and sent from there."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from urllib.parse import urlencode

from receiver.core.errors import InputError, suggestion
from receiver.core.results import iso_time
from receiver.display.figures.history import covering
from receiver.display.reporting.phrases import read_period
from receiver.display.web.choice import Choice
from receiver.display.web.run_state import LatestResults
from receiver.store.schema import unchanging
from receiver.store.snapshot import snapshot
from receiver.store.timeline import Timeline, utc
from receiver.tasks.export.exporting import Selection, export_store

SERIES = {  # its label, and the most rows of one download
    "station": ("Wind, every update", 300_000),
    "observation": ("Observations", 300_000),
    "sea": ("Waves and level", 20_000),
    "windows": ("Each satellite's windows", 20_000),
}
MEDIA_TYPES = {"csv": "text/csv; charset=utf-8", "nc": "application/x-netcdf"}
_PARAMETERS = ("series", "format", "from", "to")
_ALL_TIME_S, _ROUNDING_S = {"from": 0.0, "to": 1e11}, 1e-5
_CHUNK_BYTES = 1 << 16


class Download(NamedTuple):
    name: str
    media_type: str
    size_bytes: int
    chunks: Iterator[bytes]


def offers(folder: Path, stored: LatestResults, choice: Choice) -> list[dict[str, Any]]:
    """What the period holds of each series, and where to get it unless that is too much.

    Each reaches back to the row in which the period begins, as the plots do.
    """
    if stored.is_empty:
        return []
    with unchanging(folder) as connection:
        timeline = Timeline(connection, stored.runs)
        begun = {
            "station": covering(timeline, timeline.updates, choice.first_s),
            "windows": covering(timeline, timeline.windows, choice.first_s),
        }
    found = []
    for series, (label, most) in SERIES.items():
        first_s = min([choice.first_s, *(row["at_s"] for row in begun.get(series, ()))])
        ends = {"from": first_s, "to": choice.stop_s}
        if choice.first_s == stored.first_s:  # an observation may begin before its run does
            del ends["from"]
        query = {"series": series} | {
            name: iso_time(utc(at_s)) if stored.is_dated else repr(at_s)
            for name, at_s in ends.items()
        }
        if rows := _count(folder, _selection(query, timeline)):
            formats = _formats(series, stored) if rows <= most else []
            paths = {each: f"api/export?{urlencode(query | {'format': each})}" for each in formats}
            found.append({"label": label, "rows": rows, "most": most, "paths": paths})
    return found


def download(folder: Path, stored: LatestResults, query: Mapping[str, str]) -> Download:
    if unknown := [name[:40] for name in query if name not in _PARAMETERS]:
        raise InputError(f"unknown parameter {unknown[0]!r}; {suggestion(unknown[0], _PARAMETERS)}")
    if (ending := query.get("format", "csv")) not in MEDIA_TYPES:
        raise InputError("format should be csv or nc")
    with unchanging(folder) as connection:
        selection = _selection(query, Timeline(connection, stored.runs))
    if (rows := _count(folder, selection)) > (most := SERIES[str(selection.series)][1]):
        raise InputError(
            f"that is {rows:,} rows, and a download holds {most:,} at most; choose a shorter "
            "period, or use `seaglint export`"
        )
    since = f"-{selection.start:%Y%m%dT%H%M%SZ}" if stored.is_dated and "from" in query else ""
    with tempfile.TemporaryDirectory(prefix="seaglint-") as scratch:
        path = Path(scratch) / f"seaglint-{selection.series}{since}.{ending}"
        export_store(folder, path, selection)
        # Open but nameless, it leaves nothing behind however the sending ends.
        return Download(path.name, MEDIA_TYPES[ending], path.stat().st_size, _read(path.open("rb")))


def _formats(series: str, stored: LatestResults) -> list[str]:
    """The netCDF of observations is a time series of one place, and needs to know both."""
    is_placed = stored.is_dated and stored.settings["station"]["site"]["latitude_deg"] is not None
    return list(MEDIA_TYPES) if is_placed or series != "observation" else ["csv"]


def _read(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


def _selection(query: Mapping[str, str], timeline: Timeline) -> Selection:
    """Undated rows are chosen by where the page places them."""
    if (series := query.get("series", "station")[:40]) not in SERIES:
        raise InputError(f"there is no series {series!r}; {suggestion(series, SERIES)}")
    first_s, stop_s = read_period(query, timeline.is_dated, _ALL_TIME_S)
    undated = [
        (run.id, first_s - (zero_s := (run.zero_s or 0) + _ROUNDING_S), stop_s - zero_s)
        for run in timeline.runs
        if run.starts_undated
    ]
    start, stop = (utc(first_s), utc(stop_s)) if timeline.is_dated else (None, None)
    return Selection(start, stop, series=series, undated=undated)


def _count(folder: Path, selection: Selection) -> int:
    with snapshot(folder, selection.start, selection.stop, None, selection.undated) as store:
        return store.count(str(selection.series))
