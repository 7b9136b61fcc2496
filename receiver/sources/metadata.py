"""What a recording's metadata says, in the same terms whichever standard it follows."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple


class Capture(NamedTuple):
    """Where a run of unbroken samples begins."""

    file_sample: int
    """Counting only the samples in the file."""
    header_bytes: int = 0
    """That come just before it, and are not samples."""
    counter: int | None = None
    """The radio's own count of samples, lost ones included."""
    time: datetime | None = None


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
