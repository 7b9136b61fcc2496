"""What a recording's metadata says, in the same terms whichever standard it follows."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, TypeAdapter

from receiver.core.errors import InputError
from receiver.core.files import read_text
from receiver.sources.recordings.packing import Packing
from receiver.station.config.station import FrontEnd, Layout
from receiver.station.values import Time


class Capture(NamedTuple):
    """Where a run of unbroken samples begins."""

    file_sample: int
    """Counting only the samples in the file."""
    header_bytes: int = 0
    """That come just before it, and are not samples."""
    counter: int | None = None
    """The radio's own count of samples, lost ones included."""
    time: datetime | None = None


class Origin(BaseModel):
    """Of our own recording of a radio: the command, and the `[frontend]` keys that it ran with.

    Those are applied already. The samples are I + jQ, with the direct channel first.
    """

    model_config = ConfigDict(frozen=True)

    command: str
    format: str | None = None
    sample_rate_hz: float | None = None
    center_hz: float | None = None
    channels: int | None = None
    conjugate: bool = False
    direct_channel: int = 0
    reflected_channel: int = 1

    @classmethod
    def of(cls, command: str, frontend: FrontEnd) -> "Origin":
        return cls(command=command, **frontend.model_dump(include=set(cls.model_fields)))

    @property
    def is_live_run(self) -> bool:
        return self.command == "run"


@dataclass(frozen=True)
class Metadata:
    """None is what it does not say. A headerless file says nothing."""

    data_path: Path
    format: str | None = None
    sample_rate_hz: float | None = None
    center_hz: float | None = None
    channels: int | None = None
    conjugate: bool | None = None
    captures: tuple[Capture, ...] = (Capture(0),)
    trailing_bytes: int = 0
    leading_bytes: int = 0
    """With `trailing_bytes`, what an archive holds besides the data file."""
    layout: Layout | None = None
    packing: Packing | None = None
    """Of one channel, where the metadata places its bits itself."""
    origin: Origin | None = None
    real_channels: int | None = None
    """In place of `channels` if a real format is typed, where the file does not tell I from Q."""


class Standard(NamedTuple):
    """A kind of metadata that names its data files."""

    suffixes: tuple[str, ...]
    max_bytes: int
    names_in: Callable[[str], Iterable[str]]


class Sidecars:
    """Which metadata names which data file. A folder is read once, however many files it has."""

    def __init__(self) -> None:
        self._naming: dict[tuple[Path, Standard], dict[str, list[str]]] = {}

    def find(self, path: Path, standard: Standard) -> Path | None:
        """A namesake comes first."""
        key = path.parent, standard
        if key not in self._naming:
            self._naming[key] = _index(*key)
        if names := self._naming[key].get(path.name):
            return path.with_name(min(names, key=lambda n: (not n.startswith(path.stem), n)))
        return None


def _index(folder: Path, standard: Standard) -> dict[str, list[str]]:
    naming: dict[str, list[str]] = {}
    with suppress(OSError):  # a file can be read in a folder that cannot be listed
        for other in folder.iterdir():
            with suppress(InputError, OSError):  # it may have nothing to do with our files
                if other.name.lower().endswith(standard.suffixes) and other.is_file():
                    for name in standard.names_in(read_text(other, standard.max_bytes)):
                        naming.setdefault(name, []).append(other.name)
    return naming


def quantity(text: str, what: str) -> float:
    """A finite number. `what` names it in the error."""
    with suppress(ValueError):
        if re.fullmatch(r"[-+0-9.eE]{1,40}", text.strip()) and math.isfinite(float(text)):
            return float(text)
    raise InputError(f"{what} should be a finite number, not {text[:40]!r}")


def parse_time(text: str, what: str) -> datetime | None:
    """ISO 8601, in UTC unless it names a zone. Some writers drop the seconds' leading zero."""
    if not text.strip():
        return None
    try:
        padded = re.sub(r":(\d)(?!\d)", r":0\1", text.strip())
        return TypeAdapter[datetime](Time).validate_python(datetime.fromisoformat(padded))
    except ValueError:
        raise InputError(f"{what} should be an ISO 8601 time, not {text[:40]!r}") from None
