"""One inbox for each process, and a queue to each that it sends to."""

import logging
from contextlib import suppress

import zmq

from receiver.runtime import wire
from receiver.runtime.security import Keys
from receiver.runtime.sockets import Socket, Sockets

log = logging.getLogger("seaglint")


class Mailbox:
    """`public_address` is where other hosts reach this inbox. What comes there is checked."""

    def __init__(
        self,
        name: str,
        endpoints: dict[str, str],
        public_address: str | None = None,
        keys: Keys | None = None,
    ) -> None:
        self.rejected_messages = 0
        self._name, self._endpoints, self._is_public = name, endpoints, bool(public_address)
        self._sockets = Sockets(keys)
        self._outboxes: dict[str, Socket] = {}
        self._inbox = self._sockets.new(zmq.PULL)
        self._sockets.bind(self._inbox, endpoints[name])
        if public_address:
            self._sockets.bind(self._inbox, public_address)

    def send(self, destination: str, message: object) -> None:
        self._outbox(destination).send_multipart(wire.encode(message), copy=False)

    def offer(self, destination: str, message: object) -> bool:
        """Send unless that would mean waiting."""
        with suppress(zmq.Again):
            self._outbox(destination).send_multipart(wire.encode(message), zmq.NOBLOCK)
            return True
        return False

    def receive(self, timeout_s: float) -> object | None:
        while self._inbox.rcvmore:  # what is left of a message that Ctrl-C cut short
            self._inbox.recv()
        if not self._inbox.poll(round(timeout_s * 1000)):
            return None
        frames = [frame.buffer for frame in self._inbox.recv_multipart(copy=False)]
        try:
            return wire.decode(frames, check=self._is_public)
        except wire.MalformedError as error:
            self.rejected_messages += 1
            if self.rejected_messages.bit_count() == 1:  # ever more seldom
                count = self.rejected_messages
                log.warning(f"the {self._name} stage dropped a message, {count} so far: {error}")
            return None

    def close(self, linger_s: float = 0.0) -> None:
        self._sockets.close(linger_s)

    def _outbox(self, destination: str) -> Socket:
        if destination not in self._outboxes:
            self._outboxes[destination] = self._sockets.new(zmq.PUSH)
            self._sockets.connect(self._outboxes[destination], self._endpoints[destination])
        return self._outboxes[destination]
