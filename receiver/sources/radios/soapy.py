"""A SoapySDR radio: finding the binding, which is not on PyPI, and setting the device up."""

import functools
import importlib
import importlib.util
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from dsp.arrays import Integers
from receiver.core.errors import InputError, SeaglintError, suggestion
from receiver.sources.radios.feed import READ_TIMEOUT_S, RadioError, Read, Tuned
from receiver.station.config import Station

_PYTHON = "python{}.{}".format(*sys.version_info)
SYSTEM_FOLDERS = (
    Path("/usr/lib/python3/dist-packages"),
    *(
        Path(prefix, lib, _PYTHON, packages)
        for prefix in (sys.base_prefix, "/usr/local", "/usr", "/opt/homebrew")
        for lib in ("lib", "lib64")
        for packages in ("site-packages", "dist-packages")
    ),
)

START_DELAY_NS = 200_000_000
_BLADERF_EXTERNAL = "ref_in"
_MAX_RATE_ERROR = 0.1
_MAX_CENTER_ERROR_HZ = 1e6


@functools.cache
def load_soapy() -> Any:
    """The `SoapySDR` module. Nothing else of the system's packages becomes importable."""
    try:
        if "SoapySDR" in sys.modules or importlib.util.find_spec("SoapySDR"):
            return importlib.import_module("SoapySDR")
        wrapper, extension = find_binding()
        _load("_SoapySDR", extension)
        return _load("SoapySDR", wrapper)
    except ImportError as error:
        raise RadioError(f"SoapySDR's Python binding does not load: {error}") from None


def find_binding(folders: tuple[Path, ...] = SYSTEM_FOLDERS) -> tuple[Path, Path]:
    """Its two files."""
    wrappers = [path for folder in folders if (path := folder / "SoapySDR.py").is_file()]
    for wrapper in wrappers:
        for suffix in EXTENSION_SUFFIXES:
            if (extension := wrapper.with_name(f"_SoapySDR{suffix}")).is_file():
                return wrapper, extension
    if wrappers:
        raise RadioError(
            f"SoapySDR's binding in {wrappers[0].parent} is not for {_PYTHON}; "
            "install seaglint with the system's own Python"
        )
    raise RadioError(
        "SoapySDR's Python binding was not found; install python3-soapysdr (Debian, Ubuntu) or "
        "soapysdr (conda-forge)"
    )


def _load(name: str, path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path} is not a module")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules[name] = module
    return module


def soapy_arguments(values: Mapping[str, str]) -> Any:
    """Some builds of the binding take a plain dictionary for a list of devices."""
    arguments = load_soapy().SoapySDRKwargs()
    for key, value in values.items():
        arguments[key] = value
    return arguments


def open_device(driver: str, args: Mapping[str, str]) -> Any:
    """A `SoapySDR.Device`, to be closed by the caller. No other driver is asked to search."""
    if not driver:
        raise RadioError("a radio is opened only by its driver's name")
    with driver_errors(f"cannot open the {driver} radio"):
        return load_soapy().Device(soapy_arguments({**args, "driver": driver}))


@contextmanager
def driver_errors(action: str) -> Iterator[None]:
    """Around calls into a driver, whose C++ exceptions arrive as these."""
    try:
        yield
    except (RuntimeError, IndexError, ValueError) as error:
        if isinstance(error, SeaglintError):
            raise
        raise RadioError(f"{action}: {error}") from None


class SoapyFeed:
    """A `Feed` from a SoapySDR device."""

    reconnects_itself = False
    is_punctual = True

    def __init__(self, station: Station, wanted: Tuned, channels: Sequence[int]) -> None:
        """`channels` are in rising order, as some drivers demand."""
        self._station, self._radio, self._channels = station, station.radio, list(channels)
        self._soapy = load_soapy()
        self._rx = self._soapy.SOAPY_SDR_RX
        usual_scale = 128 if self._radio.wire_format == "CS8" else 32768
        self.full_scale: int | None = min(self._radio.full_scale or usual_scale, usual_scale)
        self._name = f"the {self._radio.driver} radio"
        with ExitStack() as cleanup, driver_errors(f"cannot set up {self._name}"):
            self._device = device = open_device(self._radio.driver or "", self._radio.args)
            cleanup.callback(device.close)
            self._configure(wanted)
            self._read_back(wanted)
            arguments = soapy_arguments(self._radio.stream_args)
            self._stream = device.setupStream(
                self._rx, self._radio.wire_format, self._channels, arguments
            )
            cleanup.callback(device.closeStream, self._stream)
            # A B210 may have changed its master clock just now, and its filters with it.
            self._set_filters(wanted)
            self.tuned = self._read_back(wanted)
            self._cleanup = cleanup.pop_all()

    def start(self) -> None:
        """At once, or at a set time if the station asks for that or the radio refuses."""
        device = self._device
        with driver_errors(f"cannot start {self._name}"):
            code = None if self._radio.timed_start else device.activateStream(self._stream)
            if code is None or (code and device.hasHardwareTime()):
                start_ns = device.getHardwareTime() + START_DELAY_NS
                code = device.activateStream(self._stream, self._soapy.SOAPY_SDR_HAS_TIME, start_ns)
        if code:
            raise RadioError(f"{self._name} refused to start: {self._soapy.errToStr(code)}")
        self._cleanup.callback(device.deactivateStream, self._stream)

    def read(self, spaces: Sequence[Integers]) -> Read:
        soapy, timeout_us = self._soapy, round(READ_TIMEOUT_S * 1e6)
        with driver_errors(f"{self._name} failed"):
            result = self._device.readStream(self._stream, spaces, len(spaces[0]), 0, timeout_us)
        code, flags = result.ret, result.flags
        if code >= 0:
            has_time = self._radio.trust_timestamps and flags & soapy.SOAPY_SDR_HAS_TIME
            is_cut = bool(flags & soapy.SOAPY_SDR_END_ABRUPT)
            return Read(code, result.timeNs if has_time else None, is_cut)
        if code in (soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION):
            return Read(is_cut=True)
        if code == soapy.SOAPY_SDR_TIMEOUT:
            return Read()
        raise RadioError(f"{self._name} failed: {soapy.errToStr(code)}")

    def gains_db(self) -> list[float]:
        with driver_errors(f"cannot read the gain of {self._name}"):
            return [self._device.getGain(self._rx, channel) for channel in self._channels]

    def close(self) -> None:
        with suppress(RuntimeError):  # an unplugged device objects to each step
            self._cleanup.close()

    def _configure(self, wanted: Tuned) -> None:
        device, radio, rx = self._device, self._radio, self._rx
        if self._channels[-1] >= (count := device.getNumChannels(rx)):
            raise InputError(
                f"{self._name} has {count} channel(s), numbered from 0; check "
                "frontend.direct_channel and frontend.reflected_channel, which may be equal"
            )
        if radio.clock_source:
            self._set_clock_source(radio.clock_source)
        for channel in self._channels:
            _check_choice("wire_format", radio.wire_format, device.getStreamFormats(rx, channel))
            if radio.antenna:
                _check_choice("antenna", radio.antenna, device.listAntennas(rx, channel))
                device.setAntenna(rx, channel, radio.antenna)
            device.setSampleRate(rx, channel, wanted.sample_rate_hz)
            device.setFrequency(rx, channel, wanted.center_hz)
            if device.hasGainMode(rx, channel):
                device.setGainMode(rx, channel, False)
            if (gain_db := wanted_gain_db(self._station, channel)) is not None:
                device.setGain(rx, channel, gain_db)
        self._set_filters(wanted)
        self._set_bias_tee()

    def _set_clock_source(self, name: str) -> None:
        choices = self._device.listClockSources()
        if name == "external" and name not in choices and _BLADERF_EXTERNAL in choices:
            name = _BLADERF_EXTERNAL
        _check_choice("clock_source", name, choices)
        self._device.setClockSource(name)

    def _set_filters(self, wanted: Tuned) -> None:
        width_hz = self._radio.filter_hz or wanted.sample_rate_hz
        for channel in self._channels:
            self._device.setBandwidth(self._rx, channel, width_hz)

    def _set_bias_tee(self) -> None:
        """Off is written too: a radio keeps what the last program left."""
        device, key = self._device, self._radio.bias_tee_setting
        value = str(self._radio.bias_tee).lower()
        with_own = [
            channel
            for channel in self._channels
            if key in [info.key for info in device.getSettingInfo(self._rx, channel)]
        ]
        for channel in with_own:
            device.writeSetting(self._rx, channel, key, value)
        if key in [info.key for info in device.getSettingInfo()]:
            device.writeSetting(key, value)
        elif self._radio.bias_tee and not with_own:
            lack = f"its driver has no setting {key}" if key else "radio.bias_tee_setting is unset"
            raise InputError(
                f"cannot turn on a bias tee in {self._name}: {lack}; power the antennas through "
                "external bias tees, and set radio.bias_tee = false"
            )

    def _read_back(self, wanted: Tuned) -> Tuned:
        device, rx = self._device, self._rx
        tuned, *others = (
            Tuned(device.getSampleRate(rx, channel), device.getFrequency(rx, channel))
            for channel in self._channels
        )
        if not all(map(tuned.is_same_as, others)):
            raise RadioError(f"{self._name} gave its two channels different rates or centres")
        if not abs(tuned.sample_rate_hz / wanted.sample_rate_hz - 1) <= _MAX_RATE_ERROR:
            raise InputError(
                f"{self._name} cannot sample at {wanted.sample_rate_hz / 1e6:g} MS/s, and chose "
                f"{tuned.sample_rate_hz / 1e6:g}; change frontend.sample_rate_hz"
            )
        if not abs(tuned.center_hz - wanted.center_hz) <= _MAX_CENTER_ERROR_HZ:
            raise InputError(
                f"{self._name} cannot tune to {wanted.center_hz / 1e6:g} MHz, and chose "
                f"{tuned.center_hz / 1e6:g}; change frontend.center_hz"
            )
        return tuned


def wanted_gain_db(station: Station, channel: int) -> float | None:
    """The gain that the station asks for on one of the radio's channels, if any."""
    radio, is_direct = station.radio, channel == station.frontend.direct_channel
    is_shared = is_direct or radio.reflected_gain_db is None
    return radio.gain_db if is_shared else radio.reflected_gain_db


def _check_choice(key: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        advice = suggestion(value, choices) if choices else "remove the key"
        raise InputError(f"radio.{key}: this radio has no {value}; {advice}")
