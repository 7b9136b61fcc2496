"""How a stage is doing, told to its supervisor on a socket that the stream cannot block."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import zmq

from receiver.core.control import Failure, Pulse
from receiver.runtime import wire
from receiver.runtime.sockets import Socket, Sockets

_PULSE_S = 0.25


class Vitals:
    def __init__(self, stage: str, supervisor_address: str) -> None:
        self._stage, self._address = stage, supervisor_address
        self.is_ready = False
        self.busy_since_s: float | None = None
        self._blocked_by: str | None = None

    def beat(self, rejected_messages: Callable[[], int]) -> None:
        """From now until the process ends."""
        threading.Thread(target=self._beat, args=(rejected_messages,), daemon=True).start()

    @contextmanager
    def waiting_for(self, destination: str) -> Iterator[None]:
        """A stage that is held up by the next one has not hung."""
        was_busy = self.busy_since_s
        self._blocked_by, self.busy_since_s = destination, time.monotonic()
        yield
        self._blocked_by, self.busy_since_s = None, was_busy and time.monotonic()

    @contextmanager
    def telling(self, failure: Failure) -> Iterator[None]:
        """Keeps the socket open meanwhile, since closing it could lose the message."""
        with self._socket() as socket:
            socket.send_multipart(wire.encode(failure))
            yield

    def _beat(self, rejected_messages: Callable[[], int]) -> None:
        with self._socket() as socket:
            while True:
                blocked_by, since_s = self._blocked_by, self.busy_since_s
                stuck_s = time.monotonic() - since_s if since_s else 0.0
                pulse = Pulse(self._stage, self.is_ready, stuck_s, blocked_by, rejected_messages())
                with suppress(zmq.Again):
                    socket.send_multipart(wire.encode(pulse), zmq.NOBLOCK)
                time.sleep(_PULSE_S)

    @contextmanager
    def _socket(self) -> Iterator[Socket]:
        with closing(Sockets()) as sockets:
            socket = sockets.new(zmq.PUSH)
            sockets.connect(socket, self._address)
            yield socket
