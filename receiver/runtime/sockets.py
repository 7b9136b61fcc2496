"""ZeroMQ sockets as a station uses them: short queues, and over TCP its keys."""

import logging
from typing import TYPE_CHECKING

import zmq

from receiver.core.errors import InputError
from receiver.runtime.security import Keys, bindable
from receiver.runtime.wire import MAX_MESSAGE_BYTES

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

QUEUE_MESSAGES = 3
"""At each end of a link. A full queue blocks its sender, so a replay drops nothing."""
_SOCKET_BUFFER_BYTES = 1 << 21

Socket = zmq.Socket[bytes]


class Sockets:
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
