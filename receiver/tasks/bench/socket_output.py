"""A socket that sends what a GNU Radio ZeroMQ sink would."""

import math
from pathlib import Path

import numpy as np
import zmq

from dsp.arrays import Floats
from receiver.core.errors import InputError
from receiver.runtime.security import bindable
from receiver.sources.radios.feed import Tuned
from receiver.station.config.station import Layout
from receiver.tasks.bench.outlet import Outlet

_MESSAGE_VALUES = 1 << 18
_QUEUE_S = 2.0


class SocketOutput:
    """Like a radio, it never waits for a listener once it has begun."""

    keeps_pace = False
    underflows = 0

    def __init__(self, outlet: Outlet, tuned: Tuned) -> None:
        self._format, self._channels = outlet.socket_format, outlet.channels
        self._interleaved = outlet.frontend.channels or 2
        self._is_conjugate = outlet.frontend.conjugate and self._format.is_complex
        if self._format.layout != Layout():
            raise InputError("packed samples cannot be sent; set frontend.format to ci8 or wider")
        if max(self._channels) >= self._interleaved:
            raise InputError(f"frontend.channels must be over {max(self._channels)}")
        address = str(outlet.address)
        address = bindable(address) if address.startswith("tcp://") else address
        if address.startswith("ipc://") and Path(address[6:]).is_file():  # binding would delete it
            raise InputError(f"cannot serve samples at {address}: that is a file")
        self.untaken_samples = 0
        self._message_samples = _MESSAGE_VALUES // (self._interleaved * self._format.components)
        self._context, self._is_pub = zmq.Context(), outlet.socket == "pub"
        # XPUB is a PUB that hears of its subscribers, and can tell when one falls behind.
        self._socket = socket = self._context.socket(zmq.XPUB if self._is_pub else zmq.PUSH)
        if self._is_pub:
            socket.xpub_nodrop = 1
        socket.sndhwm = math.ceil(_QUEUE_S * tuned.sample_rate_hz / self._message_samples)
        socket.maxmsgsize, socket.ipv6 = 1024, "[" in address
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            reason = zmq.strerror(error.errno or 0)
            raise InputError(f"cannot serve samples at {address}: {reason}") from None
        self.name = socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def start(self) -> None:
        """Waits for a listener, which then misses nothing."""
        self._socket.poll(flags=zmq.POLLIN if self._is_pub else zmq.POLLOUT)

    def write(self, block: Floats) -> None:
        element = self._format.element
        scale = 1 if element.kind == "f" else 2 ** (8 * element.itemsize - 1)
        for first in range(0, block.shape[1], self._message_samples):
            part = block[:, first : first + self._message_samples]
            values = np.zeros((self._interleaved, *part.shape[1:]), np.float32)
            for channel, role in self._channels.items():
                np.multiply(part[role], scale, out=values[channel])
            if self._is_conjugate:
                values[:, :, 1] *= -1
            try:
                self._socket.send(self._format.encode(values).data, zmq.NOBLOCK, copy=False)
            except zmq.Again:
                self.untaken_samples += part.shape[1]

    def close(self) -> None:
        self._context.destroy(linger=round(1000 * _QUEUE_S))
