"""The loop that gives a stage its process: `python -m receiver.runners.worker STAGE`.

The job arrives as one line of JSON on standard input. When that input closes, the supervisor has
either said stop or died, and in both cases this process ends. It does not end sooner by itself,
since ZeroMQ can lose what a closed socket had already sent.
"""

import json
import os
import sys
import threading
import time
from typing import Any

GRACE_S = 1.0
"""How long a stage may take to deal with what it has already been sent."""
_POLL_S = 0.05


def main() -> None:
    line = sys.stdin.buffer.readline()
    if not line:
        return
    stopping = threading.Event()
    threading.Thread(target=_watch_supervisor, args=(stopping,), daemon=True).start()
    _serve(sys.argv[1], json.loads(line), stopping)


def _watch_supervisor(stopping: threading.Event) -> None:
    os.read(sys.stdin.fileno(), 1)
    stopping.set()
    time.sleep(GRACE_S)
    os._exit(0)


def _serve(name: str, job: dict[str, Any], stopping: threading.Event) -> None:
    # Imported only now that the supervisor is being watched, because it takes a second.
    from receiver.errors import InputError, SeaglintError
    from receiver.messages import Failure
    from receiver.plan import Plan
    from receiver.runners.transport import Mailbox
    from receiver.sources import source_from_json
    from receiver.stages import CALLER, make_stage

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
