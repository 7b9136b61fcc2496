"""Whatever the clock does, and whoever else writes to the store, the live wind is the live wind."""

import math
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime

import pytest

from dsp.timescales import gps_from_utc
from receiver.core import clock
from receiver.core.control import Health, Restart
from receiver.core.messages import Anchor, End, Progress, SatelliteWindow, Window
from receiver.core.results import Result
from receiver.display.web import api
from receiver.display.web.run_state import StoreWatcher
from receiver.runtime.monitoring import Monitor, StatusFile
from receiver.stages import CALLER
from receiver.stages.sinks import SinksStage
from receiver.store import open_store, read_windows
from receiver.store.schema import unchanging
from receiver.store.timeline import Timeline
from tests.receiver.display.web.stores import write_run
from tests.receiver.tasks.live.test_keeping import LIVE, NOON, RATE_HZ, live_plan
from tests.support import cli

HOUR_S, UPDATE_S, WINDOW_S = 3600, 60, 180


class Station:
    """The sinks and the status of a live run that hears nothing, driven an update at a time."""

    def __init__(self, folder, name, zero_s, settings=None):
        timing = {"processing.window_s": WINDOW_S, "processing.update_s": UPDATE_S}
        plan = live_plan(timing | (settings or {}), folder)
        stream = LIVE.model_copy(update={"fingerprint": name})
        self.plan, self.zero_s = plan.model_copy(update={"stream": stream}), zero_s
        self.sinks, self.reached_s, self.results = SinksStage(self.plan), 0, []
        self.tell_status()

    def restart_sinks(self):
        self.sinks = SinksStage(self.plan.model_copy(update={"is_restart": True}))
        self.take(Restart())

    def take(self, message):
        sent = [each for name, each in self.sinks.handle(message) if name == CALLER]
        self.results += [each for each in sent if isinstance(each, Result)]

    def tell_status(self):
        monitor = Monitor([StatusFile(self.plan.station, self.plan.out)], self.plan.stream)
        monitor.see(Progress(self.reached_s * RATE_HZ) if self.reached_s else Health([]))

    def run(self, updates, wrong_s=0):
        zero = datetime.fromtimestamp(self.zero_s + wrong_s, UTC)
        self.take(Anchor(0, gps_from_utc(zero)))
        for _ in range(updates):
            self.reached_s += UPDATE_S
            stop, silent = self.reached_s * RATE_HZ, [SatelliteWindow("C04", ["no_lock"])]
            if self.reached_s % WINDOW_S == 0:
                self.take(Window(stop - WINDOW_S * RATE_HZ, stop, 0, [], silent))
            self.take(Window(stop - UPDATE_S * RATE_HZ, stop, 0, [], silent, is_update=True))
        self.tell_status()
        return self

    def end(self):
        self.take(End(self.reached_s * RATE_HZ))
        return self

    def of_kind(self, kind):
        return [each for each in self.results if each.kind == kind]


def latest(folder):
    return api.latest(StoreWatcher(folder, {}).present())


def served(folder, kind):
    page = api.observations(folder, StoreWatcher(folder, {}).present(), {"kind": kind})
    return [(each["run"], each["start_s"]) for each in page["observations"]]


@pytest.mark.parametrize("wrong_s", [8 * HOUR_S, 100, -8 * HOUR_S, -55 * 365 * 86400])
def test_the_latest_wind_is_the_last_one_made_and_its_age_is_true(tmp_path, wrong_s):
    station = Station(tmp_path, "a", time.time() - 600).run(7, wrong_s)
    before = latest(tmp_path)
    station.run(3)
    for found, start_s in ((before, 360), (latest(tmp_path), 540)):
        assert (found["state"], found["wind"]["start_s"]) == ("live", start_s)
        assert found["age_s"] == pytest.approx(UPDATE_S, abs=14)  # it averaged nothing
    flagged = [(r.kind, r.start_s) for r in station.results if "clock_step" in r.flags]
    assert flagged[:2] == [("station", 420), ("window", 360)]


@pytest.mark.parametrize("is_flagged", [True, False])
@pytest.mark.parametrize("stale_s", [900, 5 * HOUR_S])
def test_a_stale_boot_hides_no_earlier_run(tmp_path, stale_s, is_flagged):
    first = Station(tmp_path, "a", NOON.timestamp()).run(30).end()
    second = Station(tmp_path, "b", NOON.timestamp() + 1800).run(13, -stale_s)
    if not is_flagged:  # it knew nothing of the step, like the first release
        second.restart_sinks()
    second.run(17).end()
    for kind in ("station", "window", "sea", "observation"):
        rightly_dated = [
            (run, each.start_s)
            for run, station in ((1, first), (2, second))
            for each in station.of_kind(kind)
            if abs(each.time.timestamp() - each.start_s - station.zero_s) < 1
        ]
        found = served(tmp_path, kind)
        assert {run for run, _ in rightly_dated} == {1, 2}
        assert [each for each in rightly_dated if each not in found] == [], kind


def test_a_clock_that_is_wrong_for_a_while_loses_nothing(tmp_path):
    Station(tmp_path, "a", NOON.timestamp()).run(10).run(4, 8 * HOUR_S).run(10)
    assert sorted(served(tmp_path, "station")) == [(1, 60 * n) for n in range(24)]
    assert sorted(served(tmp_path, "window")) == [(1, 180 * n) for n in range(8)]
    with unchanging(tmp_path) as connection:  # the default period of a report
        assert Timeline(connection).stop_s - NOON.timestamp() == pytest.approx(23 * 60, abs=0.1)


def test_a_small_step_back_hides_no_observation(tmp_path):
    station = Station(tmp_path, "a", NOON.timestamp()).run(10).run(12, -90)
    assert [each.duration_s for each in station.of_kind("observation")] == [600, 90, 600]
    assert served(tmp_path, "observation") == [(1, 0), (1, 600), (1, 690)]


def test_finding_the_steps_reads_few_rows_of_a_long_run(tmp_path):
    write_run(tmp_path, [5.0] * 3000, is_live=True)
    with closing(open_store(tmp_path, writable=True)) as connection, connection:
        connection.execute("DELETE FROM windows")
        connection.execute("UPDATE station_winds SET start_s = start_s + 1e5 WHERE rowid > 1234")
    with unchanging(tmp_path) as connection:
        steps = []
        connection.set_progress_handler(lambda: steps.append(1), 1)
        timeline = Timeline(connection)
        assert len(steps) < 3000
        assert [round(run.stop_s - run.first_s) for run in timeline.runs] == [12_340, 17_660]
        assert len(list(timeline.updates(-math.inf, math.inf))) == 3000


def test_a_clock_a_year_ahead_across_a_restart_does_not_empty_the_store(tmp_path):
    keep, year_s = {"live.keep_days": 1}, 365 * 86400
    Station(tmp_path, "a", NOON.timestamp(), keep).run(3).run(3, year_s)
    Station(tmp_path, "b", NOON.timestamp() + 400, keep).run(3, year_s)
    assert len(list(read_windows(tmp_path))) == 3


@pytest.mark.parametrize(("boot_id", "age_s"), [("same", 160), ("next", None)])
def test_a_dead_station_is_not_revived_by_a_clock_set_back(tmp_path, monkeypatch, boot_id, age_s):
    now = [time.time(), 5000.0]
    fake = {"time": lambda: now[0], "clock_gettime": lambda _: now[1]}
    monkeypatch.setattr(clock, "time", type("Time", (), fake))
    monkeypatch.setattr(clock, "_boot_id", lambda: "same")
    Station(tmp_path, "a", now[0] - 180).run(3)
    now[:] = now[0] + 100 - 8 * HOUR_S, now[1] + 100
    monkeypatch.setattr(clock, "_boot_id", lambda: boot_id)
    found = latest(tmp_path)
    assert (found["state"], found["age_s"]) == ("quiet", age_s)


def test_an_earlier_runs_wind_is_not_a_new_runs(tmp_path):
    Station(tmp_path, "a", time.time() - 180).run(3, 8 * HOUR_S).end()
    station = Station(tmp_path, "b", time.time() - 60)
    assert (latest(tmp_path)["state"], latest(tmp_path)["age_s"]) == ("waiting", None)
    station.run(1)
    assert (latest(tmp_path)["state"], latest(tmp_path)["wind"]["run"]) == ("live", 2)


def test_a_host_that_rejoins_a_silent_stream_does_not_vouch_for_its_last_wind(tmp_path):
    station = Station(tmp_path, "a", time.time() - 7200).run(3)
    station.reached_s = 0
    station.tell_status()
    assert latest(tmp_path)["state"] == "waiting"


def test_reprocessing_a_running_stations_store_leaves_its_wind_live(tmp_path):
    station = Station(tmp_path, "a", time.time() - 300).run(3)
    assert cli("reprocess", tmp_path).status == 0
    station.run(2)
    found = latest(tmp_path)
    assert (found["state"], found["wind"]["run"], found["wind"]["start_s"]) == ("live", 1, 240)
    assert cli("reprocess", tmp_path, "--out", tmp_path / "other").status == 0
    assert latest(tmp_path / "other")["state"] != "live"


@pytest.mark.parametrize("dated_from_s", [0, math.inf])
def test_a_replay_into_a_running_stations_store_leaves_its_wind_live(tmp_path, dated_from_s):
    hold = "import fcntl, sys; fcntl.flock(f := open(sys.argv[1], 'w'), 2); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", hold, tmp_path / "run.lock"], **pipes) as other:
        other.stdout.readline()
        station = Station(tmp_path, "a", time.time() - 180).run(3)
        write_run(tmp_path, [9.0] * 3, dated_from_s=dated_from_s)
        replayed = LIVE.model_copy(update={"is_live": False})
        Monitor([StatusFile(station.plan.station, tmp_path)], replayed).close()
        found = latest(tmp_path)
        other.communicate(b"\n")
    assert (found["state"], found["wind"]["run"], found["wind"]["start_s"]) == ("live", 1, 120)
