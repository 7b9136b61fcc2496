"""ZeroMQ as a station uses it: an inbox for each process, short queues, and a tap for others."""

import logging
import os
import struct
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import zmq

from receiver.core.control import Missed
from receiver.core.errors import InputError
from receiver.runtime.security import Keys, bindable
from receiver.runtime.wire import MAX_MESSAGE_BYTES

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

from contextlib import suppress
from typing import Any

import msgpack

from receiver.runtime import wire
from receiver.runtime.security import check_access, read_keys
from receiver.runtime.wire import WIRE_VERSION
from receiver.station.config.operation import Network

QUEUE_MESSAGES = 3
"""At each end of a link. A full queue blocks its sender, so a replay drops nothing."""
_SOCKET_BUFFER_BYTES = 1 << 21
_DISMISS_POLL_MS = 20
_SERIAL, _SERIAL_MARK = struct.Struct("<6s8sQ"), b"serial"
"""A last frame, which older releases pass over: the mark, the sender's token, and its count."""

Socket = zmq.Socket[bytes]

log = logging.getLogger("seaglint")

_QUEUE_MESSAGES, _MAX_SUBSCRIPTION_BYTES = 200, 1024


class Sockets:
    """A ZeroMQ context whose sockets have our limits, and CURVE on TCP if there are keys."""

    def __init__(self, keys: Keys | None = None) -> None:
        self._context, self._keys = zmq.Context(), keys
        self._authenticator: ThreadAuthenticator | None = None

    def new(self, kind: int, queue_messages: int = QUEUE_MESSAGES) -> Socket:
        socket = self._context.socket(kind)
        socket.hwm = queue_messages
        socket.sndbuf = socket.rcvbuf = _SOCKET_BUFFER_BYTES
        socket.reconnect_ivl = 10
        socket.maxmsgsize = 2 * MAX_MESSAGE_BYTES  # past this a peer is cut off, unread
        return socket

    def bind(self, socket: Socket, address: str) -> None:
        """A socket's options are taken as they stand, so bind to `ipc://` first."""
        if address.startswith("tcp://"):
            self._prepare(socket, address)
            if self._keys:
                self._authenticate(self._keys)
                socket.curve_server = True
        try:
            socket.bind(bindable(address) if address.startswith("tcp://") else address)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}"
            ) from None

    def connect(self, socket: Socket, address: str) -> None:
        if address.startswith("tcp://"):
            self._prepare(socket, address)
            socket.reconnect_ivl = 200
            socket.immediate = True  # or a peer that refuses our key would swallow the queue
            if self._keys:
                socket.curve_serverkey = self._keys.public
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            raise InputError(f"cannot reach {address}: {zmq.strerror(error.errno or 0)}") from None

    def close(self, linger_s: float = 0.0) -> None:
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy(linger=round(linger_s * 1000))

    def _prepare(self, socket: Socket, address: str) -> None:
        socket.ipv6 = "[" in address
        # A host that lost its power never says goodbye.
        socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 10
        socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 5, 3
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = self._keys

    def _authenticate(self, keys: Keys) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # brings in asyncio

        if self._authenticator is None:
            quiet = logging.Logger("authenticator", logging.ERROR)
            self._authenticator = ThreadAuthenticator(self._context, log=quiet)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(credentials_provider=keys)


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
        self._token, self._sent = os.urandom(8), Counter[str]()
        self._awaited = b"", 0
        """The token and number of the next numbered message. An inbox has one such sender."""
        self._after_missed: object | None = None
        self._inbox = self._sockets.new(zmq.PULL)
        self._sockets.bind(self._inbox, endpoints[name])
        if public_address:
            self._sockets.bind(self._inbox, public_address)

    def send(self, destination: str, message: object, is_numbered: bool = False) -> None:
        """Waits while the destination's queue is full.

        A TCP link that is reset loses what was on its way. Only numbered messages are missed.
        """
        frames = wire.encode(message)
        if is_numbered and self._endpoints[destination].startswith("tcp://"):
            frames.append(_SERIAL.pack(_SERIAL_MARK, self._token, self._sent[destination]))
            self._sent[destination] += 1
        self._outbox(destination).send_multipart(frames, copy=False)

    def offer(self, destination: str, message: object) -> bool:
        """Send unless that would mean waiting."""
        with suppress(zmq.Again):
            self._outbox(destination).send_multipart(wire.encode(message), zmq.NOBLOCK)
            return True
        return False

    def dismiss(self, destination: str, message: object, has_time: Callable[[], bool]) -> None:
        """Send a message that ends `destination`, and wait until nobody listens there any more.

        Only that shows that it arrived: ZeroMQ does not say when a message has been sent.
        """
        with (
            self._sockets.new(zmq.PUSH) as socket,
            socket.get_monitor_socket(zmq.EVENT_CONNECT_RETRIED) as refusals,
        ):
            socket.linger, is_taken = 0, False
            self._sockets.connect(socket, self._endpoints[destination])
            try:
                while has_time() and not refusals.poll(_DISMISS_POLL_MS):
                    if not is_taken:
                        with suppress(zmq.Again):
                            socket.send_multipart(wire.encode(message), zmq.NOBLOCK)
                            is_taken = True
            finally:
                socket.disable_monitor()

    def receive(self, timeout_s: float) -> object | None:
        """None if nothing came in time, or what came was malformed.

        `Missed` stands in for numbered messages that never came.
        """
        if (message := self._after_missed) is not None:
            self._after_missed = None
            return message
        while self._inbox.rcvmore:  # what is left of a message that Ctrl-C cut short
            self._inbox.recv()
        if not self._inbox.poll(round(timeout_s * 1000)):
            return None
        frames = [frame.buffer for frame in self._inbox.recv_multipart(copy=False)]
        try:
            message = wire.decode(frames, check=self._is_public)
        except wire.MalformedError as error:
            self.rejected_messages += 1
            if self.rejected_messages.bit_count() == 1:  # ever more seldom
                count = self.rejected_messages
                log.warning(f"the {self._name} stage dropped a message, {count} so far: {error}")
            return None
        return self._in_its_turn(message, frames[-1]) if frames[1:] else message

    def _in_its_turn(self, message: object, last_frame: memoryview) -> object | None:
        if len(last_frame) != _SERIAL.size or last_frame[: len(_SERIAL_MARK)] != _SERIAL_MARK:
            return message
        _, token, number = _SERIAL.unpack(last_frame)
        missed = number - self._awaited[1] if token == self._awaited[0] else 0
        if missed < 0:  # the new link overtook it, so it has been given up already
            return None
        self._awaited = token, number + 1
        if not missed:
            return message
        log.warning(f"{missed} messages were lost on the link to the {self._name} stage")
        self._after_missed = message
        return Missed()

    def close(self, linger_s: float = 0.0) -> None:
        self._sockets.close(linger_s)

    def _outbox(self, destination: str) -> Socket:
        if destination not in self._outboxes:
            self._outboxes[destination] = self._sockets.new(zmq.PUSH)
            self._sockets.connect(self._outboxes[destination], self._endpoints[destination])
        return self._outboxes[destination]


class Tap:
    """A PUB socket for other programs. A slow subscriber loses messages and delays nothing."""

    def __init__(self, network: Network, address: str) -> None:
        check_access(network, ["tap"])
        self._sockets = Sockets(read_keys(network.key_file) if network.key_file else None)
        self._socket = self._sockets.new(zmq.PUB, _QUEUE_MESSAGES)
        self._socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        try:
            self._sockets.bind(self._socket, address)
        except BaseException:
            self._sockets.close()
            raise

    def publish(self, fields: dict[str, Any]) -> None:
        body = msgpack.packb([WIRE_VERSION, fields])
        self._socket.send_multipart([fields["kind"].encode(), body])

    def close(self) -> None:
        self._sockets.close(linger_s=0.1)
