"""From what a user asks to export, to a file or a Dataset."""

import logging
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError, blaming, suggestion
from receiver.core.results import Report
from receiver.station.config import load_station
from receiver.store.snapshot import Stretch, snapshot
from receiver.tasks.export import time_series
from receiver.tasks.export.csv_file import is_csv_export, write_csv
from receiver.tasks.export.dataset import is_netcdf_export, write_netcdf

log = logging.getLogger("seaglint")

SERIES = ("windows", "station", "sea")
OBSERVATION = "observation"
"""Its netCDF is of another kind, so it is exported only when named."""


@dataclass(frozen=True)
class Selection:
    """The rows to export. What is None does not narrow them."""

    start: datetime | None = None
    stop: datetime | None = None
    run: int | None = None
    series: str | None = None
    """By default the windows for CSV, and all of `SERIES` for netCDF."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Dotted keys of `[metadata]`, for a time series."""
    undated: Sequence[Stretch] = ()
    """Where to take rows that have no time, and so are in no period."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Exported(Report):
    """The file that was written, and its rows by series."""

    kind = "export"
    path: str
    rows: dict[str, int]


def export_store(
    folder: Path,
    path: Path,
    selection: Selection,
    on_progress: Callable[[float], None] = lambda share: None,
) -> dict[str, int]:
    """Gives the number of rows of each series."""
    if selection.series not in (None, *SERIES, OBSERVATION):
        hint = suggestion(str(selection.series), [*SERIES, OBSERVATION])
        raise InputError(f"there is no series {selection.series}; {hint}")
    if path.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{path} should end in .csv or .nc")
    is_csv = path.suffix.lower() == ".csv"
    _spare_other_files(path, is_csv_export if is_csv else is_netcdf_export)
    series = [selection.series] if selection.series else SERIES[:1] if is_csv else SERIES
    is_time_series = selection.series == OBSERVATION and not is_csv
    metadata = _typed_metadata(selection.settings, is_time_series)

    with snapshot(
        folder, selection.start, selection.stop, selection.run, selection.undated
    ) as store:
        counts = {
            name: store.count(time_series.PART if is_time_series else name) for name in series
        }
        done = 0
        if not any(counts.values()) and (selection.start or selection.stop):
            log.warning("nothing starts in that period; undated rows are in none")

        def on_rows(rows: int) -> None:
            nonlocal done
            done += rows
            on_progress(done / sum(counts.values()))

        if is_csv:
            write_csv(store, series[0], path, on_rows)
        elif is_time_series:
            time_series.write_time_series(store, path, metadata, on_rows)
        else:
            write_netcdf(store, series, path, on_rows)
    return counts


def _typed_metadata(settings: Mapping[str, Any], is_time_series: bool) -> dict[str, Any]:
    metadata = load_station(None, settings).metadata
    if settings and not (is_time_series and all(key.startswith("metadata.") for key in settings)):
        raise InputError("--set takes only metadata.KEY here, for the netCDF of observations")
    return {name: value for name, value in metadata if f"metadata.{name}" in settings}


def load_dataset(folder: Path, selection: Selection) -> Any:
    """By way of the file, so that the two cannot differ."""
    import xarray

    with tempfile.TemporaryDirectory(prefix="seaglint-") as scratch:
        path = Path(scratch) / "store.nc"
        export_store(folder, path, selection)
        return xarray.load_dataset(path, engine="h5netcdf", decode_timedelta=False)


def _spare_other_files(path: Path, is_export: Callable[[Path], bool]) -> None:
    """Anemometers' logs and waveform recordings have these endings too."""
    with blaming(f"cannot write {path}"):
        if path.is_file() and path.stat().st_size and not is_export(path):
            raise InputError(f"{path} exists and is not an earlier export; choose another name")
