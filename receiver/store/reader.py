"""Reading a store back, one row at a time."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from os import PathLike
from pathlib import Path

from dsp.retrieval.averaging import WindowStatistics
from receiver.errors import InputError
from receiver.results import WindowResult
from receiver.store import arrays
from receiver.store.schema import open_store


def read_windows(folder: str | PathLike[str]) -> Iterator[WindowResult]:
    """Every window in the store in `folder`, in order of run, start and satellite."""
    for row in _window_rows(folder):
        values = dict(row)
        waveforms = values.pop("waveforms")
        del values["run"], values["statistics"]
        values["flags"] = json.loads(values["flags"])
        values["time"] = values["time"] and datetime.fromisoformat(values["time"])
        yield WindowResult(**values, **(arrays.unpack(waveforms) if waveforms else {}))


def read_statistics(folder: str | PathLike[str]) -> Iterator[WindowStatistics | None]:
    """What each of `read_windows` was computed from, in the same order."""
    for row in _window_rows(folder):
        yield row["statistics"] and WindowStatistics(**arrays.unpack(row["statistics"]))


def _window_rows(folder: str | PathLike[str]) -> Iterator[sqlite3.Row]:
    with closing(open_store(Path(folder))) as connection:
        try:
            yield from connection.execute("SELECT * FROM windows ORDER BY run, start_s, satellite")
        except sqlite3.DatabaseError as error:
            raise InputError(f"cannot read the store in {folder}: {error}") from None
