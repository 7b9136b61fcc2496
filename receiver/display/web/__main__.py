"""The process of `dashboard_beside`: `python -m receiver.display.web SOCKET_DESCRIPTOR FOLDER`."""

import os
import socket
import sys
import threading
from pathlib import Path

from receiver.display.web.audience import Audience
from receiver.display.web.server import serve


def _end_with_parent(audience: Audience) -> None:
    """A parent that ends in good order sends a byte, and waits. One that dies sends none."""
    if os.read(0, 1):
        audience.see_off()
    os._exit(0)


if __name__ == "__main__":
    audience = Audience()
    threading.Thread(target=_end_with_parent, args=[audience], daemon=True).start()
    serve(Path(sys.argv[2]), socket.socket(fileno=int(sys.argv[1])), {}, audience)
