"""The commands as functions. `settings` overrides station keys, as `--set` does."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from receiver.core.errors import InputError
from receiver.core.results import AcquisitionResult, Result
from receiver.estimation.observables import Echo
from receiver.sources.arrays import as_recording, channels_of
from receiver.sources.recordings.metadata import parse_time
from receiver.station.config import load_station
from receiver.tasks import jobs
from receiver.tasks.folders import is_folder, replay_folder
from receiver.tasks.jobs import PathName, Request

if TYPE_CHECKING:
    import xarray

    from receiver.tasks.export.exporting import Selection


def replay(
    recording: PathName | ArrayLike,
    reflected: PathName | ArrayLike | None = None,
    *,
    station: PathName | None = None,
    settings: Mapping[str, Any] | None = None,
    sample_rate_hz: float | None = None,
    center_hz: float | None = None,
    if_hz: float | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
    start_time: datetime | str | None = None,
    out: PathName | None = None,
    processes: bool = False,
    observables: Mapping[str, Callable[[Echo], Any]] | None = None,
) -> Generator[Result, None, None]:
    """Process a two-channel recording, one file per channel, a waveform file, or a folder of such.

    Or arrays: one of (channels, samples), or the direct and the reflected channel's.
    The work is done as the results are taken. With `out` they are also stored in that folder.
    With `processes` each stage runs in its own; the numbers are the same.
    """
    settings = _with_tuning(settings, sample_rate_hz, center_hz)
    request = Request(station, settings, if_hz, start_s, duration_s, start_time, observables)
    with ExitStack() as cleanup:
        request, paths = _as_files(request, recording, reflected, cleanup)
        if len(paths) == 1 and is_folder(paths[0]):
            return replay_folder(request, paths[0], out, processes)
        results = jobs.run(*request.open_for_replay(paths, out), processes, None, observables)
        return _and_then(results, cleanup.pop_all())


def acquire(
    recording: PathName | ArrayLike,
    *,
    station: PathName | None = None,
    settings: Mapping[str, Any] | None = None,
    sample_rate_hz: float | None = None,
    center_hz: float | None = None,
    if_hz: float | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
) -> list[AcquisitionResult]:
    """The satellites at the start of the direct channel of a recording or an array."""
    settings = _with_tuning(settings, sample_rate_hz, center_hz)
    request = Request(station, settings, if_hz, start_s, duration_s)
    with ExitStack() as cleanup:
        request, paths = _as_files(request, recording, None, cleanup, direct_only=True)
        return list(jobs.search(*request.open(paths, direct_only=True)))


def _with_tuning(
    settings: Mapping[str, Any] | None, sample_rate_hz: float | None, center_hz: float | None
) -> dict[str, Any]:
    tuning = {"frontend.sample_rate_hz": sample_rate_hz, "frontend.center_hz": center_hz}
    return dict(settings or {}) | {key: hz for key, hz in tuning.items() if hz is not None}


def _as_files(
    request: Request, first: Any, second: Any, cleanup: ExitStack, direct_only: bool = False
) -> tuple[Request, Sequence[Path]]:
    """Arrays become a temporary recording, which lasts as long as `cleanup`."""
    given = [first] if second is None else [first, second]
    are_paths = [isinstance(each, str | PathLike) for each in given]
    if all(are_paths):
        return request, [Path(each) for each in given]
    if any(are_paths):
        raise InputError("give two files or two arrays, not one of each")
    channels, settings = channels_of(first, second), dict(request.settings)
    if second is not None or (direct_only and len(channels) == 1):
        wiring = {"frontend.direct_channel": 0, "frontend.reflected_channel": len(channels) - 1}
        settings |= wiring
    frontend = load_station(request.station, settings).frontend
    if frontend.sample_rate_hz is None or (frontend.center_hz is None and request.if_hz is None):
        raise InputError(
            "an array needs sample_rate_hz, and center_hz or if_hz; or a station with them"
        )
    needed = 1 + max(frontend.direct_channel, 0 if direct_only else frontend.reflected_channel)
    if len(channels) < needed:
        raise InputError(
            f"the array has {len(channels)} channel(s), and the station needs {needed}; give the "
            "direct and the reflected channel as two arrays"
        )
    path, layout = cleanup.enter_context(as_recording(channels))
    return replace(request, settings=settings | layout), [path]


def _and_then(
    results: Generator[Result, None, None], cleanup: ExitStack
) -> Generator[Result, None, None]:
    with cleanup:
        yield from results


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
    from receiver.tasks.export.exporting import load_dataset

    return load_dataset(Path(folder), _selection(start, stop, run, series))


def read_waveforms(
    folder: PathName,
    *,
    satellite: str | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
) -> "xarray.Dataset":
    """One signal's complex waveforms, as `processing.save_waveforms_ms` saved them."""
    from receiver.tasks.datasets import waveforms

    return waveforms.read_waveforms(Path(folder), satellite, start_s, duration_s)


def read_doppler_spectra(
    folder: PathName,
    *,
    satellite: str | None = None,
    start: datetime | str | None = None,
    stop: datetime | str | None = None,
    run: int | None = None,
) -> "xarray.Dataset":
    """The spectrum of the echo's peak, in each of one signal's stored windows that has an echo."""
    from receiver.tasks.datasets import spectra

    return spectra.read_doppler_spectra(Path(folder), satellite, _selection(start, stop, run))


def read_wave_spectra(
    folder: PathName,
    *,
    start: datetime | str | None = None,
    stop: datetime | str | None = None,
    run: int | None = None,
) -> "xarray.Dataset":
    """A store's sea results by `time`, with their spectra as `efth` by `freq`."""
    from receiver.tasks.datasets import spectra

    return spectra.read_wave_spectra(Path(folder), _selection(start, stop, run, "sea"))


def model_waveform(
    wind_m_s: ArrayLike,
    *,
    station: PathName | None = "yangjiang",
    settings: Mapping[str, Any] | None = None,
    satellite: str | None = None,
    azimuth_deg: float | None = None,
    elevation_deg: float | None = None,
    delay_chips: ArrayLike | None = None,
) -> "xarray.DataArray":
    """The coastal forward model: the echo's power by delay, at one wind or at several."""
    from receiver.tasks.datasets import model

    angles_deg = azimuth_deg, elevation_deg
    loaded = load_station(station, settings)
    return model.model_waveform(loaded, wind_m_s, satellite, delay_chips, angles_deg)


def _selection(
    start: datetime | str | None,
    stop: datetime | str | None,
    run: int | None,
    series: str | None = None,
) -> "Selection":
    from receiver.tasks.export.exporting import Selection

    period = parse_time(str(start or ""), "start"), parse_time(str(stop or ""), "stop")
    return Selection(*period, run, series)
