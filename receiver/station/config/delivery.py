"""The tables that send a live station's results elsewhere: `[mqtt]`, `[influx]` and `[nmea]`.

None holds a secret, and none has a default that names another host.
"""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from receiver.station.values import Count, Number, Section, one_or_many

PASSWORD_VARIABLE, TOKEN_VARIABLE = "SEAGLINT_MQTT_PASSWORD", "SEAGLINT_INFLUX_TOKEN"
_HOST = r"[\w.-]{1,253}|\[[\da-fA-F:.]+\]"
Port = Annotated[Count, Field(ge=1, le=65535)]
Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f]{1,200}$")]


def _has_keys(table: Section) -> bool:
    """Whether any differs from its default, so that the table is meant to do something."""
    return any(value != type(table).model_fields[key].default for key, value in table)


def _without_secret(table: object, variable: str) -> object:
    if isinstance(table, dict) and table.keys() & {"password", "token"}:
        raise ValueError(f"a secret does not belong in a station file; set {variable} instead")
    return table


class Mqtt(Section):
    """`[mqtt]`: a broker."""

    host: str | None = None
    port: Port | None = None
    tls: bool = True
    ca_file: Path | None = None
    username: Name | None = None
    topic: Name = "seaglint"
    protocol: Literal["5", "3.1.1"] = "5"

    @model_validator(mode="before")
    @classmethod
    def _has_no_password(cls, table: object) -> object:
        return _without_secret(table, PASSWORD_VARIABLE)

    @field_validator("host")
    @classmethod
    def _is_only_a_host(cls, host: str | None) -> str | None:
        if host is not None and not re.fullmatch(_HOST, host, re.ASCII):
            raise ValueError("should be a name or an address alone, with no mqtt://, user or port")
        return host

    @field_validator("topic")
    @classmethod
    def _has_no_wildcard(cls, topic: str) -> str:
        if re.search(r"[#+]|^\$|/$", topic):
            raise ValueError("should be like harbour/pier, with no # or +")
        return topic

    @field_validator("protocol", mode="before")
    @classmethod
    def _five_is_also_a_number(cls, value: object) -> object:
        return str(value)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.host is None and _has_keys(self):
            raise ValueError("host is missing")
        if self.ca_file and not self.tls:
            raise ValueError("ca_file is for TLS, and tls is false")
        return self


class Influx(Section):
    """`[influx]`: a server that takes InfluxDB's line protocol."""

    url: str | None = None
    org: Name | None = None
    bucket: Name | None = None
    measurement: str = Field("seaglint", pattern=r"^[A-Za-z][A-Za-z0-9_.-]{0,99}$")
    ca_file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_token(cls, table: object) -> object:
        return _without_secret(table, TOKEN_VARIABLE)

    @field_validator("url")
    @classmethod
    def _holds_no_secret(cls, url: str | None) -> str | None:
        match = re.fullmatch(rf"https?://(?:{_HOST})(?::(\d+))?(/[\w./~-]*)?", url or "", re.ASCII)
        if url is not None and not (match and 0 < int(match[1] or 1) < 65536):
            raise ValueError("should be like https://HOST:8086, with no user, password or query")
        return url

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.url and self.bucket) and _has_keys(self):
            raise ValueError("needs both url and bucket")
        if self.ca_file and not str(self.url).startswith("https"):
            raise ValueError("ca_file is for a url that starts with https")
        return self


def _host_and_port(text: str) -> str:
    match = re.fullmatch(rf"(?:{_HOST}):(\d{{1,5}})", text, re.ASCII)
    if not (match and 0 < int(match[1]) < 65536):
        raise ValueError(f"{text!r} is not HOST:PORT")
    return text


class Nmea(Section):
    """`[nmea]`: where the present wind is given out as NMEA 0183."""

    tcp_port: Port | None = None
    bind: str = "127.0.0.1"
    udp: tuple[Annotated[str, AfterValidator(_host_and_port)], ...] = Field((), max_length=16)
    stale_after_s: Number | None = Field(None, ge=1, le=86_400)

    @field_validator("udp", mode="before")
    @classmethod
    def _one_address_is_a_list(cls, value: object) -> object:
        return one_or_many(value)

    @field_validator("bind")
    @classmethod
    def _is_an_address(cls, text: str) -> str:
        return str(ipaddress.ip_address(text))

    @model_validator(mode="after")
    def _goes_somewhere(self) -> Self:
        if not (self.tcp_port or self.udp) and _has_keys(self):
            raise ValueError("needs tcp_port or udp")
        return self
