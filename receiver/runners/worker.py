"""The loop that gives a stage its process: `python -m receiver.runners.worker STAGE`.

The job arrives as one line of JSON on standard input. When that input closes, the supervisor has
either said stop or died, and in both cases this process ends. It does not end sooner by itself,
since ZeroMQ can lose what a closed socket had already sent.
"""

import json
import logging
import os
import shutil
import sys
import threading
import time
from typing import Any, NoReturn

GRACE_S = 1.0
"""How long the last stage may take to deal with what it has already been sent."""
_POLL_S = 0.05


def main() -> None:
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):  # the supervisor ended before it had said it all
        return
    job, stopping = json.loads(line), threading.Event()
    job["control"] = os.dup(0)
    if "stdin" in job:  # the caller's, with samples on it
        os.dup2(job["stdin"], 0)
    threading.Thread(target=_watch_supervisor, args=(job, stopping), daemon=True).start()
    _serve(sys.argv[1], job, stopping)
    _leave(job)


def _watch_supervisor(job: dict[str, Any], stopping: threading.Event) -> None:
    os.read(job["control"], 1)
    stopping.set()
    if job["is_last"]:
        time.sleep(GRACE_S)
    _leave(job)


def _leave(job: dict[str, Any]) -> NoReturn:
    if job["is_last"]:  # a supervisor that was killed cannot do this
        shutil.rmtree(job["socket_folder"], ignore_errors=True)
    os._exit(0)  # unloading numba and scipy in good order takes seconds on a busy machine


def _serve(name: str, job: dict[str, Any], stopping: threading.Event) -> None:
    # Imported only now that the supervisor is being watched, because it takes a second.
    from receiver.errors import InputError, SeaglintError
    from receiver.messages import Failure
    from receiver.plan import Plan
    from receiver.runners.transport import Mailbox
    from receiver.sources import source_from_json
    from receiver.stages import CALLER, make_stage

    logging.basicConfig(format="warning: %(message)s")
    mailbox = Mailbox(name, job["endpoints"])
    try:
        source = source_from_json(job["source"]) if "source" in job else None
        stage = make_stage(name, Plan.model_validate_json(job["plan"]), source)
        while (message := mailbox.receive(_POLL_S)) is not None or not stopping.is_set():
            if message is not None:
                for onward in stage.handle(message):
                    mailbox.send(*onward)
    except SeaglintError as error:
        mailbox.send(CALLER, Failure(str(error), isinstance(error, InputError)))
        stopping.wait()
    finally:
        mailbox.close(linger_s=_POLL_S)


if __name__ == "__main__":
    main()
