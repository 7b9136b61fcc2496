"""The dashboard's socket, and its process beside a run. This imports nothing heavy."""

import errno
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from receiver.core.child_process import start_child
from receiver.core.errors import InputError
from receiver.display.web.audience import MOST_WAIT_S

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
    with listen(LOOPBACK, port) as listener:
        url, descriptor = url_of(listener), listener.fileno()
        process = start_child(
            "receiver.display.web", str(descriptor), str(folder), descriptors=[descriptor]
        )
    with process:
        try:
            yield url
        finally:
            try:
                with suppress(subprocess.TimeoutExpired):  # open pages take the last results
                    process.communicate(b"\n", timeout=MOST_WAIT_S)
            finally:
                process.kill()
