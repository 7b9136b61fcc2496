"""The records of an archive, in the order in which `replay` would take them."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from receiver.core.errors import InputError
from receiver.tasks.folders import in_time_order
from receiver.tasks.jobs import Request
from receiver.tasks.reprocessing.reports import held_warnings


def find_records(request: Request, archive: Path, out: Path) -> list[Path]:
    """From all its folders, less hidden ones and `out`. One that cannot be read is listed too."""
    paths: list[Path] = []
    complaint = None
    for folder in _folders(archive, seen={out.resolve()}):
        try:
            paths += in_time_order(request, folder)
        except InputError as error:  # most often it holds only other folders
            complaint = complaint or error
            paths += [] if os.access(folder, os.R_OK | os.X_OK) else [folder]
    if not paths:
        raise InputError(f"{complaint}; nor does a folder in it, and it is not a store")
    return sorted(paths, key=lambda path: _start(request, path))


def _folders(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Links are followed, but to each folder only once."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    yield folder
    _, names, _ = next(os.walk(folder), (folder, [], []))
    for name in sorted(names):
        if not name.startswith("."):
            yield from _folders(folder / name, seen)


def _start(request: Request, path: Path) -> float:
    try:
        with held_warnings():
            time = request.open_for_replay([path])[0].stream.start_time
    except InputError:
        return math.inf
    return time.timestamp() if time else math.inf
