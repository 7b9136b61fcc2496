"""The commands as functions. `settings` overrides station keys, as `--set` does."""

from collections.abc import Generator, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from receiver.core.results import AcquisitionResult, Result
from receiver.sources.recordings.metadata import parse_time
from receiver.tasks import jobs
from receiver.tasks.folders import is_folder, replay_folder
from receiver.tasks.jobs import PathName, Request

if TYPE_CHECKING:
    import xarray


def replay(
    recording: PathName,
    reflected: PathName | None = None,
    *,
    station: PathName | None = None,
    settings: Mapping[str, Any] | None = None,
    if_hz: float | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
    start_time: datetime | str | None = None,
    out: PathName | None = None,
    processes: bool = False,
) -> Generator[Result, None, None]:
    """Process a two-channel recording, one file per channel, a waveform file, or a folder of such.

    The work is done as the results are taken. With `out` they are also stored in that folder.
    With `processes` each stage runs in its own; the numbers are the same.
    """
    request = Request(station, settings or {}, if_hz, start_s, duration_s, start_time)
    if reflected is None and is_folder(Path(recording)):
        return replay_folder(request, Path(recording), out, processes)
    paths = [recording] if reflected is None else [recording, reflected]
    return jobs.run(*request.open_for_replay(paths, out), processes)


def acquire(
    recording: PathName,
    *,
    station: PathName | None = None,
    settings: Mapping[str, Any] | None = None,
    if_hz: float | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
) -> list[AcquisitionResult]:
    """The satellites at the start of a recording's direct channel."""
    request = Request(station, settings or {}, if_hz, start_s, duration_s)
    return list(jobs.search(*request.open([recording], direct_only=True)))


def simulate(
    path: PathName,
    *,
    station: PathName = "yangjiang",
    settings: Mapping[str, Any] | None = None,
    scene: Mapping[str, Any] | None = None,
) -> Path:
    """Write a SigMF recording of a scene at a station, and return its metadata's path."""
    return Request(station, settings or {}).simulation(scene or {}).write(Path(path))


def read_dataset(
    folder: PathName,
    *,
    start: datetime | str | None = None,
    stop: datetime | str | None = None,
    run: int | None = None,
    series: Literal["windows", "station", "sea", "observation"] | None = None,
) -> "xarray.Dataset":
    """A store in memory, as `export` writes it to netCDF. Times with no zone are in UTC."""
    from receiver.tasks.export.exporting import Selection, load_dataset

    period = parse_time(str(start or ""), "start"), parse_time(str(stop or ""), "stop")
    return load_dataset(Path(folder), Selection(*period, run, series))
