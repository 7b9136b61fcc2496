"""Which records `reprocess` has stored to their end. A run's rows alone cannot tell."""

import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from receiver import __version__
from receiver.errors import SeaglintError
from receiver.store.schema import open_store

if TYPE_CHECKING:
    from receiver.plan import Plan


class FinishedRecords:
    """A record is known by its samples and settings, whatever its name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._execute("CREATE TABLE IF NOT EXISTS finished_records (digest TEXT PRIMARY KEY)")

    def __contains__(self, plan: "Plan") -> bool:
        return bool(self._execute("SELECT 1 FROM finished_records WHERE digest = ?", _digest(plan)))

    def add(self, plan: "Plan") -> None:
        self._execute("INSERT OR IGNORE INTO finished_records VALUES (?)", _digest(plan))

    def discard(self, plan: "Plan") -> None:
        self._execute("DELETE FROM finished_records WHERE digest = ?", _digest(plan))

    def _execute(self, statement: str, *values: str) -> list[sqlite3.Row]:
        try:
            with closing(open_store(self._folder, writable=True)) as connection, connection:
                return connection.execute(statement, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise SeaglintError(f"cannot write to the store in {self._folder}: {error}") from None


def _digest(plan: "Plan") -> str:
    incidental: Any = {"out": True, "ephemerides": True, "stream": {"name"}}
    essence = __version__ + plan.model_dump_json(exclude=incidental)
    return hashlib.sha256(essence.encode()).hexdigest()
