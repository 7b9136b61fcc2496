"""The stages' processes, forked from a launcher that imports what they share.

The launcher's input is a socket. It brings descriptors, and one line of JSON with their numbers and
a `WorkerConfig` and two pipes for each stage. On the `report` pipe the launcher writes the lines
`pid N` and, when that process has ended, `status N`. It has no other duty, so the stages carry on
if it dies. Given only one stage, it becomes that stage.

When a stage's `control` pipe closes, the supervisor has either said stop or died, and in both cases
the process ends. It does not end sooner by itself, since ZeroMQ can lose what a closed socket had
already sent.
"""

import fcntl
import gc
import json
import os
import shutil
import socket
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, NoReturn

from receiver.runtime import reaper
from receiver.runtime.worker_config import GRACE_S, WorkerConfig
from receiver.stages import REFLECTOR, TRACKER

_CORRELATING = (TRACKER, REFLECTOR)
_MOST_DESCRIPTORS = 64


class _Launch(NamedTuple):
    config: WorkerConfig
    control: int
    report: int

    def report_pid(self, pid: int) -> None:
        with suppress(BrokenPipeError):  # the supervisor has gone
            os.write(self.report, f"pid {pid}\n".encode())


def main() -> None:
    gc.set_threshold(50_000)  # importing makes many objects, and hardly any garbage
    sys.modules["dask"] = None  # type: ignore[assignment]  # or pyfftw loads it, slowly, unused
    import_module("receiver.runtime.stage_server")
    if not (launches := _received()):
        return
    if len(launches) == 1:
        launches[0].report_pid(os.getpid())
        _serve(launches[0])
    reports = [f"{pid}:{each.report}" for pid, each in _fork_all(launches).items()]
    os.execv(sys.executable, [sys.executable, "-P", "-S", reaper.__file__, *reports])


def _received() -> list[_Launch]:
    """Empty if the supervisor ended before it had said it all."""
    with socket.fromfd(0, socket.AF_UNIX, socket.SOCK_STREAM) as inbox:
        arrived = socket.recv_fds(inbox, 1, _MOST_DESCRIPTORS)[1]
    if not (line := sys.stdin.buffer.readline()).endswith(b"\n"):
        return []
    numbers, launches = json.loads(line)
    # A recording's name, such as /dev/fd/63, may hold its number. None may be overwritten early.
    aside = [fcntl.fcntl(each, fcntl.F_DUPFD, max(*numbers, *arrived) + 1) for each in arrived]
    _close(arrived)
    for descriptor, number in zip(aside, numbers, strict=True):
        os.dup2(descriptor, number)
    _close(aside)
    return [_Launch(WorkerConfig(*config), *pipes) for config, *pipes in launches]


def _fork_all(launches: list[_Launch]) -> dict[int, _Launch]:
    """Those that correlate go last, so that the others are without numba.

    Nothing here may start a thread or make a ZeroMQ context, since neither survives a fork.
    """
    forked: dict[int, _Launch] = {}
    for launch in sorted(launches, key=lambda each: each.config.name in _CORRELATING):
        if launch.config.name in _CORRELATING:
            _load_numba()
        gc.freeze()  # or each child's collector would write to every page that they share
        if (pid := os.fork()) == 0:
            _close(_descriptors(launches) - _descriptors([launch]))
            _serve(launch)
        launch.report_pid(pid)
        forked[pid] = launch
    _close(_descriptors(launches) - {each.report for each in launches})
    return forked


def _load_numba() -> None:
    from numba.core.registry import cpu_target

    import_module("scipy.fft")
    import_module("receiver.stages.tracker")
    cpu_target.target_context.refresh()  # what numba loads at the first call of any kernel


def _descriptors(launches: list[_Launch]) -> set[int]:
    return {n for each in launches for n in (each.control, each.report, *each.config.descriptors)}


def _close(descriptors: Iterable[int]) -> None:
    for descriptor in descriptors:
        os.close(descriptor)


def _serve(launch: _Launch) -> NoReturn:
    config, stopping = launch.config, threading.Event()
    with suppress(OSError):  # for `top` and `pstree`, on Linux
        Path("/proc/self/comm").write_text(config.name)
    os.set_inheritable(launch.report, False)  # or what a driver starts would pass for this stage
    if config.stdin is not None:
        os.dup2(config.stdin, 0)
    threading.Thread(target=_watch, args=(launch.control, config, stopping), daemon=True).start()
    from receiver.runtime.stage_server import StageServer

    StageServer(config, stopping).serve()
    _leave(config)


def _watch(control: int, config: WorkerConfig, stopping: threading.Event) -> None:
    os.read(control, 1)
    stopping.set()
    if config.is_last:
        time.sleep(GRACE_S)
    _leave(config)


def _leave(config: WorkerConfig) -> NoReturn:
    if config.is_last:  # a supervisor that was killed cannot do this
        shutil.rmtree(config.socket_folder, ignore_errors=True)
    os._exit(0)  # unloading numba and scipy in good order takes seconds on a busy machine


if __name__ == "__main__":
    main()
