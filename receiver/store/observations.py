"""Reading observations: as one series, for delivery, and for a run that takes over from another."""

import sqlite3
from collections.abc import Iterator
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path

from receiver.core.clock import LEAST_STEP_S, MOST_DRIFT
from receiver.core.results import ObservationResult, StationResult, iso_time
from receiver.store.rows import IS_LIVE, decode_result
from receiver.store.schema import STORE_FILE, reading, unchanging

_RANK = """(
    coalesce((
        SELECT abs((julianday(last.time) - julianday({0}.time)) * 86400
            - last.start_s + {0}.start_s)
            <= {least_step_s} + {most_drift} * abs(last.start_s - {0}.start_s)
        FROM station_winds last WHERE last.run = {0}.run ORDER BY last.start_s DESC LIMIT 1
    ), TRUE), {0}.run, {0}.id
)"""
"""As on a timeline: first whether it was dated by the clock that its run ended with."""
_NEWER, _OWN = (
    _RANK.format(name, least_step_s=LEAST_STEP_S, most_drift=MOST_DRIFT)
    for name in ("newer", "observations")
)
IS_CURRENT = f"""
    NOT EXISTS (
        SELECT 1 FROM observations newer
        WHERE newer.time >= substr(observations.time, 1, 13) AND newer.time < observations.end_time
        AND CASE WHEN newer.id != observations.id AND (newer.time = observations.time
            OR newer.run != observations.run
            AND julianday(min(newer.end_time, observations.end_time))
                - julianday(max(newer.time, observations.time)) > 0.5 / 86400)
        THEN {_NEWER} > {_OWN} END
    )
"""
"""As SQL: no newer run has observed the same time. A period never crosses the hour.
Those of one run overlap only if its clock was set back, and are of different samples."""
_RESUMED_OBSERVATIONS = 5


def read_observations(folder: str | PathLike[str]) -> Iterator[ObservationResult]:
    """Every observation in the store in `folder`, in order of run and start."""
    with reading(Path(folder)) as connection:
        for row in connection.execute("SELECT * FROM observations ORDER BY run, start_s"):
            yield decode_result(row, ObservationResult)


def last_observation_id(folder: Path) -> int:
    """0 if there is none, or as yet no store."""
    path = folder / STORE_FILE
    if not (path.is_file() and path.stat().st_size):
        return 0
    with reading(folder) as connection:
        return int(connection.execute("SELECT max(id) FROM observations").fetchone()[0] or 0)


def live_observations_after(
    folder: Path, last_id: int, most: int
) -> tuple[dict[int, ObservationResult], int]:
    """The first few by `id`, and how many there are in all. No replay's or refit's counts."""
    later = (
        "FROM observations WHERE id > ? AND time IS NOT NULL "
        f"AND (SELECT {IS_LIVE} FROM runs WHERE runs.id = run)"
    )
    with unchanging(folder) as connection:
        rows = connection.execute(f"SELECT * {later} ORDER BY id LIMIT ?", (last_id, most))
        first = {row["id"]: decode_result(row, ObservationResult) for row in rows}
        return first, connection.execute(f"SELECT count(*) {later}", (last_id,)).fetchone()[0]


def left_unfinished(
    connection: sqlite3.Connection, now: datetime, every_s: float
) -> tuple[list[ObservationResult], list[StationResult]]:
    """The last observations before `now`, and the updates of a period that was never closed."""
    query = f"SELECT * FROM observations WHERE time < ? AND {IS_CURRENT} ORDER BY time DESC LIMIT ?"
    rows = connection.execute(query, (iso_time(now), _RESUMED_OBSERVATIONS)).fetchall()
    observations = [decode_result(row, ObservationResult) for row in reversed(rows)]
    query = "SELECT time FROM station_winds WHERE time < ? ORDER BY time DESC LIMIT 1"
    if (last := connection.execute(query, (iso_time(now),)).fetchone()) is None:
        return observations, []
    time = datetime.fromisoformat(last["time"])
    period = time - timedelta(seconds=(time.timestamp() + 0.5) % every_s)
    ends = (each.end_time - timedelta(seconds=0.5) for each in observations if each.end_time)
    rows = connection.execute(
        "SELECT *, max(run) FROM station_winds WHERE time >= ? AND time <= ? "
        "GROUP BY time ORDER BY time",
        (iso_time(max([period, *ends])), last["time"]),
    ).fetchall()
    return observations, [decode_result(row, StationResult) for row in rows]
