"""Reprocess a simulated archive on a real scheduler, with one worker, two, and one of two killed.

    python -m tools.reprocess_scaling

Everything listens on loopback. It needs two idle cores, and exits with 1 if a check fails.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from distributed import Client

import seaglint
from dsp.arrays import Floats
from receiver.tasks.jobs import Request
from receiver.tasks.reprocessing.archive import Archive
from receiver.tasks.reprocessing.reports import Reprocessed
from tools.scenes import ASSUMED_FADING, SHAPE_METHOD

RECORDS, RECORD_S, TARGET_SPEED_UP = 8, 30, 1.6
SETTINGS = {
    **SHAPE_METHOD,
    "frontend.sample_rate_hz": 4.1e6,
    "frontend.center_hz": 1561.098e6,
    "frontend.format": "ci8",
}
_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def make_archive(folder: Path) -> None:
    """The records differ only in their dates, which saves the time to simulate each."""
    folder.mkdir()
    start = datetime(2024, 3, 4, tzinfo=UTC)
    scene = {"duration_s": RECORD_S, "start_time": start, **ASSUMED_FADING}
    first = seaglint.simulate(folder.parent / "sea", settings=SETTINGS, scene=scene)
    metadata = json.loads(first.read_text())
    for n in range(RECORDS):
        begins = start + timedelta(minutes=10 * n)
        metadata["captures"][0]["core:datetime"] = f"{begins:%Y-%m-%dT%H:%M:%SZ}"
        (folder / f"{n}.sigmf-meta").write_text(json.dumps(metadata))
        (folder / f"{n}.sigmf-data").hardlink_to(first.with_suffix(".sigmf-data"))


@contextmanager
def dask_process(role: str, *arguments: str) -> Iterator[psutil.Popen]:
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *_LOOPBACK, *arguments]
    process = psutil.Popen(command, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.wait()


def reprocess(
    archive: Path, address: str, after_a_record: Callable[[], None] = lambda: None
) -> tuple[list[dict[str, Any]], float]:
    """The results, and the seconds that they took."""
    started, results = time.monotonic(), []
    out = Path(tempfile.mkdtemp(dir=archive.parent))
    for report in Archive(Request("yangjiang", SETTINGS), archive, out).results(scheduler=address):
        if isinstance(report, Reprocessed):
            after_a_record()
        else:
            results.append(report.to_dict())
    return results, time.monotonic() - started


def warm_up(path: Path) -> None:
    """Imports and kernels are loaded once in a worker's life, which a real archive hardly feels."""
    list(seaglint.replay(path, station="yangjiang", settings=SETTINGS, duration_s=1))


def cpu_seconds(workers: list[psutil.Popen]) -> Floats:
    return np.array([sum(each.cpu_times()[:2]) for each in (psutil.Process(), *workers)])


def main() -> int:
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        archive, contact = scratch / "archive", ("--scheduler-file", str(scratch / "scheduler"))
        cleanup.enter_context(dask_process("scheduler", "--port", "0", *contact))
        make_archive(archive)
        replayed = seaglint.replay(archive, station="yangjiang", settings=SETTINGS, out=scratch)
        expected = [each.to_dict() for each in replayed]
        winds = sum(bool(each.get("wind_m_s")) for each in expected)
        print(f"replay: {len(expected)} results from {RECORDS} records, {winds} with a wind")

        client = cleanup.enter_context(Client(scheduler_file=contact[1], timeout=30))
        address, is_right = client.scheduler.address, winds > 0
        workers, seconds = [], []
        for count in (1, 2):
            options = "--no-nanny", "--nthreads", "1", *contact
            workers.append(cleanup.enter_context(dask_process("worker", *options)))
            client.wait_for_workers(count, timeout=60)
            client.run(warm_up, archive / "0.sigmf-meta")
            before_s = cpu_seconds(workers)
            found, elapsed_s = reprocess(archive, address)
            used_s = cpu_seconds(workers) - before_s
            seconds.append(elapsed_s)
            is_right &= found == expected
            print(
                f"{count} worker(s): {elapsed_s:.1f} s; same numbers: {found == expected}; CPU "
                f"seconds of the caller and each worker: {used_s.round(1)}"
            )

        found, _ = reprocess(archive, address, lambda: workers[1].poll() or workers[1].kill())
        is_right &= found == expected and len(client.nthreads()) == 1
        print(f"one killed after the first record: same numbers: {found == expected}")
    print(f"two workers over one: {seconds[0] / seconds[1]:.2f} (target {TARGET_SPEED_UP})")
    return 0 if is_right and seconds[0] / seconds[1] >= TARGET_SPEED_UP else 1


if __name__ == "__main__":
    sys.exit(main())
