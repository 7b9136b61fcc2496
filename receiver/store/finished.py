"""Which records `reprocess` has stored to their end. A run's rows alone cannot tell."""

import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from receiver import __version__
from receiver.errors import SeaglintError
from receiver.store.schema import open_store
from receiver.store.writer import StoreWriter

if TYPE_CHECKING:
    from receiver.plan import Plan

PRIVATE_SECTIONS = {"live", "network"}
"""They may hold passwords and change no result, so neither a store nor a worker gets them."""
_ROWS_OF_RUN = """
    (SELECT count(*) FROM windows w WHERE w.run = finished.run)
    + (SELECT count(*) FROM station_winds s WHERE s.run = finished.run)
"""


class FinishedRecords:
    """A record is known by its samples and settings. It is unfinished again if it loses rows."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._execute(
            "CREATE TABLE IF NOT EXISTS finished_records "
            "(digest TEXT PRIMARY KEY, run INTEGER NOT NULL REFERENCES runs, rows INTEGER NOT NULL)"
        )

    def __contains__(self, plan: "Plan") -> bool:
        query = (
            f"SELECT 1 FROM finished_records finished WHERE digest = ? AND rows = {_ROWS_OF_RUN}"
        )
        return bool(self._execute(query, _digest(plan)))

    def add(self, plan: "Plan") -> None:
        with closing(StoreWriter(self._folder, plan)) as writer:
            self._execute(
                f"INSERT OR REPLACE INTO finished_records SELECT ?, run, {_ROWS_OF_RUN} "
                "FROM (SELECT ? AS run) finished",
                _digest(plan),
                writer._run,
            )

    def discard(self, plan: "Plan") -> None:
        self._execute("DELETE FROM finished_records WHERE digest = ?", _digest(plan))

    def _execute(self, statement: str, *values: object) -> list[sqlite3.Row]:
        try:
            with closing(open_store(self._folder, writable=True)) as connection, connection:
                return connection.execute(statement, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise SeaglintError(f"cannot write to the store in {self._folder}: {error}") from None


def _digest(plan: "Plan") -> str:
    incidental: Any = {"out": True, "ephemerides": True, "stream": {"name"}}
    incidental["station"] = PRIVATE_SECTIONS
    essence = __version__ + plan.model_dump_json(exclude=incidental)
    return hashlib.sha256(essence.encode()).hexdigest()
