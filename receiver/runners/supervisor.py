"""Each stage in a process of its own, started, watched and stopped from the caller's."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import receiver
from receiver.errors import InputError, SeaglintError
from receiver.messages import End, Failure, Start
from receiver.plan import Plan
from receiver.runners.transport import Mailbox
from receiver.runners.worker import GRACE_S
from receiver.sources import Recording, Source
from receiver.stages import CALLER, SINKS, SOURCE, STAGE_NAMES, stages_for

_POLL_S = 0.05
_MAX_SOCKET_FOLDER_LENGTH = 60
"""A Unix socket's whole path must fit in about 100 bytes."""
_WORKER_ENVIRONMENT = {
    # The matrices are small. More threads would only spin, on cores that other stages need.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Keeps glibc from handing each block's pages back, only to fault them in for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",  # a block spans hundreds of ordinary pages
}


def run_processes(plan: Plan, source: Source) -> Generator[object, None, None]:
    """The messages that reach the caller. However this ends, no process outlives it."""
    with ExitStack() as cleanup:
        too_long = len(tempfile.gettempdir()) > _MAX_SOCKET_FOLDER_LENGTH
        folder = cleanup.enter_context(
            tempfile.TemporaryDirectory(prefix="seaglint-", dir="/tmp" if too_long else None)
        )
        endpoints = {name: f"ipc://{folder}/{name}" for name in (*STAGE_NAMES, CALLER)}
        mailbox = cleanup.enter_context(closing(Mailbox(CALLER, endpoints)))
        workers = cleanup.enter_context(closing(_Workers()))
        for name in stages_for(source):
            job: dict[str, object] = {
                "endpoints": endpoints,
                "socket_folder": folder,
                "is_last": name == SINKS,
                "plan": plan.model_dump_json(),
            }
            if name == SOURCE:
                job["source"] = source.model_dump_json()
            needed = (
                source.descriptors if name == SOURCE and isinstance(source, Recording) else set()
            )
            if 0 in needed:  # a worker's own standard input is for control
                job["stdin"] = stdin = os.dup(0)
                cleanup.callback(os.close, stdin)
                needed = needed - {0} | {stdin}
            workers.start(name, job, needed)
        mailbox.send(SOURCE, Start())
        try:
            yield from _relay(mailbox, workers)
        except (SeaglintError, KeyboardInterrupt):
            yield from _last_results(mailbox, workers)
            raise


def _relay(mailbox: Mailbox, workers: "_Workers") -> Iterator[object]:
    while True:
        message = mailbox.receive(_POLL_S)
        if isinstance(message, Failure):
            raise (InputError if message.is_bad_input else SeaglintError)(message.reason)
        if message is not None:
            yield message
        if isinstance(message, End):
            return
        workers.require_all_alive()


def _last_results(mailbox: Mailbox, workers: "_Workers") -> Iterator[object]:
    """What the sinks store while they stop, so that the caller sees all that was kept."""
    workers.stop()
    while (message := mailbox.receive(_POLL_S)) is not None or workers.is_stopping():
        if message is not None and not isinstance(message, Failure):
            yield message


class _Workers:
    def __init__(self) -> None:
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._deadline: float | None = None

    def start(self, name: str, job: dict[str, object], descriptors: set[int]) -> None:
        # The same packages as here, and not a user's dsp.py in the working folder.
        paths = [str(Path(receiver.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
        search_path = {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
        process = self._processes[name] = subprocess.Popen(
            [sys.executable, "-P", "-m", "receiver.runners.worker", name],
            stdin=subprocess.PIPE,
            pass_fds=tuple(descriptors),
            stdout=subprocess.DEVNULL,
            env=os.environ | _WORKER_ENVIRONMENT | search_path,
            process_group=0,  # Ctrl-C reaches only the supervisor, which stops them in order
        )
        assert process.stdin
        with suppress(BrokenPipeError):  # its death is reported like any other
            process.stdin.write(json.dumps(job).encode() + b"\n")
            process.stdin.flush()

    def require_all_alive(self) -> None:
        for name, process in self._processes.items():
            if (status := process.poll()) is not None:
                how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
                raise SeaglintError(f"the {name} stage died ({how})")

    def stop(self) -> None:
        """End the sample path at once, and give the sinks time to store what they were sent."""
        if self._deadline is None:
            self._deadline = time.monotonic() + GRACE_S
        for name, process in self._processes.items():
            assert process.stdin
            with suppress(BrokenPipeError):
                process.stdin.close()
            if name != SINKS:
                process.kill()

    def is_stopping(self) -> bool:
        is_alive = any(process.poll() is None for process in self._processes.values())
        return is_alive and time.monotonic() < (self._deadline or 0)

    def close(self) -> None:
        try:
            self.stop()
            while self.is_stopping():
                time.sleep(0.01)
        finally:
            for process in self._processes.values():
                process.kill()
                process.wait()
