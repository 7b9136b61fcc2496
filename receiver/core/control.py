"""The messages by which stages are started, watched, joined and stopped."""

from dataclasses import dataclass

from receiver.core.status import StageStatus
from receiver.core.stream import Stream


@dataclass(frozen=True)
class Reached:
    """How far a live source had got, by the host's monotonic clock."""

    sample: int
    monotonic_s: float


@dataclass(frozen=True)
class Start:
    """Sets the source going."""

    earlier: Reached | None = None
    """If it takes the place of one that died."""


@dataclass(frozen=True)
class Stop:
    """Asks a live source to end its stream, or tells the averager that it has broken off."""


@dataclass(frozen=True)
class Announcement:
    """Repeated by the source, for stages on other hosts."""

    stream: str
    """As JSON."""
    settings: list[str]
    """`section=digest` for each section of the station on which all hosts must agree."""
    is_first: bool

    def parsed_stream(self) -> Stream:
        return Stream.model_validate_json(self.stream)


@dataclass(frozen=True)
class OfStream:
    """Around each message of a station that spans hosts, where a new stream can overtake an old."""

    fingerprint: str
    message: object


@dataclass(frozen=True)
class Restart:
    """The first message to a stage that joins a stream in its middle."""


@dataclass(frozen=True)
class SharedSamples:
    """In place of `Samples` within one host: where they lie in shared memory."""

    first_sample: int
    place: int
    rows: int
    columns: int
    item_bytes: int
    offset_bytes: int = 0


@dataclass(frozen=True)
class Finished:
    """From the host of the sinks to the others: all is stored."""


@dataclass(frozen=True)
class Heartbeat:
    """What a stage's process sends its supervisor several times a second."""

    stage: str
    is_ready: bool
    stuck_s: float
    """Since the stage last got anything done."""
    blocked_by: str | None
    """The stage that it has been waiting for all that time, if any."""
    rejected_messages: int


@dataclass(frozen=True)
class Health:
    stages: list[str]
    """Each a `StageStatus` as JSON."""

    def parsed_stages(self) -> list[StageStatus]:
        return [StageStatus.model_validate_json(each) for each in self.stages]


@dataclass(frozen=True)
class Failure:
    """A stage cannot go on, for a reason that it can put in words."""

    stage: str
    reason: str
    is_bad_input: bool


@dataclass(frozen=True)
class Missed:
    """Stands where a link between hosts has lost messages."""


@dataclass(frozen=True)
class Held:
    """How many results the store has not taken. The sinks say so whenever that changes."""

    in_reserve: int = 0
    unsaved: int = 0
    """These end with the run."""
