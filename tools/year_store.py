"""How quickly the dashboard shows a year: `python -m tools.year_store`.

The store is ten simulated windows, repeated. It takes 1.2 GB in a temporary folder.
"""

import argparse
import tempfile
import time
import urllib.request
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import ViewportSize

from dsp.arrays import Floats
from receiver.display.web.launching import dashboard_beside
from receiver.store import STORE_FILE, open_store
from tools.scenes import in_the_shapes_model, received

MAX_FIRST_VIEW_S = 2.0
_SEED_S = 2500
_SCENE = {"duration_s": _SEED_S, "wind_m_s": (5, 11, 5), "start_time": "2024-01-01T00:00:00Z"}
_WITH_STATISTICS_S = 86400
_TABLES = ("windows", "station_winds", "sea_states")
_TRIALS = 3
_SIGHTS = {"wind shown": "#flags li", "first plot": "#wind .trace", "all plots": "#doppler .trace"}
_SCREEN = ViewportSize(width=1280, height=1000)
"""Only the plots on it are drawn: the wind, the waveform and the Doppler spectrum."""


def build_year(folder: Path, days: float = 365) -> None:
    received(in_the_shapes_model({}, _SCENE), folder)
    repeat_rows(folder, _SEED_S, round(days * 86400 / _SEED_S))


def repeat_rows(folder: Path, period_s: int, count: int) -> None:
    """Make a store `count` times as long. Statistics, 50 kB a window, are kept for its last day."""
    shift = f"(n * {period_s})"
    is_recent = f"({count} - n) * {period_s} <= {_WITH_STATISTICS_S}"
    changed = {
        **{
            name: f"{name} + {shift}" for name in ("start_s", "averaged_start_s", "averaged_stop_s")
        },
        "time": f"strftime('%Y-%m-%dT%H:%M:%S', substr(time, 1, 19), {shift} || ' seconds') "
        "|| substr(time, 20)",
        "statistics": f"CASE WHEN {is_recent} THEN statistics END",
    }
    with closing(open_store(folder, writable=True)) as connection:
        connection.execute("PRAGMA journal_mode = OFF")
        for table in _TABLES:
            names = [row["name"] for row in connection.execute(f"PRAGMA table_info({table})")]
            with connection:
                connection.execute(f"CREATE TEMP TABLE seed AS SELECT * FROM {table}")
                connection.execute(
                    f"INSERT INTO {table} WITH RECURSIVE copies(n) AS "
                    f"(SELECT 1 UNION ALL SELECT n + 1 FROM copies LIMIT {count - 1}) "
                    f"SELECT {', '.join(changed.get(name, name) for name in names)} "
                    "FROM copies CROSS JOIN seed"
                )
                connection.execute("DROP TABLE seed")
        connection.execute("PRAGMA journal_mode = WAL")


def time_views(folder: Path) -> dict[str, Floats]:
    """Median seconds, by the clock and of CPU. Each trial has a new server and an empty cache."""
    from receiver.display.figures.printing import NO_STACK_TRACES, chromium

    trials = defaultdict(list)
    with chromium() as browser:
        for _ in range(_TRIALS):
            with (
                dashboard_beside(folder, 0) as url,
                closing(browser.new_page(viewport=_SCREEN)) as page,
            ):
                urllib.request.urlopen(f"{url}health").close()  # the server has started
                page.add_init_script(NO_STACK_TRACES)
                start_s = _clocks_s()
                page.goto(url, wait_until="commit")
                for name, selector in _SIGHTS.items():
                    page.wait_for_function(
                        "s => !!document.querySelector(s)", arg=selector, polling=20
                    )
                    trials[name].append(_clocks_s() - start_s)
                start_s = _clocks_s()
                urllib.request.urlopen(f"{url}view/series").close()
                trials["the whole year's figures"].append(_clocks_s() - start_s)
    return {name: np.median(each, axis=0) for name, each in trials.items()}


def _clocks_s() -> Floats:
    """The time, and the CPU time of the server and the browser together."""
    cpu_s = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            cpu_s += sum(child.cpu_times()[:4])
    return np.array([time.monotonic(), cpu_s])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="build it here, or reuse it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        if not (folder / STORE_FILE).exists():
            build_year(folder)
        with closing(open_store(folder)) as connection:
            for table in _TABLES:
                print(table, connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0])
        times_s = time_views(folder)
    for name, (seconds, cpu_s) in times_s.items():
        print(f"{name}: {seconds:.2f} s, {cpu_s:.2f} CPU-s")
    return int(times_s["all plots"][0] >= MAX_FIRST_VIEW_S)


if __name__ == "__main__":
    raise SystemExit(main())
