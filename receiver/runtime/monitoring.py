"""What is done beside the stages: a run's results and status go to each of `SINKS`."""

from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

from pydantic import ValidationError

from receiver.core.clock import host_time
from receiver.core.control import Announcement, Health
from receiver.core.messages import Backlog, End, Levels, Progress, Shed
from receiver.core.results import GapResult, Result
from receiver.core.status import STATUS_PERIOD_S, StageStatus, Status, write_status
from receiver.core.stream import Stream
from receiver.runtime.alarms import Alarms
from receiver.runtime.transport import Tap
from receiver.stages import STAGE_NAMES
from receiver.station.config import Station
from receiver.station.plan import Plan
from receiver.store.lock import is_held_by_another

_SILENT_AFTER_S = 10.0


class Sink(Protocol):
    """Something in the caller's process that is shown a run's results and status."""

    def see(self, event: Result | Status) -> None:
        """Each result once it is stored, and the status each second. The run waits meanwhile."""

    def close(self) -> None: ...


MakeSink = Callable[[Station, Path | None], Sink]


def monitored(
    messages: Iterable[object],
    station: Station,
    out: Path | None,
    plan: Plan | None,
    first: Iterable[MakeSink] = (),
) -> Generator[object, None, None]:
    """The same messages, once they have been seen to: by the `first` sinks, and then `SINKS`."""
    with ExitStack() as cleanup:
        sinks = [cleanup.enter_context(closing(make(station, out))) for make in (*first, *SINKS)]
        monitor = cleanup.enter_context(closing(Monitor(sinks, plan.stream if plan else None)))
        for message in messages:
            monitor.see(message)
            yield message


class Monitor:
    """Keeps a run's `Status` up to date from its messages, and feeds the sinks."""

    def __init__(self, sinks: list[Sink], stream: Stream | None) -> None:
        self._sinks, self._stream = sinks, stream
        is_live = stream is None or stream.is_live
        self.status = Status(time=datetime.now(UTC), is_live=is_live, is_running=True)
        self._stages: dict[str, tuple[StageStatus, float]] = {}
        self._published_s, self._has_seen_end = 0.0, False
        self._progressed_s = host_time().uptime_s

    def see(self, message: object) -> None:
        with suppress(ValidationError):  # it may be from another host
            self._note(message)
        self._has_seen_end |= isinstance(message, End)
        if isinstance(message, Result):
            self._publish(message)
        if host_time().uptime_s >= self._published_s + 0.9 * STATUS_PERIOD_S:
            self._publish_status()

    def close(self) -> None:
        self.status.is_running = False
        self.status.is_interrupted = not (self.status.is_live or self._has_seen_end)
        self._publish_status()

    def _note(self, message: object) -> None:
        status = self.status
        match message:
            case Announcement():
                stream = message.parsed_stream()
                if stream != self._stream:
                    self._stream, status.is_live, status.processed_s = stream, stream.is_live, 0.0
            case Progress(sample) | End(sample) if self._stream:
                status.processed_s = sample / self._stream.sample_rate_hz
                self._progressed_s = host_time().uptime_s
            case GapResult():
                status.dropped_s += message.missing_s
            case Backlog():
                status.backlog_s = round(message.waited_s, 3)
            case Shed():
                status.shed_satellites = message.satellites
            case Levels():
                status.channels = message.parsed_channels()
            case Health():
                for stage in message.parsed_stages():
                    self._stages[stage.name] = stage, host_time().uptime_s

    def _publish_status(self) -> None:
        now, status = host_time(), self.status
        status.time, status.boot_id = datetime.fromtimestamp(now.unix_s, UTC), now.boot_id
        status.uptime_s = self._published_s = now.uptime_s
        status.idle_s = round(now.uptime_s - self._progressed_s, 3)
        status.fingerprint = self._stream.fingerprint if self._stream else None
        known = [self._stages[name] for name in STAGE_NAMES if name in self._stages]
        for stage, heard_s in known:
            stage.is_alive &= self._published_s - heard_s < _SILENT_AFTER_S
        status.stages = [stage for stage, _ in known]
        self._publish(status)

    def _publish(self, event: Result | Status) -> None:
        for sink in self._sinks:
            sink.see(event)


class StatusFile:
    """Keeps `status.json` in the output folder. A replay leaves a running station's alone."""

    def __init__(self, station: Station, out: Path | None) -> None:
        self._out = out

    def see(self, event: Result | Status) -> None:
        if not (self._out and isinstance(event, Status)):
            return
        if event.is_live or not is_held_by_another(self._out):
            write_status(self._out, event)

    def close(self) -> None:
        pass


class Publisher:
    """Publishes results and status on `network.tap`."""

    def __init__(self, station: Station, out: Path | None) -> None:
        address = station.network.tap
        self._tap = Tap(station.network, address) if address else None

    def see(self, event: Result | Status) -> None:
        if self._tap and isinstance(event, Status):
            self._tap.publish({"kind": "status"} | event.model_dump(mode="json"))
        elif self._tap and isinstance(event, Result):
            self._tap.publish(event.to_dict())

    def close(self) -> None:
        if self._tap:
            self._tap.close()


SINKS: list[MakeSink] = [Alarms, StatusFile, Publisher]
"""Each is made for every run, and does nothing unless the station asks for it. What one adds to the
status is seen by those after it."""
