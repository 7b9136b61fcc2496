"""What is done beside the stages: the status file, the tap, and the alarm."""

import logging
import os
import subprocess
import time
from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from pydantic import ValidationError

from receiver.config import Station
from receiver.config.live import Live
from receiver.messages import Announcement, Backlog, End, Health, Levels, Progress, Shed
from receiver.plan import Plan
from receiver.results import GapResult, Result, StationResult
from receiver.runners.tap import Tap
from receiver.stages import STAGE_NAMES
from receiver.status import STATUS_PERIOD_S, ChannelStatus, StageStatus, Status, write_status
from receiver.stream import Stream

log = logging.getLogger("seaglint")

_SILENT_AFTER_S = 10.0


def watched(
    messages: Iterable[object], station: Station, out: Path | None, plan: Plan | None
) -> Generator[object, None, None]:
    """The same messages, once they have been seen to."""
    with ExitStack() as cleanup:
        address = station.network.tap
        tap = cleanup.enter_context(closing(Tap(station.network, address))) if address else None
        monitor = cleanup.enter_context(closing(Monitor(out, tap, plan.stream if plan else None)))
        alarm = Alarm(station.live)
        for message in messages:
            monitor.see(message)
            if monitor.status.is_live:
                alarm.see(message)
            yield message


class Monitor:
    def __init__(self, out: Path | None, tap: Tap | None, stream: Stream | None) -> None:
        self._out, self._tap, self._stream = out, tap, stream
        is_live = stream is None or stream.is_live
        self.status = Status(time=datetime.now(UTC), is_live=is_live, is_running=True)
        self._stages: dict[str, tuple[StageStatus, float]] = {}
        self._written_s = 0.0

    def see(self, message: object) -> None:
        with suppress(ValidationError):  # it may be from another host
            self._note(message)
        if self._tap and isinstance(message, Result):
            self._tap.publish(message.to_dict())
        if time.monotonic() >= self._written_s + 0.9 * STATUS_PERIOD_S:
            self._write()

    def close(self) -> None:
        self.status.is_running = False
        self._write()

    def _note(self, message: object) -> None:
        status = self.status
        match message:
            case Announcement():
                self._stream = Stream.model_validate_json(message.stream)
                status.is_live = self._stream.is_live
            case Progress(sample) | End(sample) if self._stream:
                status.processed_s = sample / self._stream.sample_rate_hz
            case GapResult():
                status.dropped_s += message.missing_s
            case Backlog():
                status.backlog_s = round(message.waited_s, 3)
            case Shed():
                status.shed_satellites = message.satellites
            case Levels():
                status.channels = list(map(ChannelStatus.model_validate_json, message.channels))
            case Health():
                for stage in map(StageStatus.model_validate_json, message.stages):
                    self._stages[stage.name] = stage, time.monotonic()

    def _write(self) -> None:
        self._written_s, self.status.time = time.monotonic(), datetime.now(UTC)
        known = [self._stages[name] for name in STAGE_NAMES if name in self._stages]
        for stage, heard_s in known:
            stage.is_alive &= self._written_s - heard_s < _SILENT_AFTER_S
        self.status.stages = [stage for stage, _ in known]
        if self._out:
            write_status(self._out, self.status)
        if self._tap:
            self._tap.publish({"kind": "status"} | self.status.model_dump(mode="json"))


class Alarm:
    """Sounds once when there has been no wind for too long, and again only after there has been."""

    def __init__(self, settings: Live) -> None:
        self._settings, self._flags = settings, ""
        self._last_wind_s, self._has_sounded = time.monotonic(), False
        self._process: subprocess.Popen[bytes] | None = None

    def see(self, message: object) -> None:
        now_s = time.monotonic()
        if isinstance(message, StationResult):
            self._flags = " ".join(message.flags)
            if message.wind_m_s is not None:
                self._last_wind_s, self._has_sounded = now_s, False
        if self._process and (status := self._process.poll()) is not None:
            self._process = None
            if status:
                log.warning(f"live.alarm_command ended with status {status}")
        silent_s = now_s - self._last_wind_s
        if silent_s > self._settings.alarm_after_s and not self._has_sounded:
            self._has_sounded = True
            log.warning(
                f"no wind for {silent_s:.0f} s; the last flags were: {self._flags or 'none'}"
            )
            self._sound(silent_s)

    def _sound(self, silent_s: float) -> None:
        if not self._settings.alarm_command:
            return
        if self._process:
            self._process.kill()
        facts = {"SEAGLINT_SILENT_S": f"{silent_s:.0f}", "SEAGLINT_FLAGS": self._flags}
        try:
            self._process = subprocess.Popen(
                self._settings.alarm_command,
                stdin=subprocess.DEVNULL,
                stdout=2,  # standard output is for results
                env=os.environ | facts,
            )
        except (OSError, ValueError) as error:
            log.warning(f"cannot run live.alarm_command: {error}")
