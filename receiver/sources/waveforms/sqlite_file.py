"""Our own waveform files: all that the averager was sent, in order, in an SQLite file."""

import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from dsp.retrieval.rows import Rows
from dsp.signals import BEACONS, EPOCH_S
from receiver.core.errors import InputError, SeaglintError
from receiver.core.messages import (
    Anchor,
    End,
    Flagged,
    Gap,
    LockChange,
    Picked,
    Reflection,
    Reflections,
)
from receiver.station.config.station import PRIVATE_SECTIONS
from receiver.station.plan import Plan
from receiver.store import arrays

SUFFIX = ".waveforms"
VERSION = 1
_APPLICATION_ID = b"SGLW"
_EVENTS: dict[str, type] = {
    "flagged": Flagged,
    "lock": LockChange,
    "gap": Gap,
    "anchor": Anchor,
    "picked": Picked,
    "end": End,
}
_ROW_ARRAYS = [each.name for each in fields(Rows)][1:]
_MAX_LAGS = 1024
_ENTRIES_PER_COMMIT = 20


def is_own(header: bytes) -> bool:
    """Whether a file that starts with these bytes is one of our waveform files."""
    return header.startswith(b"SQLite format 3\0") and header[68:72] == _APPLICATION_ID


class WaveformWriter:
    """Writes a new waveform file, in place of any that is there."""

    def __init__(self, path: Path, plan: Plan, row_ms: int) -> None:
        self._path, self._entries = path, 0
        with self._writing():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            self._connection = sqlite3.connect(path)
            self._connection.executescript(
                f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)};"
                f"PRAGMA user_version = {VERSION};"
                "CREATE TABLE about (row_ms INTEGER, stream TEXT, station TEXT);"
                "CREATE TABLE entries (kind TEXT, fields TEXT, arrays BLOB);"
            )
            about = (
                row_ms,
                plan.stream.model_dump_json(),
                plan.station.model_dump_json(exclude_unset=True, exclude=PRIVATE_SECTIONS),
            )
            self._connection.execute("INSERT INTO about VALUES (?, ?, ?)", about)
            self._connection.commit()

    def write(self, message: object) -> None:
        if isinstance(message, Reflections):
            for each in message.reflections:
                values = {name: value for name, value in vars(each).items() if name != "rows"}
                self._add("rows", values | vars(each.rows) | {"map_power": None})
            self._add("settled", {"sample": message.settled_sample})
        for kind, message_type in _EVENTS.items():
            if isinstance(message, message_type):
                self._add(kind, vars(message))
        if isinstance(message, End) or self._entries >= _ENTRIES_PER_COMMIT:
            with self._writing():
                self._connection.commit()
            self._entries = 0
        if isinstance(message, End):
            self._connection.close()

    def _add(self, kind: str, values: dict[str, Any]) -> None:
        in_blob = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
        plain = {name: each for name, each in values.items() if name not in in_blob}
        entry = kind, json.dumps(plain, default=int), arrays.pack(in_blob) if in_blob else None
        with self._writing():
            self._connection.execute("INSERT INTO entries VALUES (?, ?, ?)", entry)
        self._entries += 1

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise SeaglintError(f"cannot write {self._path}: {error}") from None


def read_about(path: Path) -> tuple[int, dict[str, Any], dict[str, Any]]:
    """The length of a row in milliseconds, the stream's facts, and the station's keys."""
    with _reading(path) as connection:
        row_ms, stream, station = connection.execute("SELECT * FROM about").fetchone()
        # A file from elsewhere has no say in which commands are run or which ports are opened.
        keys = {
            name: each for name, each in json.loads(station).items() if name not in PRIVATE_SECTIONS
        }
        return int(row_ms), dict(json.loads(stream)), keys


def read_beacons(path: Path) -> set[str]:
    """The names of the signals that it has rows of."""
    query = "SELECT DISTINCT json_extract(fields, '$.satellite') FROM entries WHERE kind = 'rows'"
    with _reading(path) as connection:
        return {name for (name,) in connection.execute(query) if name in BEACONS}


def read_messages(path: Path) -> Iterator[object]:
    """A file whose writing was interrupted ends where its last settled entry does."""
    reflections, settled_sample = [], 0
    with _reading(path) as connection:
        for kind, text, blob in connection.execute("SELECT * FROM entries ORDER BY rowid"):
            values = json.loads(text)
            if kind == "rows":
                reflections.append(_reflection(values | arrays.unpack(blob)))
            elif kind == "settled":
                settled_sample = int(values["sample"])
                yield Reflections(reflections, settled_sample)
                reflections = []
            else:
                event: object = TypeAdapter(_EVENTS[kind]).validate_python(values)
                if isinstance(event, LockChange) and event.satellite not in BEACONS:
                    raise ValueError(f"it has a lock on {event.satellite!r:.20}")
                yield event
                if kind == "end":
                    return
    yield End(settled_sample)


def _reflection(values: dict[str, Any]) -> Reflection:
    rows = Rows(values.pop("epochs_each"), **{name: values.pop(name) for name in _ROW_ARRAYS})
    reflection = Reflection(rows=rows, **values)
    lags = len(reflection.delay_chips), len(reflection.direct_delay_chips)
    shapes = rows.reflected.shape, rows.direct.shape, rows.excess_path_m.shape
    expected = (len(rows), lags[0]), (len(rows), lags[1]), (len(rows),)
    if shapes != expected or max(lags) > _MAX_LAGS or not len(rows):
        raise ValueError("its arrays do not fit together")
    if reflection.satellite not in BEACONS or not np.isfinite(rows.reflected).all():
        raise ValueError("it holds impossible values")
    return reflection


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        # Not read-only, so that the journal of an interrupted run can be rolled back.
        with closing(sqlite3.connect(path)) as connection:
            if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                raise InputError(f"{path} has version {version}; this seaglint reads {VERSION}")
            yield connection
    except InputError:
        raise
    except (sqlite3.Error, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{path} is a damaged waveform file: {error}") from None


class WaveformSaver:
    """Saves a run's waveforms under `waveforms/` in its folder, in rows of `row_ms`."""

    def __init__(self, plan: Plan, folder: Path, row_ms: int) -> None:
        stem = re.sub(r"[^\w.-]+", "_", Path(plan.stream.name).stem)[:100].lstrip(".")
        path = folder / "waveforms" / f"{stem}-{plan.stream.fingerprint[:8]}{SUFFIX}"
        self._writer, self._row_ms = WaveformWriter(path, plan, row_ms), row_ms
        self._epoch_samples = plan.stream.sample_rate_hz * EPOCH_S
        self._spare: dict[str, Reflection] = {}
        """Rows that do not yet fill a sum."""

    def save(self, message: object) -> None:
        self._writer.write(self._summed(message) if isinstance(message, Reflections) else message)

    def _summed(self, message: Reflections) -> Reflections:
        summed = []
        for reflection in message.reflections:
            rows, spare = reflection.rows, self._spare.pop(reflection.satellite, None)
            if (
                spare
                and spare.is_steered_like(reflection)
                and spare.rows.may_continue_at(rows.first_sample[0], self._epoch_samples)
            ):
                rows = Rows.joined([spare.rows, rows])
            count = self._row_ms // rows.epochs_each
            used = len(rows) // count * count
            if used:
                summed.append(replace(reflection, rows=rows[:used].summed(count)))
            if used < len(rows):
                self._spare[reflection.satellite] = replace(reflection, rows=rows[used:])
        self._spare = {
            name: spare
            for name, spare in self._spare.items()
            if spare.rows.may_continue_at(message.settled_sample, self._epoch_samples)
        }
        waiting = [int(spare.rows.first_sample[0]) for spare in self._spare.values()]
        return Reflections(summed, min([message.settled_sample, *waiting]))
