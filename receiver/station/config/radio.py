"""The `[radio]` section: where a live station's samples come from."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from receiver.station.config.network import tcp_host
from receiver.station.config.values import Count, Number, Section


def _as_soapy_text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


Arguments = dict[str, Annotated[str, BeforeValidator(_as_soapy_text)]]
Gain = Annotated[Number, Field(ge=-100, le=150)]


class Radio(Section):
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
    wire_format: Literal["CS16", "CS8"] = "CS16"
    full_scale: Count | None = Field(None, ge=2, le=32768)
    direct_only_reason: str | None = Field(None, max_length=500)
    address: str | None = None
    socket: Literal["pub", "push"] = "pub"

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
        return self
