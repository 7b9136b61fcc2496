"""How a run is doing. It keeps the latest word on that beside its store, for any reader."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

STATUS_FILE = "status.json"
STATUS_PERIOD_S = 1.0


class StageStatus(BaseModel):
    name: str
    is_alive: bool = True
    load: float = 0.0
    """CPU seconds a second."""
    memory_bytes: int = 0
    restarts: int = 0
    rejected_messages: int = 0


class ChannelStatus(BaseModel):
    """A few milliseconds of one channel, before interference is removed."""

    name: Literal["direct", "reflected"]
    rms: float
    clipped_share: float | None
    """None for samples of 4 bits or fewer."""
    frequency_hz: list[float]
    """From the centre frequency."""
    density_db: list[float]


class AlarmStatus(BaseModel):
    name: str
    """`no_wind`, `unstored` or `undelivered`."""
    cause: str
    message: str


class DeliveryStatus(BaseModel):
    name: str
    """Of its table in the station file."""
    fault: str | None = None
    waiting: int = 0
    """Observations in the store that are yet to be sent."""


class Status(BaseModel):
    version: int = 1
    time: datetime
    """By the host's clock, when this was written."""
    boot_id: str | None = None
    uptime_s: float | None = None
    """The same moment, by a clock that is never set."""
    fingerprint: str | None = None
    """Of the run's stream, as in the store's `runs.settings`."""
    is_live: bool
    is_running: bool
    """False once the run has ended in good order. One that was killed only falls silent."""
    is_interrupted: bool = False
    """Whether a replay ended before its recording did."""
    processed_s: float = 0.0
    idle_s: float = 0.0
    """Since `processed_s` last grew."""
    dropped_s: float = 0.0
    """Of samples that were lost, anywhere, since the run began."""
    backlog_s: float = 0.0
    shed_satellites: list[str] = []
    stages: list[StageStatus] = []
    channels: list[ChannelStatus] = []
    alarms: list[AlarmStatus] = []
    deliveries: list[DeliveryStatus] = []


def write_status(folder: Path, status: Status) -> None:
    """A reader sees the old file or the new one. A full disk is no reason to stop."""
    draft = folder / f".{STATUS_FILE}"
    with suppress(OSError):
        draft.write_text(status.model_dump_json())
        draft.replace(folder / STATUS_FILE)


def read_status(folder: Path) -> Status | None:
    try:
        return Status.model_validate_json((folder / STATUS_FILE).read_bytes())
    except (OSError, ValidationError):
        return None
