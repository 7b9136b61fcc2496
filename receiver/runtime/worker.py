"""The stages' processes, forked from a launcher that imports what they share.

The launcher reads one line of JSON, with a `WorkerConfig` and two pipes for each stage. On the
`report` pipe it writes the lines `pid N` and, when that process has ended, `status N`. It has no
other duty, so the stages carry on if it dies. Given only one stage, it becomes that stage.

When a stage's `control` pipe closes, the supervisor has either said stop or died, and in both cases
the process ends. It does not end sooner by itself, since ZeroMQ can lose what a closed socket had
already sent.
"""

import gc
import json
import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, NoReturn

from receiver.runtime.worker_config import GRACE_S, WorkerConfig
from receiver.stages import REFLECTOR, TRACKER

_CORRELATING = (TRACKER, REFLECTOR)


class _Launch(NamedTuple):
    config: WorkerConfig
    control: int
    report: int

    def send(self, fact: str, number: int) -> None:
        with suppress(BrokenPipeError):  # the supervisor has gone
            os.write(self.report, f"{fact} {number}\n".encode())


def main() -> None:
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):  # the supervisor ended before it had said it all
        return
    launches = [_Launch(WorkerConfig(*config), *pipes) for config, *pipes in json.loads(line)]
    gc.set_threshold(50_000)  # importing makes many objects, and hardly any garbage
    sys.modules["dask"] = None  # type: ignore[assignment]  # or pyfftw loads it, slowly, unused
    if len(launches) == 1:
        launches[0].send("pid", os.getpid())
        _serve(launches[0])
    forked = _fork_all(launches)
    while forked:
        pid, status = os.wait()
        if launch := forked.pop(pid, None):
            launch.send("status", os.waitstatus_to_exitcode(status))
    os._exit(0)


def _fork_all(launches: list[_Launch]) -> dict[int, _Launch]:
    """Those that correlate go last, so that the others are without numba.

    Nothing here may start a thread or make a ZeroMQ context, since neither survives a fork.
    """
    forked: dict[int, _Launch] = {}
    for launch in sorted(launches, key=lambda each: each.config.name in _CORRELATING):
        _preload(launch.config.name)
        gc.freeze()  # or each child's collector would write to every page that they share
        if (pid := os.fork()) == 0:
            _close(_descriptors(launches) - _descriptors([launch]))
            _serve(launch)
        launch.send("pid", pid)
        forked[pid] = launch
    _close(_descriptors(launches) - {each.report for each in launches})
    return forked


def _preload(stage: str) -> None:
    import_module("receiver.runtime.stage_server")
    import_module("scipy.fft")
    if stage in _CORRELATING:
        from numba.core.registry import cpu_target

        import_module("receiver.stages.tracker")
        cpu_target.target_context.refresh()  # what numba loads at the first call of any kernel


def _descriptors(launches: list[_Launch]) -> set[int]:
    return {n for each in launches for n in (each.control, each.report, *each.config.descriptors)}


def _close(descriptors: set[int]) -> None:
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
    from receiver.runtime.stage_server import StageServer  # slow, unless it was preloaded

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
