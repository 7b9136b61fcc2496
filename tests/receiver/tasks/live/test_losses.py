"""A result is stored, or its loss is told: with the store gone, the disk full or a link reset."""

import fcntl
import json
import os
import resource
import shutil
import signal
import socket
import sys
import threading
import time
from contextlib import ExitStack, closing, redirect_stdout, suppress
from pathlib import Path

import psutil
import pytest

from receiver.cli.terminal import never_blocking
from receiver.core import spool
from receiver.core.errors import SeaglintError
from receiver.core.messages import Anchor, Gap, Progress, Reflections, Window
from receiver.runtime.transport import Mailbox
from receiver.stages.averager import AveragerStage
from receiver.store import STORE_FILE, StoreWriter, open_store, read_windows
from receiver.store.observations import live_observations_after
from tests.receiver.tasks.live.test_freshness import Station, latest
from tests.receiver.tasks.live.test_keeping import NOON, RATE_HZ, live_plan, window_row
from tests.receiver.tasks.live.test_run import free_address
from tests.support import cli
from tools.live_run import LiveRun


def updates_s(folder):
    with closing(open_store(folder)) as connection:
        query = "SELECT start_s FROM station_winds ORDER BY run, start_s"
        return [round(row[0]) for row in connection.execute(query)]


def move_the_file(out, away):
    away.mkdir()
    (out / STORE_FILE).rename(away / STORE_FILE)


@pytest.mark.parametrize(
    "disturb", [Path.rename, move_the_file, lambda out, away: shutil.rmtree(out)]
)
def test_a_store_that_is_moved_or_deleted_is_begun_anew(tmp_path, caplog, disturb):
    out, away = tmp_path / "out", tmp_path / "away"
    station = Station(out, "a", NOON.timestamp()).run(12)
    disturb(out, away)
    station.run(9)
    assert updates_s(out) == list(range(720, 1260, 60))
    assert not away.exists() or updates_s(away) == list(range(0, 720, 60))
    assert [each.start_s for each in station.results if "new_store" in each.flags] == [720, 720]
    assert "moved, deleted or replaced" in caplog.text
    assert list(live_observations_after(out, 1, 10)[0]) == [2]  # the first has been delivered
    assert latest(out)["wind"]["start_s"] == 1200


def test_a_store_whose_log_is_deleted_goes_on_whole(tmp_path):
    station = Station(tmp_path, "a", NOON.timestamp()).run(2)
    (tmp_path / f"{STORE_FILE}-wal").unlink()
    station.run(2)
    shutil.copytree(tmp_path, tmp_path / "as a crash would leave it")
    assert updates_s(tmp_path / "as a crash would leave it") == [0, 60, 120, 180]


def test_a_replay_whose_store_is_deleted_fails(tmp_path):
    with closing(StoreWriter(tmp_path, live_plan())) as writer:
        (tmp_path / STORE_FILE).unlink()
        with pytest.raises(SeaglintError, match="moved, deleted"):
            writer.add([window_row(0)])


def test_what_a_full_disk_refused_outlasts_a_crash(tmp_path):
    station = Station(tmp_path, "a", NOON.timestamp()).run(1)
    station.sinks._store._opened()._connection.execute("PRAGMA max_page_count = 1")
    station.run(179)
    assert len(updates_s(tmp_path)) < 150
    Station(tmp_path, "b", NOON.timestamp() + 10_800).run(1)
    assert updates_s(tmp_path) == [*range(0, 10_800, 60), 0]
    assert len(list(read_windows(tmp_path))) == 60


def test_an_observation_that_waits_in_the_reserve_is_not_made_again(tmp_path):
    station = Station(tmp_path, "a", NOON.timestamp()).run(8)
    station.sinks._store._opened()._connection.execute("PRAGMA query_only = ON")
    assert len(station.run(2).of_kind("observation")) == 1
    assert Station(tmp_path, "b", NOON.timestamp() + 3600).run(1).of_kind("observation") == []


def test_a_record_that_a_power_cut_tore_spoils_none_before_it(tmp_path):
    station = Station(tmp_path, "a", NOON.timestamp()).run(3)
    station.sinks._store._opened()._connection.execute("PRAGMA query_only = ON")
    station.run(2)
    with (tmp_path / "reserve.bin").open("r+b") as file:
        file.seek(file.read().rindex(b"start_s"))
        file.write(b"torn")
    Station(tmp_path, "b", NOON.timestamp() + 3600).run(1)
    assert updates_s(tmp_path) == [0, 60, 120, 180, 0]


def test_a_run_that_ends_on_a_full_disk_says_so_and_the_next_stores_the_rest(station, tmp_path):
    with LiveRun("run", f"--out={tmp_path}", settings=station) as run:
        run.wait_for(lambda line: line["kind"] == "station")
        with closing(open_store(tmp_path, writable=True)) as connection:  # for the reserve's sake
            connection.execute("CREATE TABLE ballast AS SELECT zeroblob(2000000)")
        size = (tmp_path / f"{STORE_FILE}-wal").stat().st_size
        run.stages()["sinks"].rlimit(resource.RLIMIT_FSIZE, (size, size))
        run.wait_for(lambda line: line["kind"] == "window" and "unstored" in line["flags"])
        run.process.terminate()
        assert (run.finish(), "wait in reserve.bin" in run.errors) == (1, True)
    Station(tmp_path, "next", time.time()).run(1)
    printed = [line["start_s"] for line in run.of_kind("window")]
    assert [each.start_s for each in read_windows(tmp_path)] == printed


def until(is_so):
    deadline_s = time.monotonic() + 90
    while not is_so():
        assert time.monotonic() < deadline_s
        time.sleep(0.1)


def test_a_run_that_nobody_reads_goes_on_and_a_hang_up_ends_it_whole(station, tmp_path):
    """Its output and errors share one full pipe. Its folder is deleted, so that it must warn."""
    unread, pipe = os.pipe()
    os.write(pipe, bytes(fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 4096)))
    out, timing = tmp_path / "out", {"processing.window_s": 3600, "processing.update_s": 1}
    settings = [f"--set={key}={value}" for key, value in (station | timing).items()]
    command = ["-m", "seaglint", "run", "--station=yangjiang", "--json", f"--out={out}", *settings]

    def has_updates():
        with suppress(SeaglintError):
            return len(updates_s(out)) >= 2

    with ExitStack() as cleanup:
        process = psutil.Popen([sys.executable, *command], stdout=pipe, stderr=pipe)
        cleanup.callback(os.close, unread)
        cleanup.callback(os.close, pipe)
        cleanup.callback(lambda: process.poll() is None and (process.kill(), process.wait()))
        until(has_updates)
        out.rename(tmp_path / "away")
        until(has_updates)
        second = cli("run", "--station=yangjiang", f"--out={out}")
        process.send_signal(signal.SIGHUP)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0
    assert "another run" in second.stderr
    assert [each.duration_s > 1 for each in read_windows(out)][-1:] == [True]


def test_a_reader_that_comes_back_gets_whole_lines_and_the_newest(monkeypatch):
    monkeypatch.setattr(spool, "MAX_WAITING_BYTES", 100_000)
    unread, pipe = os.pipe()
    with os.fdopen(unread) as reader, os.fdopen(pipe, "w") as stream:
        output, numbers = spool.Spool(stream), []
        for number in range(100):
            print(json.dumps([number, "x" * 9000]), file=output, flush=True)
        while numbers[-1:] != [99]:
            numbers.append(json.loads(reader.readline())[0])
        output.wait(60)
        output.close()
    assert (numbers, len(numbers) + output.dropped_lines) == (sorted(numbers), 100)
    assert len(numbers) < 25


def test_output_to_a_full_disk_does_not_end_the_run(capfd):
    stop = threading.Event()
    with Path("/dev/full").open("w") as full, redirect_stdout(full), never_blocking(stop, True):
        print("a wind", flush=True)
        assert not stop.is_set()
        stop.set()
    assert "1 lines of standard output were not read" in capfd.readouterr().err


def test_a_reader_that_leaves_asks_for_an_orderly_end():
    stop, (unread, pipe) = threading.Event(), os.pipe()
    os.close(unread)
    with (
        os.fdopen(pipe, "w") as closed,
        redirect_stdout(closed),
        pytest.raises(BrokenPipeError),
        never_blocking(stop, True),
    ):
        print("a wind")
    assert stop.wait(60)


class Link:
    """A relay on loopback, which can swallow what it is sent and then break."""

    def __init__(self, port):
        self._listener, self._port = socket.create_server(("127.0.0.1", 0)), port
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.is_failing = False
        self.has_broken = threading.Event()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.close()

    def _accept(self):
        for _ in range(2):
            near, far = (
                self._listener.accept()[0],
                socket.create_connection(("127.0.0.1", self._port)),
            )
            for ends in ((near, far), (far, near)):
                threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target):
        with suppress(OSError), source:
            while (chunk := source.recv(1 << 16)) and not self.is_failing:
                target.sendall(chunk)
            self.is_failing = False
            target.shutdown(socket.SHUT_RDWR)
        self.has_broken.set()


@pytest.fixture
def after_a_reset():
    """What an inbox gives between two messages, when a reset of its link took one between them."""
    address, received = free_address(), []
    with (
        closing(Mailbox("a", {"a": "inproc://a"}, address)) as inbox,
        closing(Link(int(address.rpartition(":")[2]))) as link,
        closing(Mailbox("b", {"a": link.address, "b": "inproc://b"})) as sender,
    ):
        sender.send("a", Progress(0), is_numbered=True)
        assert inbox.receive(60) == Progress(0)
        link.is_failing = True
        sender.send("a", Progress(1), is_numbered=True)
        assert link.has_broken.wait(60)
        while not isinstance(message := inbox.receive(0.05), Progress):
            received += [message] * (message is not None)
            sender.send("a", Progress(2), is_numbered=True)
    return received


def test_a_reset_before_the_averager_is_a_flagged_gap(after_a_reset):
    averager = AveragerStage(live_plan({"processing.window_s": 10}))
    early, late, last = (Reflections([], second * RATE_HZ) for second in (13, 17, 30))
    messages = [Anchor(0, 1_400_000_018), early, *after_a_reset, late, last]
    sent = [onward for message in messages for _, onward in averager.handle(message)]
    windows = [each for each in sent if isinstance(each, Window) and not each.is_update]
    assert [each.flags for each in windows] == [[], ["gap", "link_reset"], []]
    assert Gap(13 * RATE_HZ, 4 * RATE_HZ, is_declared=True) in sent


def test_a_reset_before_the_sinks_is_a_flagged_gap(after_a_reset, tmp_path):
    station = Station(tmp_path, "a", NOON.timestamp()).run(1)
    for message in after_a_reset:
        station.take(message)
    station.reached_s += 180
    station.run(2)
    assert [(each.start_s, each.missing_s) for each in station.of_kind("gap")] == [(60, 180)]
    assert ["link_reset" in each.flags for each in station.of_kind("station")] == [0, 1, 0]
    assert "link_reset" in station.of_kind("window")[0].flags
