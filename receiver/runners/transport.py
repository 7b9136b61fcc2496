"""One inbox for each process, and a queue to each that it sends to."""

import zmq

from receiver import wire

QUEUE_MESSAGES = 3
"""At each end of a link. A full queue blocks its sender, so a replay drops nothing."""
_SOCKET_BUFFER_BYTES = 1 << 21


class Mailbox:
    def __init__(self, name: str, endpoints: dict[str, str]) -> None:
        self._endpoints = endpoints
        self._context = zmq.Context()
        self._inbox = self._socket(zmq.PULL)
        self._inbox.bind(endpoints[name])
        self._outboxes: dict[str, zmq.Socket[bytes]] = {}

    def _socket(self, kind: int) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.hwm = QUEUE_MESSAGES
        socket.sndbuf = socket.rcvbuf = _SOCKET_BUFFER_BYTES
        socket.reconnect_ivl = 10
        return socket

    def send(self, destination: str, message: object) -> None:
        if destination not in self._outboxes:
            self._outboxes[destination] = self._socket(zmq.PUSH)
            self._outboxes[destination].connect(self._endpoints[destination])
        self._outboxes[destination].send_multipart(wire.encode(message), copy=False)

    def receive(self, timeout_s: float) -> object | None:
        while self._inbox.rcvmore:  # what is left of a message that Ctrl-C cut short
            self._inbox.recv()
        if not self._inbox.poll(round(timeout_s * 1000)):
            return None
        return wire.decode([frame.buffer for frame in self._inbox.recv_multipart(copy=False)])

    def close(self, linger_s: float = 0.0) -> None:
        self._context.destroy(linger=round(linger_s * 1000))
