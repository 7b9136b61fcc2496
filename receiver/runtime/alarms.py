"""A live station's alarms: each is raised once, with its cause, and its end is announced."""

import logging
import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from receiver.core.flags import HARMLESS_FLAGS, MEANINGS, SETTING_MEANINGS, Flag
from receiver.core.results import Result, StationResult
from receiver.core.status import AlarmStatus, Status
from receiver.station.config import Station

log = logging.getLogger("seaglint")

_LEAST_PATIENCE_S, _PATIENCE_UPDATES = 30.0, 3


class Alarms:
    """Keeps the status's `alarms`, logs their changes, and runs the owner's commands."""

    def __init__(self, station: Station, out: Path | None) -> None:
        self._settings, processing = station.live, station.processing
        update_s = min(processing.update_s, processing.window_s)
        self._patience_s = max(_LEAST_PATIENCE_S, _PATIENCE_UPDATES * update_s)
        self._update: StationResult | None = None
        self._update_s = self._wind_s = time.monotonic()
        self._since_s: dict[str, float] = {}
        """When each present trouble began."""
        self._raised: dict[str, AlarmStatus] = {}
        self._commands: dict[tuple[str, str], subprocess.Popen[bytes]] = {}

    def see(self, event: Result | Status) -> None:
        if isinstance(event, StationResult):
            self._update, self._update_s = event, time.monotonic()
            if event.wind_m_s is not None:
                self._wind_s = self._update_s
        elif isinstance(event, Status) and event.is_live and event.is_running:
            self._reap()
            self._look(event)
            event.alarms = list(self._raised.values())

    def close(self) -> None:
        """A command that has been started is left to finish."""

    def _look(self, status: Status) -> None:
        now_s, before = time.monotonic(), self._since_s
        troubles = {each.name: each for each in self._troubles(status)}
        self._since_s = {name: before.get(name, now_s) for name in troubles}
        self._since_s["no_wind"] = self._wind_s
        for name in [each for each in self._raised if self._since_s.get(each) != before[each]]:
            lasted_s, alarm = now_s - before[name], self._raised.pop(name)
            log.warning(f"recovered from {name} ({alarm.cause}) after {lasted_s:.0f} s")
            self._run("recovery_command", alarm, lasted_s)
        for name, alarm in troubles.items():
            if (lasted_s := now_s - self._since_s[name]) <= self._settings.alarm_after_s:
                continue
            if name not in self._raised:
                what = name.replace("_", " ")
                log.warning(f"{what} for {lasted_s:.0f} s ({alarm.cause}): {alarm.message}")
                self._run("alarm_command", alarm, lasted_s)
            self._raised[name] = alarm

    def _troubles(self, status: Status) -> Iterator[AlarmStatus]:
        """With the causes that they would have, had they lasted long enough to be alarms."""
        cause, message = self._why_no_wind(status)
        yield AlarmStatus(name="no_wind", cause=cause, message=message)
        if self._update and Flag.UNSTORED in self._update.flags:
            yield AlarmStatus(name="unstored", cause="store", message=MEANINGS[Flag.UNSTORED])
        if failing := [each for each in status.deliveries if each.fault]:
            message = " ".join(f"[{each.name}] fails: {each.fault}." for each in failing)
            yield AlarmStatus(name="undelivered", cause=failing[0].name, message=message)

    def _why_no_wind(self, status: Status) -> tuple[str, str]:
        if down := [stage.name for stage in status.stages if not stage.is_alive]:
            return "stage_down", f"Not running: {', '.join(down)}."
        is_silent = time.monotonic() - self._update_s > self._patience_s
        if self._update is None or is_silent or self._update_s == self._wind_s:
            return "no_samples", "No samples come through. Check the radio, its cable and power."
        meanings = {str(flag): text for flag, text in MEANINGS.items()}
        flags = [flag for flag in self._update.flags if flag in meanings]
        if Flag.GAP in flags:  # whatever else is flagged follows from that
            return Flag.GAP.value, meanings[Flag.GAP]
        flag = min(flags, key=lambda f: f in HARMLESS_FLAGS or f in SETTING_MEANINGS, default=None)
        return (str(flag), meanings[flag]) if flag else ("unknown", "No flag says why.")

    def _run(self, key: str, alarm: AlarmStatus, lasted_s: float) -> None:
        command = getattr(self._settings, key)
        if not command or alarm.name not in self._settings.alarm_on:
            return
        if earlier := self._commands.pop((key, alarm.name), None):
            earlier.kill()
        facts = {
            "SEAGLINT_EVENT": key.removesuffix("_command"),
            "SEAGLINT_ALARM": alarm.name,
            "SEAGLINT_CAUSE": alarm.cause,
            "SEAGLINT_MESSAGE": alarm.message,
            "SEAGLINT_SILENT_S": f"{lasted_s:.0f}",
            "SEAGLINT_FLAGS": " ".join(self._update.flags if self._update else ()),
        }
        try:
            self._commands[key, alarm.name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=2,  # standard output is for results
                env=os.environ | facts,
            )
        except (OSError, ValueError) as error:
            log.warning(f"cannot run live.{key}: {error}")

    def _reap(self) -> None:
        for (key, name), process in list(self._commands.items()):
            if (status := process.poll()) is not None:
                del self._commands[key, name]
                if status:
                    log.warning(f"live.{key} ended with status {status}")
