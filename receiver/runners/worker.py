"""A stage's process: `python -m receiver.runners.worker STAGE`.

Its orders arrive as one line of JSON on standard input. When that input closes, the supervisor has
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
from typing import Any, NoReturn

GRACE_S = 1.0
"""How long the last stage may take to deal with what it has already been sent."""


def main() -> None:
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):  # the supervisor ended before it had said it all
        return
    orders, stopping = json.loads(line), threading.Event()
    orders["control"] = os.dup(0)
    if "stdin" in orders:  # the caller's, with samples on it
        os.dup2(orders["stdin"], 0)
    threading.Thread(target=_watch_supervisor, args=(orders, stopping), daemon=True).start()
    gc.set_threshold(50_000)  # importing makes many objects, and hardly any garbage
    # Imported only now that the supervisor is being watched, because it takes a second.
    from receiver.runners.serving import Server

    Server(sys.argv[1], orders, stopping).serve()
    _leave(orders)


def _watch_supervisor(orders: dict[str, Any], stopping: threading.Event) -> None:
    os.read(orders["control"], 1)
    stopping.set()
    if orders["is_last"]:
        time.sleep(GRACE_S)
    _leave(orders)


def _leave(orders: dict[str, Any]) -> NoReturn:
    if orders["is_last"]:  # a supervisor that was killed cannot do this
        shutil.rmtree(orders["socket_folder"], ignore_errors=True)
    os._exit(0)  # unloading numba and scipy in good order takes seconds on a busy machine


if __name__ == "__main__":
    main()
