"""Running the dashboard in this process."""

import ipaddress
import os
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from receiver.display.web.audience import Audience

_NICENESS = 10


def serve(
    folder: Path,
    listener: socket.socket,
    reference_keys: Mapping[str, Any],
    audience: Audience | None = None,
) -> None:
    """Until interrupted. The receiver comes first, even while this is being imported.

    A dashboard that ends with a run has an `audience`.
    """
    os.nice(_NICENESS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import uvicorn

    from receiver.display.web.app import make_app
    from receiver.display.web.run_state import StoreWatcher

    watcher = StoreWatcher(folder, reference_keys, has_run=audience is not None)
    watcher.follow_reference()
    is_local = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
    config = uvicorn.Config(
        make_app(watcher, is_local, audience),
        log_level="error",
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=1,  # a stalled browser is not waited for
    )
    uvicorn.Server(config).run([listener])
