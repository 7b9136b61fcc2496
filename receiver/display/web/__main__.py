"""The process of `dashboard_beside`: `python -m receiver.display.web SOCKET_DESCRIPTOR FOLDER`."""

import os
import socket
import sys
import threading
from pathlib import Path

from receiver.display.web.server import serve


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    serve(Path(sys.argv[2]), socket.socket(fileno=int(sys.argv[1])), {})
