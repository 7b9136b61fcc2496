"""A live station through 30 simulated days of mishaps: `python -m tools.month_alive`.

Two hours of waveforms are simulated and averaged once, into windows of an hour and updates of
20 minutes. These are fed over and over, renumbered, to the real sinks, store and status file in a
forked process, while the real dashboard serves the folder from another. Both go by a simulated
clock. Source, tracker, reflector and supervisor take no part: `live_station` tries those.

Throughout, the clock is set wrong and right, the radio falls silent, and SQLite's page limit stands
for a full disk. In the first two thirds the station is also stopped, and killed 300 times at random
moments of its work. It lives through the last third, where its memory is measured.
"""

import argparse
import json
import mmap
import os
import random
import select
import signal
import socket
import sqlite3
import tempfile
import time
import traceback
import urllib.request
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil

from dsp.timescales import gps_from_utc
from receiver.core.control import Health, Restart
from receiver.core.errors import quietly
from receiver.core.messages import Anchor, End, Gap, Progress, Window
from receiver.core.results import Result
from receiver.display.web.launching import LOOPBACK, listen, url_of
from receiver.display.web.server import serve
from receiver.runtime.inline import run_inline
from receiver.runtime.monitoring import Monitor, StatusFile
from receiver.stages import CALLER, SINKS
from receiver.stages.sinks import SinksStage
from receiver.station.plan import Plan, make_plan
from receiver.store import open_store
from receiver.store.lock import RunLock
from receiver.store.observations import live_observations_after
from receiver.store.rows import TABLES
from tools.live_run import Line, verdict
from tools.scenes import at_yangjiang

MAX_AGE_ERROR_S, MAX_GROWTH = 5.0, 0.05
UPDATE_S, WINDOW_UPDATES = 1200, 3
_START_S = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
_SETTINGS = {
    "processing.update_s": UPDATE_S,
    "processing.window_s": WINDOW_UPDATES * UPDATE_S,
    "live.keep_days": 60,  # so that only a wrong clock could make it delete anything
}
_CLOCK_ERRORS_S = (90, -90, -2000, 8 * 3600, -8 * 3600, 365 * 86400, 86400 - _START_S)
_KINDS = {kind.kind: table for kind, table in TABLES.items()}


class Host:
    """Stands in for the `time` module. Its memory is shared with the processes that are forked."""

    def __init__(self) -> None:
        self._shared = np.frombuffer(mmap.mmap(-1, 24), float)
        self._shared[:] = _START_S, 0, _START_S
        self.sleep = time.sleep

    true_s = property(lambda s: float(s._shared[0]), lambda s, value: s._shared.put(0, value))
    error_s = property(lambda s: float(s._shared[1]), lambda s, value: s._shared.put(1, value))
    booted_s = property(lambda s: float(s._shared[2]), lambda s, value: s._shared.put(2, value))

    def time(self) -> float:
        return float(self.true_s + self.error_s)

    def clock_gettime(self, _: int) -> float:
        return float(self.true_s - self.booted_s)

    def monotonic(self) -> float:
        return float(self.true_s)


def forked(work: Callable[[], None]) -> psutil.Process:
    if (pid := os.fork()) == 0:
        try:
            work()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    return psutil.Process(pid)


class Stock:
    """What the averager made of the simulated waveforms."""

    def __init__(self, folder: Path) -> None:
        scene = {"duration_s": 2 * WINDOW_UPDATES * UPDATE_S, "wind_m_s": (6, 11, 6)}
        source = at_yangjiang(_SETTINGS, scene)
        self._plan = make_plan(source.station, source.stream(), folder)
        self.rate_hz = round(self._plan.stream.sample_rate_hz)
        messages = run_inline(self._plan, source, until=SINKS)
        self._windows = [each for each in messages if isinstance(each, Window)]
        warm = SinksStage(self._plan.model_copy(update={"out": None}))
        deque((sent for each in self._windows for sent in warm.handle(each)), 0)

    def plan(self, fingerprint: str, is_restart: bool) -> Plan:
        live = {"fingerprint": fingerprint, "is_live": True, "windows_on_utc": True}
        stream = self._plan.stream.model_copy(update=live)
        return self._plan.model_copy(update={"stream": stream, "is_restart": is_restart})

    def ending_at(self, stop_s: int) -> Iterator[Window]:
        stop, period = stop_s * self.rate_hz, self._windows[-1].stop_sample
        for window in self._windows:
            if (shift := stop - window.stop_sample) % period == 0:
                parts = [_shifted(each, shift, "averaged_") for each in window.satellites]
                yield replace(_shifted(window, shift), satellites=parts)


def _shifted(part: Any, shift: int, prefix: str = "") -> Any:
    names = (f"{prefix}first_sample", f"{prefix}stop_sample")
    return replace(part, **{name: getattr(part, name) + shift for name in names})


def live(stock: Stock, plan: Plan, host: Host, line: socket.socket) -> None:
    """The station's process. It answers each order with its results, and then an empty line."""
    assert plan.out
    connections: list[sqlite3.Connection] = []
    order: Line = {}

    def limit_pages() -> None:
        with suppress(sqlite3.ProgrammingError, IndexError):
            connections[-1].execute(f"PRAGMA max_page_count = {1 if order['is_full'] else 1 << 30}")

    def opened(*arguments: Any, **options: Any) -> sqlite3.Connection:
        connections[:] = [open_store(*arguments, **options)]
        limit_pages()
        return connections[-1]

    def messages() -> Iterator[object]:
        if "stop_s" in order:
            stop = order["stop_s"] * stock.rate_hz
            yield Anchor(stop, gps_from_utc(datetime.fromtimestamp(host.time(), UTC)))
            yield Progress(stop)
            if lost := order["lost_s"] * stock.rate_hz:
                yield Gap(stop - UPDATE_S * stock.rate_hz - lost, lost, is_declared=True)
            yield from stock.ending_at(order["stop_s"])
        if "end_s" in order:
            yield End(order["end_s"] * stock.rate_hz)

    with quietly(), closing(RunLock(plan.out)), patch("receiver.store.writer.open_store", opened):
        sinks, monitor = (
            SinksStage(plan),
            Monitor([StatusFile(plan.station, plan.out)], plan.stream),
        )
        deque(sinks.handle(Restart()) if plan.is_restart else (), 0)
        for order in map(json.loads, line.makefile()):
            limit_pages()
            for destination, sent in (each for m in messages() for each in sinks.handle(m)):
                if destination == CALLER:
                    monitor.see(sent)
                    if isinstance(sent, Result):
                        line.sendall(json.dumps(sent.to_dict()).encode() + b"\n")
            monitor.close() if "end_s" in order else monitor.see(Health([]))
            line.sendall(b"\n")


@dataclass
class Run:
    fingerprint: str
    zero_s: float
    reached_s: int = 0
    reported: list[Line] = field(default_factory=list)
    stored: list[Line] = field(default_factory=list)
    """A kill may leave more here than was reported."""


class Month:
    """The mishaps, and the one who knows the truth."""

    def __init__(self, folder: Path, stock: Stock, host: Host, url: str, seed: int) -> None:
        self._folder, self._stock, self._host, self._url = folder, stock, host, url
        self._rng, self._is_full = random.Random(seed), False
        self._work_s = deque([0.1], maxlen=9)
        self.runs: dict[str, Run] = {}
        self.counts = Counter[str]()
        self.worst_age_error_s = 0.0
        self.station: psutil.Process | None = None

    def start(self, is_restart: bool = False) -> None:
        """A restart is of the sinks alone, within one run."""
        if not is_restart:
            self._run = Run(str(len(self.runs)), self._host.true_s)
            self.runs[self._run.fingerprint] = self._run
        plan = self._stock.plan(self._run.fingerprint, is_restart)
        self._line, theirs = socket.socketpair()
        with theirs:
            self.station = forked(lambda: live(self._stock, plan, self._host, theirs))
        self._unread = b""
        if not is_restart:
            self._order({})
            self._look()

    def update(self, is_doomed: bool = False) -> bool:
        """With whatever befalls it. Says whether the station is still alive."""
        rng, host, run, lost_s = self._rng, self._host, self._run, 0
        if rng.random() < (0.4 if host.error_s else 0.02):
            self._set_clock(0 if host.error_s else rng.choice(_CLOCK_ERRORS_S))
        if rng.random() < (0.1 if self._is_full else 0.005):
            self._is_full = not self._is_full
            self.counts["full disks"] += self._is_full
        if run.reached_s and rng.random() < 0.008:
            self.counts["outages"] += 1
            for _ in range(rng.randint(1, 9)):
                lost_s += UPDATE_S
                host.true_s = run.zero_s + run.reached_s + lost_s
                self._order({})
                self._look()
        run.reached_s += lost_s + UPDATE_S
        host.true_s = run.zero_s + run.reached_s
        order = {"stop_s": run.reached_s, "lost_s": lost_s}
        if not self._order(order, rng.uniform(0, np.median(self._work_s)) if is_doomed else None):
            return False
        self._look(is_due=True)
        return True

    def recover(self) -> None:
        """From a kill: of the sinks, of the whole run, or by a power cut."""
        self.counts["kills"] += 1
        if (fate := self._rng.choice(["sinks", "run", "power"])) == "sinks":
            return self.start(is_restart=True)
        self._host.true_s += (off_s := self._rng.randint(20, 900))
        if fate == "power":
            self._host.booted_s = self._host.true_s
            if self._rng.random() < 0.3:  # it has no clock chip, and saves the time hourly
                self._set_clock(-off_s - self._rng.randint(0, 3600))
        self._look()
        return self.start()

    def stop(self) -> None:
        self.counts["orderly stops"] += 1
        self._host.true_s += 1
        self._order({"end_s": self._run.reached_s})
        self.kill()
        self._host.true_s += 10
        self._look()

    def calm(self) -> None:
        self._is_full = False
        self._set_clock(0)

    def kill(self) -> None:
        if self.station:
            self.station.send_signal(signal.SIGKILL)
            self.station.wait()
            self.station = None

    def _set_clock(self, error_s: float) -> None:
        self.counts["clock steps"] += error_s != self._host.error_s
        self._host.error_s = error_s

    def _order(self, order: Line, kill_after_s: float | None = None) -> bool:
        """Whether it was carried out before the kill."""
        started_s = time.monotonic()
        self._line.sendall(json.dumps(order | {"is_full": self._is_full}).encode() + b"\n")
        while True:
            if kill_after_s is not None and self.station:
                left_s = max(0.0, started_s + kill_after_s - time.monotonic())
                if not select.select([self._line], [], [], left_s)[0]:
                    self.kill()
            chunk = b""
            with suppress(ConnectionResetError):  # it had not yet read the order
                chunk = self._line.recv(1 << 20)
            if not chunk:
                if self.station:
                    raise SystemExit("the station ended by itself")
                self._line.close()
                return False
            *lines, self._unread = (self._unread + chunk).split(b"\n")
            self._run.reported += (_brief(json.loads(each)) for each in lines if each)
            if b"" in lines and self.station:
                self._work_s += [time.monotonic() - started_s] * ("stop_s" in order)
                return True

    def _get(self, path: str) -> bytes:
        with urllib.request.urlopen(self._url + path.lstrip("/")) as answer:
            return bytes(answer.read())

    def _look(self, is_due: bool = False) -> None:
        """`is_due` says that an update has just been reported."""
        self._host.true_s += 1
        found, metrics = json.loads(self._get("api/latest")), self._get("metrics").decode()
        self.counts["looks"] += 1
        is_healthy, wind = "\nseaglint_healthy 1.0" in metrics, found["wind"]
        own = wind and self._numbered_runs()[wind["run"]]
        if is_healthy and wind:
            age_s = self._host.true_s - own.zero_s - wind["start_s"] - UPDATE_S
            error_s = abs((found["age_s"] or 0) - age_s)
            self.worst_age_error_s = max(self.worst_age_error_s, error_s)
            is_current = self.station and own is self._run and age_s <= 3 * UPDATE_S
            self.counts["stale"] += not (is_current and error_s <= MAX_AGE_ERROR_S)
        if is_due:
            last = next(each for each in self._run.reported[::-1] if each["kind"] == "station")
            is_shown = is_healthy and own is self._run and wind["start_s"] == last["start_s"]
            self.counts["frozen"] += not (is_shown or last["is_unstored"])

    def _numbered_runs(self) -> dict[int, Run]:
        query = "SELECT id, json_extract(settings, '$.stream.fingerprint') FROM runs"
        with closing(open_store(self._folder)) as connection:
            return {number: self.runs[name] for number, name in connection.execute(query)}

    def audit(self) -> None:
        """Compare all that was reported with the store, the routes and the delivery's queue."""
        runs, counts = self._numbered_runs(), self.counts
        served = set()
        with closing(open_store(self._folder)) as connection:
            counts["damaged"] = connection.execute("PRAGMA integrity_check").fetchone()[0] != "ok"
            for kind, table in _KINDS.items():
                for row in connection.execute(f"SELECT * FROM {table}"):
                    runs[row["run"]].stored.append(_brief(dict(row) | {"kind": kind}))
        stored = {_key(run, line) for run in runs.values() for line in run.stored}
        for kind in ("station", "window", "sea", "observation"):
            path = f"api/observations?kind={kind}"
            while path:
                page = json.loads(self._get(path))
                served |= {_key(runs[each["run"]], each) for each in page["observations"]}
                path = page["next"]
        reported = [(run, line) for run in self.runs.values() for line in run.reported]
        misdated = [span for run in self.runs.values() for span in _misdated_spans(run)]
        counts["reported"] = len(reported)
        for run, line in reported:
            counts["held"] += line["is_unstored"]
            counts["lost"] += _key(run, line) not in stored
            if line["kind"] == "gap" or _error_s(run, line):
                continue
            counts["rightly dated"] += 1
            if _key(run, line) not in served:
                is_covered = any(
                    first_s <= run.zero_s + line["start_s"] <= stop_s
                    and (_ended_misdated(other) or _ended_misdated(run))
                    for other, first_s, stop_s in misdated
                )
                counts["covered" if is_covered else "hidden"] += 1
                if not is_covered:
                    print(f"not served, of run {run.fingerprint}: {line}")
        observations = sum(key[1] == "observation" for key in stored)
        counts["unqueued"] = observations - live_observations_after(self._folder, 0, 1)[1]


def _brief(line: Line) -> Line:
    brief = {name: line.get(name) for name in ("kind", "time", "start_s", "duration_s", "wind_m_s")}
    return brief | {"is_unstored": "unstored" in line.get("flags", ())}


def _key(run: Run, line: Line) -> tuple[Any, ...]:
    return run.fingerprint, line["kind"], line["time"], line["start_s"], line.get("wind_m_s")


def _error_s(run: Run, line: Line) -> int:
    return round(datetime.fromisoformat(line["time"]).timestamp() - run.zero_s - line["start_s"])


def _ended_misdated(run: Run) -> bool:
    updates = [line for line in run.stored if line["kind"] == "station"] or run.stored
    return bool(_error_s(run, max(updates, key=lambda line: line["start_s"])))


def _misdated_spans(run: Run) -> Iterator[tuple[Run, float, float]]:
    """The times that it claimed for each error of its clock."""
    for error_s in {_error_s(run, line) for line in run.stored} - {0}:
        lines = [line for line in run.stored if _error_s(run, line) == error_s]
        first_s = min(line["start_s"] for line in lines) - 600  # an observation's period
        stop_s = max(line["start_s"] + (line["duration_s"] or 0) for line in lines)
        yield run, run.zero_s + error_s + first_s, run.zero_s + error_s + stop_s


def endure(month: Month, host: Host, days: float, kills: int, seed: int) -> Iterator[int]:
    """Gives the day, at the end of each of the last third."""
    rng, last_third_s = random.Random(seed + 1), _START_S + days * 86400 * 2 / 3
    month.start()
    while (left := kills - month.counts["kills"]) > 0 or host.true_s < last_third_s:
        updates_left = max(1.0, (last_third_s - host.true_s) / UPDATE_S)
        if not month.update(is_doomed=rng.random() < 1.5 * left / updates_left):
            month.recover()
        elif rng.random() < 0.02:
            month.stop()
            month.start()
    for day in range(round(days / 3)):
        stop_s = host.true_s + 86400
        while host.true_s < stop_s:
            month.update()
        yield day
    month.calm()
    month.update()
    month.stop()


def _memory_verdict(name: str, by_day_mb: list[float]) -> bool:
    figure = f"{min(by_day_mb):.1f} to {max(by_day_mb):.1f} MB"
    is_flat = max(by_day_mb) <= (1 + MAX_GROWTH) * min(by_day_mb)
    return verdict(f"the {name}'s memory, by the day", figure, is_flat)


def qualify(folder: Path, days: float, kills: int, seed: int) -> list[bool]:
    stock, host, memory_mb = Stock(folder), Host(), []
    with (
        patch("receiver.core.clock.time", host),
        patch("receiver.core.clock._boot_id", lambda: str(host.booted_s)),
        patch("receiver.display.web.run_state.time", host),
        patch("os.nice"),  # or on a busy machine it would hold up the whole month
        closing(listen(LOOPBACK, 0)) as listener,
    ):
        dashboard = forked(lambda: serve(folder, listener, {}))
        month = Month(folder, stock, host, url_of(listener), seed)
        try:
            for _ in endure(month, host, days, kills, seed):
                assert month.station
                memory_mb.append(
                    [each.memory_info().rss / 1e6 for each in (month.station, dashboard)]
                )
            month.audit()
        finally:
            month.kill()
            dashboard.kill()
            dashboard.wait()
    n = month.counts
    mishaps = ("kills", "orderly stops", "clock steps", "outages", "full disks")
    print(
        f"{(host.true_s - _START_S) / 86400:.1f} days and {len(month.runs)} runs, with",
        ", ".join(f"{n[name]} {name}" for name in mishaps),
        f"in {sum(os.times()[:4]):.0f} CPU-s. {n['held']} results were flagged unstored. "
        f"{n['covered']} rightly dated ones are stored but not served, since a misdated one claims "
        "their time and one of the two runs ended with its clock still wrong.\n",
    )
    print("| check | measured | |\n|---|---|---|")
    station_mb, dashboard_mb = map(list, zip(*memory_mb, strict=True))
    stale = f"{n['stale']} of {n['looks']}; ages within {month.worst_age_error_s:.1f} s"
    return [
        verdict("the store is sound", "no" if n["damaged"] else "yes", not n["damaged"]),
        verdict("reported results not stored", f"{n['lost']} of {n['reported']}", not n["lost"]),
        verdict(
            "other rightly dated ones not served",
            f"{n['hidden']} of {n['rightly dated']}",
            not n["hidden"],
        ),
        verdict("observations not queued for delivery", str(n["unqueued"]), not n["unqueued"]),
        verdict("stale winds served as healthy", stale, not n["stale"]),
        verdict("stored updates not served at once", str(n["frozen"]), not n["frozen"]),
        _memory_verdict("station", station_mb),
        _memory_verdict("dashboard", dashboard_mb),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30, help="at least 3")
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0, help="of the mishaps; kills fall by chance")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder, for the store")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).absolute()
        return int(not all(qualify(folder, options.days, options.kills, options.seed)))


if __name__ == "__main__":
    raise SystemExit(main())
