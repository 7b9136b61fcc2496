"""Results to rows and back. A result's fields name its columns, and its arrays share one blob.

To store something new, give the result or `FitInput` a field with a default, and the schema a
column. An array needs no column, whether of a window or of its statistics.
"""

import json
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cache
from typing import Any, Self, TypeVar, get_origin, get_type_hints

import numpy as np

from dsp.arrays import Floats
from dsp.retrieval.statistics import WindowStatistics
from receiver.core.messages import SatelliteWindow, Window
from receiver.core.results import (
    OBSERVABLE_NAME,
    GapResult,
    LockResult,
    ObservationResult,
    Result,
    SeaResult,
    StationResult,
    WindowResult,
    iso_time,
)
from receiver.store.arrays import DamagedBlobError, pack, unpack

TABLES: dict[type[Result], str] = {
    WindowResult: "windows",
    StationResult: "station_winds",
    SeaResult: "sea_states",
    ObservationResult: "observations",
    LockResult: "lock_changes",
    GapResult: "gaps",
}
ARRAY_COLUMNS: dict[type, str] = {WindowResult: "waveforms", SeaResult: "spectrum"}
REFIT_MARK = "statistics of "
"""Starts a refitted run's source and fingerprint, so that it never replaces one from samples."""
IS_LIVE = f"json_extract(settings, '$.stream.is_live') AND source NOT GLOB '{REFIT_MARK}*'"
"""As SQL, of a row of `runs`. A refit's stream is a copy of its original's."""
_Stored = TypeVar("_Stored", WindowResult, StationResult, SeaResult, ObservationResult)


@dataclass(frozen=True)
class FitInput:
    """What a window's fit starts from and its result does not hold.

    Rows of version 1 have only the statistics.
    """

    statistics: WindowStatistics | None = None
    basis: str | None = None
    excess_path_m: float | None = None
    excess_path_rate_m_s: float | None = None
    window_samples: int | None = None
    missing_samples: int | None = None

    @classmethod
    def of(cls, window: Window, part: SatelliteWindow) -> Self:
        return cls(
            statistics=part.statistics,
            basis=str(part.basis),
            excess_path_m=part.excess_path_m,
            excess_path_rate_m_s=part.excess_path_rate_m_s,
            window_samples=window.stop_sample - window.first_sample,
            missing_samples=window.missing_samples,
        )


def encode(result: Result, fit_input: FitInput | None) -> dict[str, Any]:
    """The row's values by column, less those that are NULL."""
    row: dict[str, Any] = {}
    arrays = {}
    for name, value in (vars(result) | (vars(fit_input) if fit_input else {})).items():
        match value:
            case None:
                pass
            case np.ndarray():
                arrays[name] = value
            case np.generic():
                row[name] = value.item()  # SQLite would keep a float32 as four raw bytes
            case WindowStatistics():
                row[name] = pack(vars(value))
            case dict():
                row |= {name: json.dumps(value)} if value else {}
            case list():
                row[name] = json.dumps(value)
            case datetime():
                row[name] = iso_time(value)
            case _:
                row[name] = value
    if arrays:
        row[ARRAY_COLUMNS[type(result)]] = pack(arrays)
    return row


@cache
def columns_of(kind: type) -> tuple[str, ...]:
    """A result's fields, less its arrays."""
    return tuple(name for name, hint in _hints(kind).items() if hint != Floats | None)


def decode_values(row: sqlite3.Row, *kinds: type) -> dict[str, Any]:
    """Any columns of those kinds of result, as `--json` has them: times stay text."""
    values = dict(zip(row.keys(), row, strict=True))
    for name in _list_columns(*kinds):
        if name in values:
            values[name] = json.loads(values[name]) if values[name] not in (None, "[]") else []
    if "observables" in values:
        values["observables"] = json.loads(values["observables"] or "{}")
    return values


def observable_names(connection: sqlite3.Connection, windows: str, values: Any = ()) -> list[str]:
    """The user's own, in `windows`: the SQL of that table and its WHERE clause."""
    chosen = f"SELECT observables FROM {windows} AND observables IS NOT NULL"
    found = connection.execute(
        f"SELECT DISTINCT key FROM ({chosen}), json_each(observables)", values
    )
    return sorted(name for (name,) in found if OBSERVABLE_NAME.fullmatch(str(name)))


def decode_result(row: sqlite3.Row, kind: type[_Stored]) -> _Stored:
    """From a whole row of its table."""
    values = decode_values(row, kind)
    if kind in ARRAY_COLUMNS:
        values |= decode_arrays(row[ARRAY_COLUMNS[kind]], kind)
    for name in values.keys() & {"time", "end_time"}:
        values[name] = values[name] and datetime.fromisoformat(values[name])
    return kind(**_known(kind, values))


def decode_fit_input(row: sqlite3.Row) -> FitInput:
    """From a whole row of `windows`."""
    values = dict(row, statistics=decode_statistics(row["statistics"]))
    return FitInput(**_known(FitInput, values))


def decode_arrays(blob: bytes | None, kind: type) -> dict[str, Any]:
    """Those of that kind of result, by name."""
    return _known(kind, unpack(blob)) if blob else {}


def decode_statistics(blob: bytes | None) -> WindowStatistics | None:
    """What the blob lacks takes its default, and what is not known here is passed over."""
    if not blob:
        return None
    try:
        return WindowStatistics(**_known(WindowStatistics, unpack(blob)))
    except TypeError as error:
        raise DamagedBlobError(f"stored arrays are damaged ({error})") from None


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {each.name: hints[each.name] for each in fields(kind)}


@cache
def _list_columns(*kinds: Any) -> set[str]:
    hints = (each for kind in kinds for each in _hints(kind).items())
    return {name for name, hint in hints if get_origin(hint) is list}


def _known(kind: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in _hints(kind) if name in values}
