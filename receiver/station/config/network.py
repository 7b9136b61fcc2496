"""The `[network]` section: where stages on other hosts are, and where results are published."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from receiver.station.config.values import Section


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
    tap: Address | None = None
    source: Address = "tcp://127.0.0.1:5561"
    tracker: Address = "tcp://127.0.0.1:5562"
    reflector: Address = "tcp://127.0.0.1:5563"
    averager: Address = "tcp://127.0.0.1:5564"
    sinks: Address = "tcp://127.0.0.1:5565"
    key_file: Path | None = None
    insecure: bool = False
