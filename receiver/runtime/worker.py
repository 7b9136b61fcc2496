"""A stage's process: `python -m receiver.runtime.worker STAGE`.

Its configuration is one line of JSON on standard input. When that input closes, the supervisor has
either said stop or died, and in both cases this process ends. It does not end sooner by itself,
since ZeroMQ can lose what a closed socket had already sent.
"""

import gc
import json
import os
import shutil
import sys
import threading
import time
from typing import NoReturn

from receiver.runtime.worker_config import GRACE_S, WorkerConfig


def main() -> None:
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):  # the supervisor ended before it had said it all
        return
    config, control, stopping = WorkerConfig(*json.loads(line)), os.dup(0), threading.Event()
    if config.stdin is not None:
        os.dup2(config.stdin, 0)
    watch = threading.Thread(target=_watch, args=(control, config, stopping), daemon=True)
    watch.start()
    gc.set_threshold(50_000)  # importing makes many objects, and hardly any garbage
    sys.modules["dask"] = None  # type: ignore[assignment]  # or pyfftw loads it, slowly, unused
    # Imported only now that the supervisor is being watched, because it takes a second.
    from receiver.runtime.stage_server import StageServer

    StageServer(sys.argv[1], config, stopping).serve()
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
