"""A SoapySDR transmitter."""

import time
from contextlib import ExitStack, suppress

import numpy as np

from dsp.arrays import Floats
from receiver.core.errors import InputError
from receiver.sources.radios.binding import driver_errors, load_soapy, open_device
from receiver.sources.radios.feed import RadioError, Tuned
from receiver.tasks.bench.outlet import Outlet, check_cabled

_TIMEOUT_US, _STALL_S = 200_000, 5.0
_RUN_UP_BLOCKS, _RUN_UP_SAMPLES = 4, 1 << 14
_MAX_RATE_ERROR, _MAX_CENTER_ERROR_HZ = 1e-7, 100.0
"""Past these, code and carrier would tell of different Dopplers."""


class RadioOutput:
    """It sets the pace itself, by taking samples no faster than it sends them."""

    keeps_pace = True
    untaken_samples = 0

    def __init__(self, outlet: Outlet, tuned: Tuned) -> None:
        check_cabled(outlet.driver, outlet.is_cabled)
        self.name, self.underflows = f"the {outlet.driver} radio", 0
        self._soapy, self._channels = load_soapy(), outlet.channels
        with ExitStack() as cleanup, driver_errors(f"cannot set up {self.name} to transmit"):
            self._device = device = open_device(outlet.driver or "", outlet.args)
            cleanup.callback(device.close)
            self._configure(outlet, tuned)
            # Floats have the same full scale in every driver.
            self._stream = device.setupStream(self._soapy.SOAPY_SDR_TX, "CF32", [*self._channels])
            cleanup.callback(device.closeStream, self._stream)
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
                code = device.writeStream(self._stream, left, count, 0, 0, _TIMEOUT_US).ret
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

    def _configure(self, outlet: Outlet, tuned: Tuned) -> None:
        device, tx = self._device, self._soapy.SOAPY_SDR_TX
        if max(self._channels) >= (count := device.getNumChannels(tx)):
            raise InputError(
                f"{self.name} transmits on {count} channel(s), numbered from 0; check "
                "frontend.direct_channel and frontend.reflected_channel, which may be equal"
            )
        for channel in self._channels:
            least_db = device.getGainRange(tx, channel).minimum()
            device.setGain(tx, channel, least_db if outlet.gain_db is None else outlet.gain_db)
            if outlet.antenna:
                device.setAntenna(tx, channel, outlet.antenna)
            device.setSampleRate(tx, channel, tuned.sample_rate_hz)
            device.setFrequency(tx, channel, tuned.center_hz)
            device.setBandwidth(tx, channel, tuned.sample_rate_hz)
            got = Tuned(device.getSampleRate(tx, channel), device.getFrequency(tx, channel))
            if (
                abs(got.sample_rate_hz / tuned.sample_rate_hz - 1) > _MAX_RATE_ERROR
                or abs(got.center_hz - tuned.center_hz) > _MAX_CENTER_ERROR_HZ
            ):
                raise InputError(
                    "{} would transmit at {:.10g} S/s on {:.10g} Hz, and the samples are for "
                    "{:.10g} and {:.10g}".format(self.name, *got, *tuned)
                )
