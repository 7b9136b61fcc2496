"""Who may talk to a station over TCP: this host, or whoever holds the station's key."""

import ipaddress
import os
import socket
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import zmq

from receiver.core.errors import InputError, blaming
from receiver.core.files import read_text
from receiver.station.config.operation import Network

KEY_FILE_VERSION = 1
_MAX_KEY_FILE_BYTES = 4096


class Keys(NamedTuple):
    """One CURVE pair, which every host of a station has."""

    public: bytes
    secret: bytes

    def callback(self, domain: str, key: bytes) -> bool:
        """ZeroMQ's authenticator asks this of each peer."""
        return key == self.public


def write_keys(path: Path) -> None:
    """Make a new key file that only its owner can read. An existing one is refused."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    with blaming(f"cannot write {path}"):
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w") as file:
            file.write(f"version = {KEY_FILE_VERSION}\npublic = '{public}'\nsecret = '{secret}'\n")


def read_keys(path: Path) -> Keys:
    text = read_text(path, _MAX_KEY_FILE_BYTES)
    reason = "is not a key file; make one with `seaglint keygen`"
    with suppress(ValueError, KeyError, TypeError, AttributeError, zmq.ZMQError):
        table = tomllib.loads(text)
        if table["version"] > KEY_FILE_VERSION:
            reason = f"needs a newer seaglint; this one reads {KEY_FILE_VERSION}"
        keys = Keys(table["public"].encode(), table["secret"].encode())
        if table["version"] == KEY_FILE_VERSION and zmq.curve_public(keys.secret) == keys.public:
            return keys
    raise InputError(f"{path} {reason}")


def host_and_port(address: str) -> tuple[str, str]:
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    return host.strip("[]"), port


def bindable(address: str) -> str:
    """ZeroMQ connects to a name, but listens only on a number."""
    host, port = host_and_port(address)
    if host == "*" or ":" in host:
        return address
    with blaming(f"cannot find the host of {address}"):
        return f"tcp://{socket.gethostbyname(host)}:{port}"


def check_access(network: Network, used: Iterable[str]) -> None:
    """`used` names the keys of the section whose addresses are going to be opened."""
    if network.key_file:
        read_keys(network.key_file)
        return
    for key in used:
        if not (network.insecure or is_loopback(address := getattr(network, key))):
            raise InputError(
                f"network.{key} = {address} is not loopback, so anyone who can reach it could "
                "listen or interfere; give network.key_file (see `seaglint keygen`), or else "
                "network.insecure = true"
            )


def is_loopback(address: str) -> bool:
    host, _ = host_and_port(address)
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
