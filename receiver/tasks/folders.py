"""A folder of records, replayed one after another."""

import logging
import math
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

from receiver.core.errors import InputError, blaming, quietly
from receiver.core.results import Result
from receiver.sources.recordings import ion, pocketsdr, sigmf, wav
from receiver.sources.recordings.recording import Recording
from receiver.station.config import load_station
from receiver.station.plan import Plan
from receiver.tasks import jobs

log = logging.getLogger("seaglint")

_SUFFIXES = {sigmf.META, sigmf.DATA, sigmf.ARCHIVE, pocketsdr.TAG, *ion.SUFFIXES, *wav.SUFFIXES}
_SUFFIXES |= {".bin", ".dat", ".raw", ".iq", ".stream", ".waveforms", ".nc"}
_WORTH_PROCESSES_SAMPLES = 500_000_000


def is_folder(path: Path) -> bool:
    with blaming(f"cannot read {path}"):
        return path.is_dir()


def is_worth_processes(plan: Plan) -> bool:
    """A shorter record is done in this process before others would have paid for their start."""
    return plan.stream.sample_count >= _WORTH_PROCESSES_SAMPLES


class Records:
    """In order of time. A bad one is a warning at once, and an error when the others are done."""

    def __init__(self, request: jobs.Request, folder: Path) -> None:
        if request.start_time is not None:
            raise InputError("--start-time is for one recording, not a folder")
        load_station(request.station, request.settings)  # its mistakes are no record's fault
        self._paths = in_time_order(request, folder)
        self._bad: list[str] = []

    def __iter__(self) -> Iterator[Path]:
        yield from self._paths
        if bad := self._bad:
            raise InputError(f"{len(bad)} file(s) could not be replayed: {', '.join(bad[:10])}")

    @contextmanager
    def noting_failure(self, path: Path) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            log.warning(f"skipping {path.name}: {error}")
            self._bad.append(path.name)


def replay_folder(
    request: jobs.Request, folder: Path, out: jobs.PathName | None, processes: bool
) -> Generator[Result, None, None]:
    records = Records(request, folder)
    for path in records:
        with records.noting_failure(path):
            plan, source = request.open_for_replay([path], out)
            yield from jobs.run(
                plan,
                source,
                processes and is_worth_processes(plan),
                observables=request.observables,
            )


def in_time_order(request: jobs.Request, folder: Path) -> list[Path]:
    """Each record once, whichever of its files name it. Undated ones come last, by name."""
    with blaming(f"cannot read {folder}"):
        paths = [each for each in folder.iterdir() if each.is_file() and each.name[0] != "."]
    paths = [each for each in paths if each.suffix.lower() in _SUFFIXES]
    if not paths:
        raise InputError(f"{folder} holds no file that ends in {', '.join(sorted(_SUFFIXES))}")
    paths.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name))
    times: dict[Path, float] = {}
    used: set[Path] = set()
    unopened: set[Path] = set()
    for path in paths:
        try:
            with quietly():  # warnings are given when the record's turn comes
                plan, source = request.open_for_replay([path])
        except InputError:
            times[path] = math.inf
            unopened.add(path)
            continue
        stream, files = plan.stream, {path}
        if isinstance(source, Recording):
            files = {source.direct_file.path, source.reflected_file.path}
        if not files & used:
            times[path] = stream.start_time.timestamp() if stream.start_time else math.inf
        used |= files
    # Half of a pair does not open alone, but has been used through its metadata.
    return sorted(
        (p for p in times if p not in unopened or p.absolute() not in used), key=times.__getitem__
    )
