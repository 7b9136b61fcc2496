"""The dashboard's socket, and its process beside a run. This imports nothing heavy."""

import errno
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from receiver.core.errors import InputError

LOOPBACK, DEFAULT_PORT = "127.0.0.1", 8050


def listen(host: str, port: int | None) -> socket.socket:
    """With no port: the default, or else any that is free."""
    if port is None:
        with suppress(InputError):
            return listen(host, DEFAULT_PORT)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port or 0), family=family)
    except (OSError, OverflowError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(f"port {port} is in use; choose another for the dashboard") from None
        raise InputError(f"the dashboard cannot listen on {host}, port {port}: {error}") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


@contextmanager
def dashboard_beside(folder: Path, port: int | None) -> Iterator[str]:
    """Gives the address at once: a browser that comes early waits in the socket's queue."""
    paths = [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH", "")]
    with listen(LOOPBACK, port) as listener:
        url, descriptor = url_of(listener), listener.fileno()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "receiver.display.web", str(descriptor), str(folder)],
            stdin=subprocess.PIPE,  # it ends when this closes, as it does if we are killed
            stdout=subprocess.DEVNULL,
            pass_fds=[descriptor],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            process_group=0,  # Ctrl-C is for the run
        )
    with process:
        try:
            yield url
        finally:
            process.kill()  # it only reads, so it has nothing to finish
