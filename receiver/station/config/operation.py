"""The tables that say how a live station runs: `[radio]`, `[record]`, `[live]` and `[network]`."""

import re
import shlex
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from receiver.station.values import Count, Number, Section, one_or_many

AlarmName = Literal["no_wind", "unstored", "undelivered"]


class Live(Section):
    """`[live]`: when a stage counts as hung, how much the store keeps, and the alarms."""

    hung_s: Number = Field(15.0, ge=2, le=3600)
    keep_days: Number | None = Field(None, gt=0, le=100_000)
    keep_arrays_days: Number | None = Field(None, gt=0, le=100_000)
    max_store_gb: Number | None = Field(None, ge=0.001, le=100_000)
    alarm_command: tuple[str, ...] = ()
    recovery_command: tuple[str, ...] = ()
    alarm_on: tuple[AlarmName, ...] = ("no_wind",)
    alarm_after_s: Number = Field(1800.0, ge=1, le=1e7)

    @field_validator("alarm_command", "recovery_command", mode="before")
    @classmethod
    def _a_line_is_its_words(cls, value: object) -> object:
        return shlex.split(value) if isinstance(value, str) else value

    @field_validator("alarm_on", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, value: object) -> object:
        return one_or_many(value)


def tcp_host(address: str) -> str | None:
    """None unless the address is well formed."""
    match = re.fullmatch(r"tcp://([\w.-]+|\*|\[[\da-fA-F:.]+\]):(\d{1,5})", address, re.ASCII)
    return match[1] if match and 0 < int(match[2]) < 65536 else None


def _tcp_address(text: str) -> str:
    if not tcp_host(text):
        raise ValueError(f"{text!r} is not an address such as tcp://127.0.0.1:5550")
    return text


Address = Annotated[str, AfterValidator(_tcp_address)]


class Network(Section):
    """`[network]`: the addresses of the tap and of stages on other hosts, and their key."""

    tap: Address | None = None
    source: Address = "tcp://127.0.0.1:5561"
    tracker: Address = "tcp://127.0.0.1:5562"
    reflector: Address = "tcp://127.0.0.1:5563"
    averager: Address = "tcp://127.0.0.1:5564"
    sinks: Address = "tcp://127.0.0.1:5565"
    key_file: Path | None = None
    insecure: bool = False


def _as_soapy_text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


Arguments = dict[str, Annotated[str, BeforeValidator(_as_soapy_text)]]
Gain = Annotated[Number, Field(ge=-100, le=150)]


class Radio(Section):
    """`[radio]`: the SoapySDR device or GNU Radio socket that gives the samples."""

    driver: str | None = Field(None, pattern=r"^[\w-]+$")
    args: Arguments = Field(default_factory=dict)
    stream_args: Arguments = Field(default_factory=dict)
    gain_db: Gain | None = None
    reflected_gain_db: Gain | None = None
    antenna: str | None = None
    filter_hz: Number | None = Field(None, ge=1e5, le=1e9)
    clock_source: str | None = None
    bias_tee: bool = False
    bias_tee_setting: str | None = None
    timed_start: bool = False
    trust_timestamps: bool = True
    reopen_in_new_process: bool = False
    wire_format: Literal["CS16", "CS8"] = "CS16"
    full_scale: Count | None = Field(None, ge=2, le=32768)
    direct_only_reason: str | None = Field(None, max_length=500)
    address: str | None = None
    socket: Literal["pub", "push"] = "pub"
    ignore_clock: bool = False
    """The sender and the receiver wait for each other, so samples may come at any pace."""

    @field_validator("args")
    @classmethod
    def _names_no_other_driver(cls, args: dict[str, str]) -> dict[str, str]:
        if "driver" in args:
            raise ValueError("name the driver in radio.driver")
        return args

    @field_validator("address")
    @classmethod
    def _can_be_connected_to(cls, address: str | None) -> str | None:
        if address is None or re.fullmatch(r"ipc://.+", address):
            return address
        if tcp_host(address) in (None, "*"):
            raise ValueError("give the sink's host and port, as in tcp://127.0.0.1:5555")
        return address

    @model_validator(mode="after")
    def _is_one_source(self) -> Self:
        if self.driver and self.address:
            raise ValueError("give driver or address, not both")
        if self.ignore_clock and (self.driver or self.socket != "push"):
            raise ValueError('ignore_clock needs socket = "push": a radio or a PUB cannot wait')
        return self


class Record(Section):
    """`[record]`: when a live run also keeps its raw samples, and how many."""

    folder: Path | None = None
    length_s: Number = Field(250.0, ge=0.1, le=86_400)
    every_s: Number | None = Field(None, ge=0.2, le=7 * 86_400)
    wind_above_m_s: Number | None = Field(None, ge=0, le=100)
    hold_s: Number = Field(600.0, ge=0, le=86_400)
    packed: bool = False
    max_gb: Number | None = Field(None, gt=0, le=1e9)
    min_free_gb: Number = Field(1.0, ge=0.1, le=1e9)

    @model_validator(mode="after")
    def _rests_between_records(self) -> Self:
        if self.every_s is not None and self.length_s >= self.every_s:
            raise ValueError(
                f"length_s ({self.length_s:g}) must be less than every_s; "
                "to record all the time, leave every_s out"
            )
        return self
