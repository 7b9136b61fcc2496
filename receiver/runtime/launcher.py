"""Starting the process that `worker.py` describes. This imports nothing heavy."""

import atexit
import json
import socket
import subprocess
from collections.abc import Collection, Sequence
from contextlib import suppress

from receiver.core.child_process import start_child
from receiver.runtime.worker_config import WorkerConfig

_ENVIRONMENT = {
    # The matrices are small. More threads would only spin, on cores that other stages need.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Keeps glibc from handing each block's pages back, only to fault them in for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",  # a block spans hundreds of ordinary pages
}
KILL_WAIT_S = 1.0
"""A process that is stuck in a driver may never end."""


class Launcher:
    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self.process = start_child(
                "receiver.runtime.worker", stdin=theirs.fileno(), environment=_ENVIRONMENT
            )

    def launch(
        self, launches: Sequence[tuple[WorkerConfig, int, int]], descriptors: Collection[int]
    ) -> None:
        """Each stage with its two pipes. The descriptors keep their numbers over there."""
        numbers = sorted(descriptors)
        with suppress(ConnectionError), self._socket:  # the report pipes will tell
            socket.send_fds(self._socket, [b" "], numbers)
            self._socket.sendall(json.dumps([numbers, launches]).encode() + b"\n")

    def kill(self) -> None:
        self._socket.close()
        self.process.kill()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(KILL_WAIT_S)


_early: list[Launcher] = []


def start_early() -> None:
    """So that the next run's launcher does its imports while this process does its own."""
    _early.append(Launcher())


@atexit.register
def _end_unused() -> None:
    for each in _early:
        each.kill()


def new_launcher() -> Launcher:
    return _early.pop() if _early else Launcher()
