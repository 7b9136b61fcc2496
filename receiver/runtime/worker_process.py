"""A stage's process, as its supervisor sees it."""

import io
import os
import select
import signal
import time
from contextlib import ExitStack, suppress

import psutil

from receiver.core.control import Heartbeat
from receiver.core.status import StageStatus
from receiver.runtime.launcher import KILL_WAIT_S, Launcher, new_launcher
from receiver.runtime.worker_config import WorkerConfig
from receiver.stages import SOURCE

_START_UP_S = 600.0
"""Enough for a small computer to compile the kernels."""
_RADIO_TIMEOUT_FACTOR = 8
"""Times that of other stages: opening a radio may mean loading its FPGA."""
_STABLE_AFTER_S, _LONGEST_WAIT_S = 20.0, 30.0


def _launched(configs: list[WorkerConfig]) -> list["_Child"]:
    launcher, children = new_launcher(), list[_Child]()
    with ExitStack() as cleanup:
        launches, inherited = [], {n for config in configs for n in config.descriptors}
        for config in configs:
            (their_control, control), (report, their_report) = os.pipe(), os.pipe()
            cleanup.callback(os.close, their_control)
            cleanup.callback(os.close, their_report)
            inherited |= {their_control, their_report}
            launches.append((config, their_control, their_report))
            children.append(_Child(launcher, children, control, report))
        launcher.launch(launches, inherited)
    return children


class _Child:
    """One life of a stage's process."""

    def __init__(
        self, launcher: Launcher, brood: list["_Child"], control: int, report: int
    ) -> None:
        self.process: psutil.Process | None = None
        """None until it has been forked. Unlike an id, this cannot come to mean another process."""
        self.status: int | None = None
        """As `subprocess` gives it. None while it runs, or if the launcher did not live to tell."""
        self._launcher, self._brood, self._pid, self._has_ended = launcher, brood, 0, False
        self._control, self._report = io.FileIO(control, "w"), io.FileIO(report)
        self._poller = select.poll()
        self._poller.register(report, select.POLLIN)

    def has_ended(self, wait_s: float = 0.0) -> bool:
        """The report pipe closes, even without a status, once launcher and stage have both gone."""
        while not self._has_ended and self._poller.poll(1000 * wait_s):
            text = self._report.read(select.PIPE_BUF)
            facts = dict(line.split() for line in text.decode().splitlines())
            if "pid" in facts:
                self._pid = int(facts["pid"])
                with suppress(psutil.Error):
                    self.process = psutil.Process(self._pid)
            if "status" in facts:
                self.status = int(facts["status"])
            elif not text and self._pid in (0, self._launcher.process.pid):  # it was never forked
                self.status = self._launcher.process.wait()
            self._has_ended = self.status is not None or not text
        return self._has_ended

    def request_stop(self) -> None:
        self._control.close()

    def kill(self) -> None:
        """The launcher goes with the last of its children, or with one that it has yet to fork."""
        if self._report.closed:
            return
        if not self.has_ended():
            with suppress(psutil.Error):
                (self.process or self._launcher).kill()
        self.request_stop()
        self.has_ended(KILL_WAIT_S)
        self._has_ended = True
        self._report.close()
        if all(each._report.closed for each in self._brood):
            self._launcher.kill()


class Worker:
    """A stage through all its restarts: whether it is alive, has hung, and when it restarts."""

    def __init__(self, config: WorkerConfig, child: _Child) -> None:
        self.name, self.restarts = config.name, 0
        self.restart_at_s: float | None = None
        self._config, self._wait_s = config, 0.0
        self._follow(child)

    def _follow(self, child: _Child) -> None:
        self._child = child
        self.heartbeat: Heartbeat | None = None
        self.heartbeat_s = self._started_s = time.monotonic()
        self._usage = self._started_s, 0.0

    def note_heartbeat(self, heartbeat: Heartbeat) -> None:
        """Only a stage that is ready shows by its heartbeat that it is well."""
        self.heartbeat = heartbeat
        if heartbeat.is_ready:
            self.heartbeat_s = time.monotonic()

    @property
    def is_alive(self) -> bool:
        return not self._child.has_ended()

    @property
    def is_ready(self) -> bool:
        return bool(self.heartbeat and self.heartbeat.is_ready) and self.is_alive

    def fault(self, hung_s: float | None) -> str | None:
        """How it has died or hung, if it has."""
        if self._child.has_ended():
            if (status := self._child.status) is None:
                return "died"
            return f"died ({signal.strsignal(-status) if status < 0 else f'exit status {status}'})"
        if hung_s is None:
            return None
        heartbeat, silent_s = self.heartbeat, time.monotonic() - self.heartbeat_s
        if not (heartbeat and heartbeat.is_ready):
            return "hung while starting" if silent_s > _START_UP_S else None
        timeout_s = hung_s * (_RADIO_TIMEOUT_FACTOR if self.name == SOURCE else 1)
        is_stuck = heartbeat.stuck_s > timeout_s and not heartbeat.blocked_by
        return "hung" if silent_s > hung_s or is_stuck else None

    def kill_for_restart(self) -> None:
        """End it now. One that keeps failing is started again ever less eagerly."""
        self.kill()
        now_s = time.monotonic()
        wait_s = 0.0 if now_s - self._started_s > _STABLE_AFTER_S else self._wait_s
        self.restart_at_s, self._wait_s = now_s + wait_s, min(2 * wait_s + 0.5, _LONGEST_WAIT_S)

    def restart(self, job: str) -> None:
        """From a launcher of its own, so that it depends on no older process."""
        self._config, self.restart_at_s = self._config._replace(job=job, is_restart=True), None
        self.restarts += 1
        self._follow(*_launched([self._config]))

    def status(self) -> StageStatus:
        rejected = self.heartbeat.rejected_messages if self.heartbeat else 0
        status = StageStatus(name=self.name, restarts=self.restarts, rejected_messages=rejected)
        status.is_alive = self.is_alive
        process, (then_s, then_cpu_s) = self._child.process, self._usage
        if not (process and status.is_alive):
            return status
        with suppress(psutil.Error):
            self._usage = now_s, cpu_s = time.monotonic(), sum(process.cpu_times()[:2])
            status.load = round((cpu_s - then_cpu_s) / max(now_s - then_s, 0.01), 3)
            status.memory_bytes = process.memory_info().rss
        return status

    def request_stop(self) -> None:
        """It ends by itself: the last stage within a second, the others at once."""
        self._child.request_stop()

    def kill(self) -> None:
        self._child.kill()


def start_workers(configs: list[WorkerConfig]) -> dict[str, Worker]:
    """All from one launcher, which spares each the same imports."""
    children = _launched(configs)
    return {each.name: Worker(each, child) for each, child in zip(configs, children, strict=True)}
