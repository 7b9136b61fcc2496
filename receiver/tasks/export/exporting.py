"""From what a user asks to export, to a file or a Dataset."""

import logging
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError, blaming, suggestion
from receiver.core.results import Report
from receiver.store.snapshot import snapshot
from receiver.tasks.export.csv_file import is_csv_export, write_csv
from receiver.tasks.export.dataset import is_netcdf_export, write_netcdf

log = logging.getLogger("seaglint")

SERIES = ("windows", "station", "sea")


@dataclass(frozen=True)
class Selection:
    """The rows to export. What is None does not narrow them."""

    start: datetime | None = None
    stop: datetime | None = None
    run: int | None = None
    series: str | None = None
    """By default the windows for CSV, and all for netCDF."""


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
    if selection.series not in (None, *SERIES):
        raise InputError(
            f"there is no series {selection.series}; {suggestion(str(selection.series), SERIES)}"
        )
    if path.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{path} should end in .csv or .nc")
    is_csv = path.suffix.lower() == ".csv"
    _spare_other_files(path, is_csv_export if is_csv else is_netcdf_export)
    series = [selection.series] if selection.series else SERIES[:1] if is_csv else SERIES

    with snapshot(folder, selection.start, selection.stop, selection.run) as store:
        counts, done = {name: store.count(name) for name in series}, 0
        if not any(counts.values()) and (selection.start or selection.stop):
            log.warning("nothing starts in that period; undated rows are in none")

        def on_rows(rows: int) -> None:
            nonlocal done
            done += rows
            on_progress(done / sum(counts.values()))

        if is_csv:
            write_csv(store, series[0], path, on_rows)
        else:
            write_netcdf(store, series, path, on_rows)
    return counts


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
