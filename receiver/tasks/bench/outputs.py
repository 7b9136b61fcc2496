"""Where a bench's samples may be sent: a SoapySDR transmitter, or a GNU Radio socket."""

import math
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import zmq

from dsp.arrays import Floats
from receiver.core.errors import InputError
from receiver.runtime.security import bindable, is_loopback
from receiver.sources.radios.feed import RadioError, Tuned
from receiver.sources.radios.soapy import START_DELAY_NS, driver_errors, load_soapy, open_device
from receiver.sources.recordings.formats import SampleFormat
from receiver.station.config import Station
from receiver.station.config.loading import validated
from receiver.station.config.operation import Radio
from receiver.station.config.station import FrontEnd, Layout
from receiver.station.values import Section

MOCK_DRIVER = "seaglint_mock"
DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"

_TIMEOUT_US, _STALL_S = 200_000, 5.0
_RUN_UP_BLOCKS, _RUN_UP_SAMPLES = 4, 1 << 14
_MAX_RATE_ERROR, _MAX_CENTER_ERROR_HZ = 1e-7, 100.0
"""Past these, code and carrier would tell of different Dopplers."""

_MESSAGE_VALUES = 1 << 18
_QUEUE_S = 2.0
_LAST_WAIT_S = 30.0
"""For a slow listener to take what is still queued at the end."""


class OutputConfig(Section):
    """The radio or socket to transmit on, as it is sent to the transmitter's process."""

    driver: str | None
    args: dict[str, str]
    antenna: str | None
    address: str | None
    """In place of a driver."""
    socket: str
    ignore_clock: bool = False
    frontend: FrontEnd
    """Of the receiver, whose channels and format it must suit."""
    gain_db: float | None = None
    is_cabled: bool = False
    timed_start: bool = False

    @property
    def socket_format(self) -> SampleFormat:
        return SampleFormat.named(self.frontend.format or "cf32_le", self.frontend.layout)

    @property
    def is_complex(self) -> bool:
        return bool(self.driver) or self.socket_format.is_complex

    @property
    def channels(self) -> dict[int, int]:
        """From each of the receiver's, in rising order, to 0 for direct or 1 for reflected."""
        roles = {self.frontend.reflected_channel: 1} | {self.frontend.direct_channel: 0}
        return dict(sorted(roles.items()))


def choose_output(
    station: Station, to: str | None, gain_db: float | None, is_cabled: bool
) -> OutputConfig:
    """What was typed; or else the station's own radio or socket; or else a socket on loopback."""
    radio = station.radio
    if to:
        radio = _typed_radio(to, radio)
    elif not (radio.driver or radio.address):
        radio = radio.model_copy(update={"address": DEFAULT_ADDRESS})
    elif radio.address and radio.address.startswith("tcp") and not is_loopback(radio.address):
        raise InputError(
            f"radio.address is {radio.address}, which is not on loopback; to serve samples there "
            "to anyone who connects, name the address with --to"
        )
    check_cabled(radio.driver, is_cabled)
    if gain_db is not None and not (radio.driver and -100 <= gain_db <= 150):
        raise InputError("--gain is for a radio, from -100 to 150 dB")
    return OutputConfig(
        **radio.model_dump(include={"driver", "args", "address", "socket", "ignore_clock"}),
        antenna=radio.antenna if to else None,  # the station's is a receiving one
        frontend=station.frontend,
        gain_db=gain_db,
        is_cabled=is_cabled,
        timed_start=radio.timed_start or radio.driver == "uhd",  # whose channels else start apart
    )


def check_cabled(driver: str | None, is_cabled: bool) -> None:
    """Refuses to transmit through a real radio unless the user says that it is cabled."""
    if driver not in (None, MOCK_DRIVER) and not is_cabled:
        raise InputError(
            f"refusing to transmit through the {driver} radio: radiating in the satellite "
            "navigation bands is illegal, and misleads every receiver nearby. Join transmitter to "
            "receiver by cables and attenuators, with no antenna on either, and then confirm that "
            "with --cabled"
        )


def _typed_radio(to: str, own: Radio) -> Radio:
    if to.startswith(("tcp://", "ipc://")):
        return validated(
            Radio, own.model_dump(include={"socket", "ignore_clock"}) | {"address": to}, "--to"
        )
    pairs = [[word.strip() for word in pair.split("=", 1)] for pair in to.split(",")]
    args = {pair[0]: pair[-1] for pair in pairs}
    if "driver" not in args or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"--to takes an address such as {DEFAULT_ADDRESS}, or a radio such as "
            "driver=uhd,serial=31A2B3C"
        )
    table = {"driver": args.pop("driver"), "antenna": args.pop("antenna", None), "args": args}
    return validated(Radio, table | {"ignore_clock": own.ignore_clock}, "--to")


class RadioOutput:
    """It sets the pace itself, by taking samples no faster than it sends them."""

    keeps_pace = True
    untaken_samples = 0

    def __init__(self, output: OutputConfig, tuned: Tuned) -> None:
        check_cabled(output.driver, output.is_cabled)
        self.name, self.underflows = f"the {output.driver} radio", 0
        self._soapy, self._channels = load_soapy(), output.channels
        self._awaits_timed_start = output.timed_start
        with ExitStack() as cleanup, driver_errors(f"cannot set up {self.name} to transmit"):
            self._device = device = open_device(output.driver or "", output.args)
            cleanup.callback(device.close)
            self._configure(output, tuned)
            # Floats have the same full scale in every driver.
            self._stream = device.setupStream(self._soapy.SOAPY_SDR_TX, "CF32", [*self._channels])
            cleanup.callback(device.closeStream, self._stream)
            for channel in self._channels:  # only now, or a B210 would forget it
                device.setBandwidth(self._soapy.SOAPY_SDR_TX, channel, tuned.sample_rate_hz)
            self._cleanup = cleanup.pop_all()

    def start(self) -> None:
        with driver_errors(f"cannot start {self.name}"):
            if code := self._device.activateStream(self._stream):
                raise RadioError(f"{self.name} refused to start: {self._soapy.errToStr(code)}")
        self._cleanup.callback(self._device.deactivateStream, self._stream)
        # A driver may stumble as it gets going, which is harmless while there is only silence.
        for block in np.zeros((_RUN_UP_BLOCKS, 2, _RUN_UP_SAMPLES, 2), np.float32):
            self.write(block)
        self.underflows = 0

    def write(self, block: Floats) -> None:
        soapy, device, moved_s = self._soapy, self._device, time.monotonic()
        block = np.clip(block, -1, 1, dtype=np.float32, order="C")  # the binding checks nothing
        left = [block[role] for role in self._channels.values()]
        with driver_errors(f"{self.name} failed"):
            while count := len(left[0]):
                flags = time_ns = 0
                if self._awaits_timed_start:
                    flags = soapy.SOAPY_SDR_HAS_TIME
                    time_ns = device.getHardwareTime() + START_DELAY_NS
                code = device.writeStream(
                    self._stream, left, count, flags, time_ns, _TIMEOUT_US
                ).ret
                self._awaits_timed_start &= code <= 0
                self.underflows += code == soapy.SOAPY_SDR_UNDERFLOW
                if code > 0:
                    left, moved_s = [values[code:] for values in left], time.monotonic()
                elif code not in (0, soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_UNDERFLOW):
                    raise RadioError(f"{self.name} failed: {soapy.errToStr(code)}")
                elif time.monotonic() > moved_s + _STALL_S:
                    raise RadioError(f"{self.name} took no samples for {_STALL_S:g} s")
            status = device.readStreamStatus(self._stream, 0).ret
            self.underflows += status == soapy.SOAPY_SDR_UNDERFLOW

    def close(self) -> None:
        with suppress(RuntimeError):
            self._cleanup.close()

    def _configure(self, output: OutputConfig, tuned: Tuned) -> None:
        device, tx = self._device, self._soapy.SOAPY_SDR_TX
        if max(self._channels) >= (count := device.getNumChannels(tx)):
            raise InputError(
                f"{self.name} transmits on {count} channel(s), numbered from 0; check "
                "frontend.direct_channel and frontend.reflected_channel, which may be equal"
            )
        for channel in self._channels:
            least_db = device.getGainRange(tx, channel).minimum()
            device.setGain(tx, channel, least_db if output.gain_db is None else output.gain_db)
            if output.antenna:
                device.setAntenna(tx, channel, output.antenna)
            device.setSampleRate(tx, channel, tuned.sample_rate_hz)
            device.setFrequency(tx, channel, tuned.center_hz)
            got = Tuned(device.getSampleRate(tx, channel), device.getFrequency(tx, channel))
            if (
                abs(got.sample_rate_hz / tuned.sample_rate_hz - 1) > _MAX_RATE_ERROR
                or abs(got.center_hz - tuned.center_hz) > _MAX_CENTER_ERROR_HZ
            ):
                raise InputError(
                    "{} would transmit at {:.10g} S/s on {:.10g} Hz, and the samples are for "
                    "{:.10g} and {:.10g}".format(self.name, *got, *tuned)
                )


class SocketOutput:
    """Like a radio, it never waits for a listener once begun, unless it ignores the clock."""

    underflows = 0

    def __init__(self, output: OutputConfig, tuned: Tuned) -> None:
        self._format, self._channels = output.socket_format, output.channels
        self._interleaved = output.frontend.channels or 2
        self._is_conjugate = output.frontend.conjugate and self._format.is_complex
        if self._format.layout != Layout():
            raise InputError("packed samples cannot be sent; set frontend.format to ci8 or wider")
        if max(self._channels) >= self._interleaved:
            raise InputError(f"frontend.channels must be over {max(self._channels)}")
        address = str(output.address)
        address = bindable(address) if address.startswith("tcp://") else address
        if address.startswith("ipc://") and Path(address[6:]).is_file():  # binding would delete it
            raise InputError(f"cannot serve samples at {address}: that is a file")
        self.untaken_samples, self.keeps_pace = 0, output.ignore_clock
        self._send_flags = 0 if output.ignore_clock else zmq.NOBLOCK
        self._message_samples = _MESSAGE_VALUES // (self._interleaved * self._format.components)
        self._context, self._is_pub = zmq.Context(), output.socket == "pub"
        # XPUB is a PUB that hears of its subscribers, and can tell when one falls behind.
        self._socket = socket = self._context.socket(zmq.XPUB if self._is_pub else zmq.PUSH)
        if self._is_pub:
            socket.xpub_nodrop = 1
        socket.sndhwm = math.ceil(_QUEUE_S * tuned.sample_rate_hz / self._message_samples)
        if output.ignore_clock:
            socket.sndhwm = 2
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
                self._socket.send(self._format.encode(values).data, self._send_flags, copy=False)
            except zmq.Again:
                self.untaken_samples += part.shape[1]

    def close(self) -> None:
        self._context.destroy(linger=round(1000 * (_LAST_WAIT_S if self.keeps_pace else _QUEUE_S)))
