"""Results for other programs. A subscriber that stalls loses messages, and delays nothing."""

from typing import Any

import msgpack
import zmq

from receiver.runtime.security import check_access, read_keys
from receiver.runtime.sockets import Sockets
from receiver.runtime.wire import WIRE_VERSION
from receiver.station.config.network import Network

_QUEUE_MESSAGES, _MAX_SUBSCRIPTION_BYTES = 200, 1024


class Tap:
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
