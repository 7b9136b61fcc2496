"""A folder of records, replayed one after another."""

import logging
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from receiver import jobs
from receiver.config import load_station
from receiver.errors import InputError, blaming
from receiver.plan import Plan
from receiver.results import Result
from receiver.sources import Recording, Source

log = logging.getLogger("seaglint")

_SUFFIXES = {".sigmf-meta", ".sigmf-data", ".sigmf", ".tag", ".xml", ".smfx", ".sdrx"}
_SUFFIXES |= {".bin", ".dat", ".raw", ".iq", ".stream", ".waveforms", ".nc"}
_WORTH_PROCESSES_SAMPLES = 500_000_000
"""A shorter record is done in this process before others would have paid for their start."""

Replay = Callable[[Plan, Source, bool], Generator[Result, None, None]]


def is_folder(path: Path) -> bool:
    with blaming(f"cannot read {path}"):
        return path.is_dir()


def replay_folder(
    request: jobs.Request,
    folder: Path,
    out: jobs.PathName | None,
    processes: bool,
    replay: Replay = jobs.run,
) -> Generator[Result, None, None]:
    """A bad record is a warning at once, and an error when all the others are done."""
    if request.start_time is not None:
        raise InputError("--start-time is for one recording, not a folder")
    load_station(request.station, request.settings)  # its mistakes are no record's fault
    bad: list[str] = []
    for path in in_time_order(request, folder):
        try:
            plan, recording = request.open_for_replay([path], out)
            is_long = plan.stream.sample_count >= _WORTH_PROCESSES_SAMPLES
            with closing(replay(plan, recording, processes and is_long)) as results:
                yield from results
        except InputError as error:
            log.warning(f"skipping {path.name}: {error}")
            bad.append(path.name)
    if bad:
        raise InputError(f"{len(bad)} file(s) could not be replayed: {', '.join(bad[:10])}")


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
            with _no_warnings():
                plan, source = request.open_for_replay([path])
        except InputError:
            times[path] = float("inf")
            unopened.add(path)
            continue
        stream, files = plan.stream, {path}
        if isinstance(source, Recording):
            files = {source.direct_file.path, source.reflected_file.path}
        if not files & used:
            times[path] = stream.start_time.timestamp() if stream.start_time else float("inf")
        used |= files
    # Half of a pair does not open alone, but has been used through its metadata.
    return sorted(
        (p for p in times if p not in unopened or p.absolute() not in used), key=times.__getitem__
    )


@contextmanager
def _no_warnings() -> Iterator[None]:
    """They are given when the record's turn comes."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
