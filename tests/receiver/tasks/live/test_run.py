"""`seaglint run` on the mock radio, in real processes, disturbed while it runs."""

import re
import signal
import socket
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import psutil
import pytest
import zmq

import seaglint
from receiver.core.status import read_status
from receiver.stages import STAGE_NAMES
from receiver.stages.live_source import MAX_BACKLOG_S
from receiver.store import read_windows
from tests.receiver.station.orbits.files import tle
from tests.support import cli, windows
from tools.broker import wait_until
from tools.live_run import LiveRun, is_good, unheard

DOCS = Path(__file__).parents[4] / "docs"


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def is_restarted(line):
    return line["kind"] == "window" and "restarted" in line["flags"]


def assert_stored(run, folder):
    stored = [each.to_dict() for each in read_windows(folder)]
    assert [line for line in unheard(run.of_kind("window")) if line not in stored] == []


def test_each_killed_stage_is_restarted_and_its_window_flagged(station, tmp_path):
    (orbits := tmp_path / "orbits").write_text(tle())
    with LiveRun("run", f"--out={tmp_path}", settings=station | {"sky.orbits": str(orbits)}) as run:
        run.wait_for(is_good)
        orbits.unlink()  # as a failed download may
        for name in STAGE_NAMES:
            before = run.stages()
            if name == "reflector":  # the rest must be noticed and come back without it
                before[name].parent().kill()
            before.pop(name).kill()
            run.wait_for(is_restarted)
            run.wait_for(is_good)
            assert before.items() <= run.stages().items()
            assert f"the {name} stage died" in run.errors
        starts_s = [line["start_s"] for line in run.of_kind("window")]
        assert starts_s == sorted(set(starts_s))
        late_s = run.lines[-1]["heard"] - datetime.fromisoformat(run.lines[-1]["time"]).timestamp()
        assert 0 < late_s < 10  # time has carried on through the source's restart

        run.stages()["reflector"].kill()
        run.process.send_signal(signal.SIGINT)
        assert run.finish(timeout_s=2) == 0
        assert run.survivors() == []
        assert_stored(run, tmp_path)


def test_a_paused_stage_costs_counted_samples_and_a_hung_one_is_replaced(station, tmp_path):
    pause_s = MAX_BACKLOG_S + 3
    with LiveRun(
        "run", f"--out={tmp_path}", settings=station | {"live.hung_s": pause_s + 2}
    ) as run:
        run.wait_for(is_good)
        stages = run.stages()
        memory = sum(each.memory_info().rss for each in stages.values())
        stages["tracker"].suspend()
        time.sleep(pause_s)
        grown = sum(each.memory_info().rss for each in stages.values()) - memory
        assert grown < pause_s * 4.1e6 * 8
        stages["tracker"].resume()
        gap = run.wait_for(lambda line: line["kind"] == "gap")
        assert (gap["declared"], gap["missing_s"] >= MAX_BACKLOG_S) == (True, True)
        run.wait_for(lambda line: line["kind"] == "window" and "gap" in line["flags"])
        run.wait_for(is_good)
        assert run.stages() == stages

        stages["averager"].suspend()
        run.wait_for(is_restarted)
        assert "the averager stage hung" in run.errors
        run.wait_for(is_good)
        wait_until(lambda: any(each.restarts for each in read_status(tmp_path).stages))
        status = read_status(tmp_path)
        assert [each.restarts for each in status.stages] == [0, 0, 0, 1, 0]
        assert status.dropped_s >= gap["missing_s"]

        run.kill()
        assert_stored(run, tmp_path)


def test_a_run_replays_to_the_same_numbers_whoever_listens(station, tmp_path):
    tap, out, records = free_address(), tmp_path / "out", tmp_path / "records"
    (example,) = re.findall(r"```python\n(.*?)```", (DOCS / "network.md").read_text(), re.DOTALL)
    program = [sys.executable, "-u", "-c", example.replace("tcp://127.0.0.1:5550", tap)]
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as stalled,
        psutil.Popen(program, stdout=subprocess.PIPE, text=True) as subscriber,
        LiveRun(
            "run", f"--out={out}", f"--record={records}", f"--tap={tap}", settings=station
        ) as run,
    ):
        stalled.rcvhwm, stalled.linger = 1, 0
        stalled.subscribe(b"")
        stalled.connect(tap)
        try:
            for _ in range(3):
                run.wait_for(is_good)
            second = cli("run", "--station=yangjiang", f"--out={out}")
            run.stages()
            run.process.terminate()
            assert run.finish() == 0
        finally:
            subscriber.kill()
        heard = subscriber.stdout.read()

        assert (second.status, f"process {run.process.pid}" in second.stderr) == (2, True)
        assert (run.of_kind("gap"), run.survivors()) == ([], [])
        assert not read_status(out).is_running
        assert run.of_kind("station")[-2]["time"] in heard
    for line in run.of_kind("window")[1:]:
        assert datetime.fromisoformat(line["time"]).microsecond in (999_999, 0, 1)
    replayed = seaglint.replay(records, station="yangjiang", settings=station)
    assert [each.to_dict() for each in replayed] == unheard(run.lines)


def test_stages_joined_by_tcp_with_curve_give_the_numbers_of_one_host(station, tmp_path):
    key, recording = tmp_path / "station.key", station["radio.args.file"]
    assert cli("keygen", key).status == 0
    settings = station | {f"network.{name}": free_address() for name in STAGE_NAMES}
    settings |= {"network.key_file": key, "processing.window_s": 0.5}
    with (
        LiveRun("stage", "source", f"--recording={recording}", settings=settings) as outdoors,
        LiveRun("stage", *STAGE_NAMES[1:], settings=settings) as indoors,
    ):
        assert (indoors.finish(), outdoors.finish()) == (0, 0), indoors.errors
    alone = list(seaglint.replay(recording, station="yangjiang", settings=settings))
    assert len(windows(alone)) == 2
    assert unheard(indoors.lines) == [each.to_dict() for each in alone]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run"], "names no radio"),
        (["run", "--duration=0"], "--duration"),
        (["run", "--tap=5550"], "such as tcp://"),
        (["run", "--set=processing.save_waveforms_ms=1"], "--record"),
        (["stage", "traker"], "did you mean tracker"),
        (["stage", "source", "--out=x"], "the sinks"),
        (["stage", "sinks", "--set=network.key_file=nowhere"], "nowhere"),
    ],
)
def test_bad_usage_is_named(arguments, cause):
    outcome = cli(*arguments, "--station=yangjiang")
    assert (outcome.status, cause in outcome.stderr) == (2, True), outcome.stderr
