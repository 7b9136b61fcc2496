import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import psutil
import pytest

import seaglint
from dsp.geometry.ephemeris import Ephemeris
from dsp.timescales import gps_from_utc
from receiver.tasks.jobs import Request
from receiver.tasks.reprocessing import archive as archives
from receiver.tasks.reprocessing.archive import Archive
from receiver.tasks.reprocessing.task import Averaged, average_record
from tests.support import SMALL_STATION, cli
from tools.scenes import SHAPE_METHOD


class Here:
    """Stands in for the cluster, to spare the start of its processes."""

    slots = 2

    def __init__(self, *arguments):
        pass

    def submit(self, plan, source, place):
        texts = plan.model_copy(update={"out": None}).model_dump_json(), source.model_dump_json()
        return Averaged.from_frames(average_record(*texts))

    def result(self, future):
        return future

    def close(self):
        pass


@pytest.fixture
def here(monkeypatch):
    monkeypatch.setattr(archives, "Cluster", Here)


def results(outcome):
    lines = [json.loads(line) for line in outcome.stdout.splitlines()]
    return [line for line in lines if line["kind"] != "reprocessed"]


def statuses(outcome):
    return {line["source"]: line["status"] for line in outcome.lines("reprocessed")}


def test_a_local_cluster_gives_the_numbers_of_replay_though_a_worker_is_killed(
    archive, replayed, tmp_path, monkeypatch
):
    killed, listening = [], set()

    class Killing(archives.Cluster):
        def result(self, future):
            if not killed:
                workers = self._client.cluster.workers.values()
                for process in [psutil.Process(), *(psutil.Process(each.pid) for each in workers)]:
                    sockets = process.net_connections()
                    listening.update(s.laddr.ip for s in sockets if s.status == "LISTEN")
                killed.append(process)
                process.kill()
            return super().result(future)

    monkeypatch.setattr(archives, "Cluster", Killing)
    outcome = cli("reprocess", archive, "--out", tmp_path, "--workers", 2, "--json")
    assert (outcome.status, listening, killed[0].is_running()) == (0, {"127.0.0.1"}, False)
    assert results(outcome) == replayed[1]
    assert list(statuses(outcome)) == [f"{name}.waveforms" for name in "cadb"]
    assert len(outcome.lines("sea")) == 4


def test_the_shapes_direction_is_carried_from_record_to_record(here, archive, by_shape, tmp_path):
    typed = (f"--set={key}={value}" for key, value in SHAPE_METHOD.items())
    outcome = cli("reprocess", archive, "--out", tmp_path, *typed, "--json")
    assert results(outcome) == by_shape[1]
    alone = seaglint.replay(archive / "b.waveforms", settings=SHAPE_METHOD)
    alone = [each.to_dict() for each in alone]
    assert alone != by_shape[1][-len(alone) :]


def test_samples_give_the_numbers_of_replay(here, tmp_path):
    (tmp_path / "in").mkdir()
    seaglint.simulate(tmp_path / "in" / "a", settings=SMALL_STATION, scene={"duration_s": 1.0})
    options = tmp_path / "in", "--station", "yangjiang", "--json", "--out"
    found = results(cli("reprocess", *options, tmp_path / "one"))
    assert found == results(cli("replay", *options, tmp_path / "two", "--single-process"))
    *_, station, sea, _ = found
    assert station["wind_m_s"]
    assert sea["vertical_velocity_m_s"]


def test_it_resumes_with_what_is_unfinished_and_only_that(here, archive, replayed, tmp_path):
    with closing(Archive(Request(), archive, tmp_path).results()) as reports:
        while next(reports).kind != "reprocessed":
            pass
        while next(reports).kind != "window":  # of the second record
            pass
    outcome = cli("reprocess", archive, "--out", tmp_path, "--json")
    assert list(statuses(outcome).values()) == ["skipped", "done", "done", "done"]
    assert results(outcome) == replayed[1][len(replayed[1]) // 4 :]
    with closing(sqlite3.connect(tmp_path / "seaglint.sqlite")) as connection, connection:
        connection.execute("DELETE FROM windows WHERE run = 3 AND start_s = 0")
    outcome = cli("reprocess", archive, "--out", tmp_path, "--json")
    assert [name for name, told in statuses(outcome).items() if told == "done"] == ["d.waveforms"]
    for settings, again in (({}, True), ({"wind.direction_deg": 128}, False)):
        reports = Archive(Request(None, settings), archive, tmp_path, again).results()
        assert next(reports).kind == "station"


def test_folders_are_searched_and_bad_files_listed(here, archive, tmp_path):
    for folder, name in (("x/late", "a"), ("y", "c"), (".hidden", "b"), ("y", "d"), ("out", "b")):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        shutil.copy(archive / f"{name}.waveforms", tmp_path / folder)
    (tmp_path / "y" / "loop").symlink_to(tmp_path)
    (tmp_path / "junk.sigmf-meta").write_text("{")
    with closing(sqlite3.connect(tmp_path / "y" / "d.waveforms")) as connection, connection:
        connection.execute("UPDATE entries SET arrays = x'00' WHERE kind = 'rows'")
    for good in ("done", "skipped"):
        outcome = cli("reprocess", tmp_path, "--out", tmp_path / "out", "--json")
        assert statuses(outcome) == {
            "y/c.waveforms": good,
            "x/late/a.waveforms": good,
            "y/d.waveforms": "bad_input",
            "junk.sigmf-meta": "bad_input",
        }
        assert (outcome.status, "2 of 4 could not" in outcome.stderr) == (2, True)
    times = [each.time for each in seaglint.read_windows(tmp_path / "out")]
    assert times == sorted(times)


def test_a_long_record_is_replayed_by_the_caller(here, archive, replayed, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UPDATES", 2)
    monkeypatch.delattr(Here, "submit")
    first = next(Archive(Request(), archive, tmp_path).results())
    assert first.to_dict() == replayed[1][0]


def test_each_record_is_told_the_orbits_that_earlier_ones_heard(archive, tmp_path, monkeypatch):
    elements = dict.fromkeys(("e", "i0", "omega0", "omega", "m0", "toc_gps_s"), 0.0)
    orbit = Ephemeris(satellite="C23", toe_gps_s=0.0, sqrt_a=5282.0, **elements)
    passes = []

    class Hearing(Here):
        def submit(self, plan, source, place):
            passes.append(place)
            heard = replace(orbit, toe_gps_s=gps_from_utc(plan.stream.start_time))
            ages_s = [heard.toe_gps_s - each.toe_gps_s for each in plan.ephemerides]
            *_, end = super().submit(plan, source, place).messages
            return Averaged([heard, end], [f"told of orbits aged {ages_s}"])

    monkeypatch.setattr(archives, "Cluster", Hearing)
    warnings = cli("reprocess", archive, "--out", tmp_path).stderr.splitlines()
    assert [line.split("aged ")[1] for line in warnings] == ["[]", "[60.0]", "[60.0]", "[60.0]"]
    assert passes == [0, 1, 2, 3, 1, 2, 3]


OTHER_CLUSTER = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **local) as scheduler, Worker(scheduler.address, **local):
        print(scheduler.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(main())
"""


@pytest.mark.parametrize(
    ("version", "words"),
    [("0.0.1", "has seaglint 0.0.1, not"), (seaglint.__version__, "has another build of seaglint")],
)
def test_a_cluster_with_another_seaglint_says_so(archive, tmp_path, version, words):
    """Its `receiver` has a version and none of our modules."""
    (tmp_path / "receiver.py").write_text(f"__version__ = {version!r}")
    command, pipe = [sys.executable, "-c", OTHER_CLUSTER], subprocess.PIPE
    with subprocess.Popen(command, cwd=tmp_path, stdin=pipe, stdout=pipe, text=True) as cluster:
        address = cluster.stdout.readline().strip()
        outcome = cli("reprocess", archive, "--out", tmp_path / "out", "--scheduler", address)
    assert (outcome.status, f"a worker {words}" in outcome.stderr) == (1, True)


def test_without_dask_it_says_how_to_install_it(archive, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("reprocess", archive, "--out", tmp_path)
    assert (outcome.status, "seaglint[archives]" in outcome.stderr) == (1, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--workers", 2, "--scheduler", "127.0.0.1:1"], "not both"),
        (["--scheduler", "nonsense://"], "not an address"),
        (["--set", "wind.directon_deg=1"], "did you mean"),
        (["--set", "processing.save_waveforms_ms=50"], "cannot save waveforms"),
        (["--run", 1], "not a store"),
    ],
)
def test_mistakes_are_named(archive, tmp_path, options, words):
    outcome = cli("reprocess", archive, "--out", tmp_path, *options)
    assert (outcome.status, words in outcome.stderr) == (2, True)
