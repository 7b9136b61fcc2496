"""Raw samples from a GNU Radio ZeroMQ PUB or PUSH sink."""

from collections.abc import Sequence

import numpy as np
import zmq

from dsp.arrays import Integers
from receiver.core.errors import InputError
from receiver.sources import blocks
from receiver.sources.radios.feed import READ_TIMEOUT_S, RadioError, RateLimitedLog, Read, Tuned
from receiver.sources.recordings.formats import SampleFormat
from receiver.station.config import Station

MAX_MESSAGE_BYTES = 1 << 24
_TAG_HEADER = b"\xf0\x5f\x01"
"""GNU Radio's magic number and version. An offset and a count of tags follow, in 8 bytes each."""
_PROBE_SAMPLES = 1 << 14
_WAITING_MESSAGES = 16
"""A sender that ignores the clock keeps the queue full, so that is kept short."""


class Decoder:
    """From bytes to each channel's samples. It outlasts a connection, and so keeps one scale."""

    def __init__(self, station: Station, channels: Sequence[int]) -> None:
        frontend = station.frontend
        self._format = SampleFormat.named(frontend.format or "cf32_le", frontend.layout)
        layout = self._format.layout
        if layout.header_bytes or layout.footer_bytes or layout.block_bytes:
            raise InputError("a socket carries bare samples; frontend.layout gives it headers")
        self._interleaved = frontend.channels or layout.channels or 2
        if channels[-1] >= self._interleaved:
            raise InputError(
                f"frontend.channels is {self._interleaved}, so there is no channel {channels[-1]}; "
                "check frontend.direct_channel and frontend.reflected_channel, which may be equal"
            )
        self._channels, self._shifts = channels, dict[int, int]()
        self.frame_bytes = self._format.frame(self._interleaved)[0]
        self.components = self._format.components
        blank = self._format.decode(np.zeros(self.frame_bytes, np.uint8), self._interleaved, 0)
        is_narrow = blocks.is_narrow(blank)
        self.dtype = blank.dtype if is_narrow else np.dtype(np.int16)
        is_coarse = min(self._format.bits, frontend.bits or 16) < 8
        usual_scale = int(np.iinfo(self.dtype).max) + 1
        has_scale = is_narrow and not is_coarse
        self.full_scale = (station.radio.full_scale or usual_scale) if has_scale else None

    def decode(self, raw: Integers) -> tuple[list[Integers], set[str]]:
        decoded, flags = [], set()
        for channel in self._channels:
            values = self._format.decode(raw, self._interleaved, channel)
            if channel not in self._shifts and np.any(np.isfinite(values) & (values != 0)):
                start = int(np.argmax(values.any(axis=1)))  # a flow graph may begin with zeros
                probe = values[start : start + _PROBE_SAMPLES]
                self._shifts[channel] = blocks.choose_shift([probe])
            values, flagged = blocks.narrow(values, self._shifts.get(channel, 0), False, 0)
            decoded.append(values)
            flags |= {each.flag for each in flagged}
        return decoded, flags


class SocketFeed:
    """A `Feed` from a flow graph's socket."""

    reconnects_itself = True
    is_punctual = False

    def __init__(
        self, station: Station, tuned: Tuned, decoder: Decoder, warnings: RateLimitedLog
    ) -> None:
        self.tuned, self.full_scale = tuned, decoder.full_scale
        self._radio, self._decoder, self._warnings = station.radio, decoder, warnings
        self._spare, self._is_first = b"", True
        self._held: list[Integers] = []
        self._flags: set[str] = set()
        self._context = zmq.Context()
        is_pub = self._radio.socket == "pub"
        self._socket = socket = self._context.socket(zmq.SUB if is_pub else zmq.PULL)
        if is_pub:
            socket.subscribe(b"")
        if self._radio.ignore_clock:
            socket.rcvhwm = _WAITING_MESSAGES
        socket.maxmsgsize = 4 * MAX_MESSAGE_BYTES  # beyond this, ZeroMQ hangs up unread
        socket.ipv6 = "[" in str(self._radio.address)
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 10, 2
        self._hang_ups = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._poller = zmq.Poller()
        for each in (socket, self._hang_ups):
            self._poller.register(each, zmq.POLLIN)

    def start(self) -> None:
        try:
            self._socket.connect(str(self._radio.address))
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to radio.address: {error}") from None

    def read(self, spaces: Sequence[Integers]) -> Read:
        if not (self._held and len(self._held[0])):
            message = self._receive()
            if message is None:
                return Read()
            if len(message) > MAX_MESSAGE_BYTES:
                self._warnings.warn("size", f"dropped a message of over {MAX_MESSAGE_BYTES} bytes")
                # Zeros stand in for the start of the frame that the next message completes.
                self._spare = bytes((len(self._spare) + len(message)) % self._decoder.frame_bytes)
                return Read(is_cut=True)
            if not self._decode(message):
                return Read()
        count = min(len(spaces[0]), len(self._held[0]))
        for space, values in zip(spaces, self._held, strict=True):
            space[:count] = values[:count]
        self._held = [values[count:] for values in self._held]
        return Read(count, flags=tuple(self._flags))

    def gains_db(self) -> list[float]:
        return []

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _receive(self) -> memoryview | None:
        ready = dict(self._poller.poll(round(READ_TIMEOUT_S * 1000)))
        if self._socket in ready:
            frame = self._socket.recv(copy=False)
            while frame.more:  # a PUB sink's key comes first, in a part of its own
                frame = self._socket.recv(copy=False)
            return frame.buffer
        if ready:
            raise RadioError(
                f"{self._radio.address} hung up: it has stopped, is not a "
                f"{self._radio.socket.upper()} sink, or sent far too large a message"
            )
        return None

    def _decode(self, message: memoryview) -> bool:
        # Samples can spell the magic number, but hardly with a small count of tags after it.
        if self._is_first and message[:3] == _TAG_HEADER and message[13:19] == bytes(6):
            raise InputError(f"{self._radio.address} sends tags; set the sink's Pass Tags to No")
        self._is_first = False
        raw = np.frombuffer(self._spare + message if self._spare else message, np.uint8)
        whole = len(raw) - len(raw) % self._decoder.frame_bytes
        self._spare = raw[whole:].tobytes()
        if self._spare and self._radio.socket == "pub":
            self._warnings.warn(
                "frames",
                f"{self._radio.address} splits samples between messages, so a missed message can "
                "exchange the channels; make the sink's vector length the number of channels",
            )
        if whole:
            self._held, self._flags = self._decoder.decode(raw[:whole])
        return bool(whole)
