"""The real command in real processes, disturbed while it runs."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import seaglint
from receiver.runtime.transport import QUEUE_MESSAGES
from receiver.stages import STAGE_NAMES
from receiver.store import read_windows
from tests.support import SMALL_STATION, windows

SETTINGS = SMALL_STATION | {"processing.window_s": 0.5}
STOP_WITHIN_S = 2.0
PATIENCE_S = 180
"""Ends a test that hangs. It allows for compiling every kernel on a busy machine."""
BLOCK_BYTES = 820_000  # 100 ms of one channel


def simulate(folder, duration_s):
    return seaglint.simulate(folder / "sea", settings=SETTINGS, scene={"duration_s": duration_s})


def extended(recording, folder, duration_s):
    """The same samples, then zeros that take no room on the disk."""
    meta, data = folder / "long.sigmf-meta", folder / "long.sigmf-data"
    meta.write_bytes(recording.read_bytes())
    data.write_bytes(recording.with_suffix(".sigmf-data").read_bytes())
    os.truncate(data, round(duration_s * 10 * 2 * BLOCK_BYTES))
    return meta


def replayed_inline(recording):
    results = seaglint.replay(recording, station="yangjiang", settings=SETTINGS)
    return [each.to_dict() for each in results]


@pytest.fixture(scope="module")
def sea(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("sea"), 1.2)


@pytest.fixture(scope="module")
def endless(sea, tmp_path_factory):
    """Too long to end before a test has done with it."""
    return extended(sea, tmp_path_factory.mktemp("endless"), 3600)


class Run:
    def __init__(self, recording, out, temporary):
        self.out, self.temporary, self.lines, self.stages = out, temporary, [], {}
        self.seen = {}
        command = [sys.executable, "-m", "seaglint", "replay", recording, "--station=yangjiang"]
        command += ["--json", f"--out={out}", *(f"--set={k}={v}" for k, v in SETTINGS.items())]
        self.process = psutil.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"TMPDIR": str(temporary)},
            process_group=0,  # as a shell starts it
        )
        self._watchdog = threading.Timer(PATIENCE_S, self.kill)
        self._watchdog.start()

    def wait_for_stages(self):
        while set(self.stages) != set(STAGE_NAMES):
            assert self.process.poll() is None, self.process.stderr.read()
            with suppress(psutil.NoSuchProcess):
                self.seen |= {each.name(): each for each in self.process.children(recursive=True)}
            self.stages = {name: self.seen[name] for name in STAGE_NAMES if name in self.seen}
            time.sleep(0.005)

    def wait_for_window(self):
        self.wait_for_stages()
        while not self.windows():
            line = self.process.stdout.readline()
            assert line, self.process.stderr.read()
            self.lines.append(json.loads(line))

    def windows(self):
        return [line for line in self.lines if line["kind"] == "window"]

    def finish(self):
        """Seconds until every process has gone: each holds standard error open until then."""
        started = time.monotonic()
        self.lines += map(json.loads, self.process.stdout)
        self.errors = self.process.stderr.read()
        self.status = self.process.wait()
        while any(map(is_alive, self.seen.values())) and time.monotonic() < started + 10:
            time.sleep(0.005)
        return time.monotonic() - started

    def assert_left_nothing(self):
        assert [name for name, stage in self.seen.items() if is_alive(stage)] == []
        assert list(self.temporary.iterdir()) == []

    def assert_kept_what_it_reported(self):
        reported, stored = self.windows(), [each.to_dict() for each in read_windows(self.out)]
        assert [each for each in stored if each in reported] == reported
        assert stored[0]["cn0_dbhz"] == pytest.approx(44, abs=2)

    def kill(self):
        self._watchdog.cancel()
        for process in (self.process, *self.seen.values()):
            with suppress(psutil.NoSuchProcess):
                process.kill()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def start(tmp_path):
    runs = []
    # pytest's own folders have names too long for a socket.
    with tempfile.TemporaryDirectory(dir="/tmp") as temporary:

        def start_run(recording):
            runs.append(Run(recording, tmp_path / "out", Path(temporary)))
            return runs[-1]

        yield start_run
        for run in runs:
            run.kill()
            with run.process:  # closes its pipes and reaps it
                pass


def test_ctrl_c_ends_the_run_and_keeps_its_windows(start, endless):
    run = start(endless)
    run.wait_for_window()
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.finish() < STOP_WITHIN_S
    assert (run.status, run.errors) == (1, "interrupted\n")
    run.assert_left_nothing()
    run.assert_kept_what_it_reported()


def test_ctrl_c_while_the_stages_start(start, endless):
    run = start(endless)
    run.wait_for_stages()
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.finish() < STOP_WITHIN_S
    assert (run.status, run.errors) == (1, "interrupted\n")
    run.assert_left_nothing()


@pytest.mark.parametrize("name", ["reflector", "sinks"])  # the sinks are stopped in another way
def test_a_killed_stage_ends_the_run_and_is_named(start, endless, name):
    run = start(endless)
    run.wait_for_window()
    run.stages[name].kill()
    assert run.finish() < STOP_WITHIN_S
    assert run.status == 1
    assert run.errors == f"error: the {name} stage died ({signal.strsignal(signal.SIGKILL)})\n"
    run.assert_left_nothing()
    run.assert_kept_what_it_reported()


def test_the_stages_outlast_their_launcher_and_a_death_is_still_noticed(start, endless):
    run = start(endless)
    run.wait_for_window()
    (launcher,) = run.process.children()
    assert launcher.num_threads() == 1  # or forking it was not safe
    with_numba = {name for name, each in run.stages.items() if has_loaded(each, "llvmlite")}
    assert with_numba == {"tracker", "reflector"}
    launcher.kill()
    run.lines += [json.loads(run.process.stdout.readline()) for _ in range(4)]
    run.stages["averager"].kill()
    assert run.finish() < STOP_WITHIN_S
    assert (run.status, run.errors) == (1, "error: the averager stage died\n")
    run.assert_left_nothing()
    run.assert_kept_what_it_reported()


def has_loaded(process, library):
    return any(library in each.path for each in process.memory_maps())


def test_a_killed_supervisor_leaves_no_orphan(start, endless):
    run = start(endless)
    run.wait_for_window()
    run.process.kill()
    assert run.finish() < STOP_WITHIN_S
    assert run.errors == ""
    run.assert_left_nothing()
    run.assert_kept_what_it_reported()


def wait_until_stalled(processes):
    """Until for half a second none has been ready to run, however busy the machine."""
    quiet_polls = 0
    while quiet_polls < 25:
        is_busy = any(
            each.status() not in (psutil.STATUS_SLEEPING, psutil.STATUS_STOPPED)
            for each in processes
        )
        quiet_polls = 0 if is_busy else quiet_polls + 1
        time.sleep(0.02)


def test_a_paused_stage_holds_the_source_back_and_loses_nothing(start, sea, tmp_path):
    recording = extended(sea, tmp_path, 12)
    run = start(recording)
    run.wait_for_stages()
    run.stages["tracker"].suspend()

    def positions():
        return [f.position for f in run.stages["source"].open_files() if "sigmf-data" in f.path]

    while not positions():
        time.sleep(0.02)
    wait_until_stalled([run.stages["source"], run.stages["reflector"]])
    # The reflector can hold no more than the source has read, of the file's 120 blocks.
    assert 0 < positions()[0] / (2 * BLOCK_BYTES) <= 2 * QUEUE_MESSAGES + 8

    run.stages["tracker"].resume()
    run.finish()
    assert (run.status, run.errors) == (0, "")
    assert len(run.windows()) == 24
    assert run.lines == replayed_inline(recording)


def test_a_50_ms_file_gives_all_its_results(start, tmp_path):
    recording = simulate(tmp_path, 0.05)
    run = start(recording)
    run.wait_for_stages()
    run.finish()
    assert (run.status, run.errors) == (0, "")
    assert [line["kind"] for line in run.lines] == ["lock", "window", "station", "observation"]
    assert run.lines == replayed_inline(recording)
    run.assert_left_nothing()


def test_a_caller_that_stops_listening_leaves_no_orphan(endless):
    before = set(psutil.Process().children(recursive=True))
    results = seaglint.replay(endless, station="yangjiang", settings=SETTINGS, processes=True)
    assert windows([next(results), next(results)])
    stages = set(psutil.Process().children(recursive=True)) - before
    assert len(stages) == len(STAGE_NAMES) + 1  # and their launcher
    results.close()
    assert not any(stage.is_running() for stage in stages)
