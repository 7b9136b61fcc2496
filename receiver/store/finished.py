"""Which records `reprocess` has stored to their end. A run's rows alone cannot tell."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from receiver.core.errors import SeaglintError
from receiver.store.schema import open_store
from receiver.store.writer import StoreWriter, identity_of

if TYPE_CHECKING:
    from receiver.station.plan import Plan

_ROWS_OF_RUN = """
    (SELECT count(*) FROM windows w WHERE w.run = finished.run)
    + (SELECT count(*) FROM station_winds s WHERE s.run = finished.run)
    + (SELECT count(*) FROM sea_states s WHERE s.run = finished.run)
    + (SELECT count(*) FROM observations o WHERE o.run = finished.run)
"""


class FinishedRecords:
    """A record is known by its samples and settings. It is unfinished again if it loses rows."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __contains__(self, plan: "Plan") -> bool:
        query = (
            f"SELECT 1 FROM finished_records finished WHERE digest = ? AND rows = {_ROWS_OF_RUN}"
        )
        return bool(self._execute(query, identity_of(plan)))

    def add(self, plan: "Plan") -> None:
        with closing(StoreWriter(self._folder, plan)) as writer:
            self._execute(
                f"INSERT OR REPLACE INTO finished_records SELECT ?, run, {_ROWS_OF_RUN} "
                "FROM (SELECT ? AS run) finished",
                identity_of(plan),
                writer.run,
            )

    def discard(self, plan: "Plan") -> None:
        self._execute("DELETE FROM finished_records WHERE digest = ?", identity_of(plan))

    def _execute(self, statement: str, *values: object) -> list[sqlite3.Row]:
        try:
            with closing(open_store(self._folder, writable=True)) as connection, connection:
                return connection.execute(statement, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise SeaglintError(f"cannot write to the store in {self._folder}: {error}") from None
