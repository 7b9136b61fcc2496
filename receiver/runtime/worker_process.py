"""A stage's process, as its supervisor sees it."""

import json
import signal
import subprocess
import time
from contextlib import suppress

import psutil

from receiver.core.child_process import start_child
from receiver.core.control import Pulse
from receiver.core.status import StageStatus
from receiver.runtime.worker_config import WorkerConfig
from receiver.stages import SOURCE

_ENVIRONMENT = {
    # The matrices are small. More threads would only spin, on cores that other stages need.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Keeps glibc from handing each block's pages back, only to fault them in for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",  # a block spans hundreds of ordinary pages
}
_START_UP_S = 600.0
"""Enough for a small computer to compile the kernels."""
_RADIO_TIMEOUT_FACTOR = 8
"""Times that of other stages: opening a radio may mean loading its FPGA."""
_STABLE_AFTER_S, _LONGEST_WAIT_S = 20.0, 30.0


class Worker:
    def __init__(self, name: str, config: WorkerConfig, descriptors: set[int]) -> None:
        self.name, self.restarts = name, 0
        self.restart_at_s: float | None = None
        """When it is to be started again."""
        self._config, self._descriptors, self._wait_s = config, descriptors, 0.0
        self._start()

    def _start(self) -> None:
        self._process = start_child(
            "receiver.runtime.worker",
            self.name,
            descriptors=self._descriptors,
            environment=_ENVIRONMENT,
        )
        self.heartbeat: Pulse | None = None
        self.heartbeat_s = self._started_s = time.monotonic()
        self._usage = self._started_s, 0.0
        assert self._process.stdin
        with suppress(BrokenPipeError):  # its death is reported like any other
            self._process.stdin.write(json.dumps(self._config).encode() + b"\n")
            self._process.stdin.flush()

    def note_heartbeat(self, heartbeat: Pulse) -> None:
        """Only a stage that is ready shows by its heartbeat that it is well."""
        self.heartbeat = heartbeat
        if heartbeat.is_ready:
            self.heartbeat_s = time.monotonic()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    @property
    def is_ready(self) -> bool:
        return bool(self.heartbeat and self.heartbeat.is_ready) and self.is_alive

    def fault(self, hung_s: float | None) -> str | None:
        """How it has died or hung, if it has."""
        if (status := self._process.poll()) is not None:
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
        self._config, self.restart_at_s = self._config._replace(job=job, is_restart=True), None
        self.restarts += 1
        self._start()

    def status(self) -> StageStatus:
        rejected = self.heartbeat.rejected_messages if self.heartbeat else 0
        status = StageStatus(name=self.name, restarts=self.restarts, rejected_messages=rejected)
        status.is_alive = self.is_alive
        with suppress(psutil.Error):
            process, (then_s, then_cpu_s) = psutil.Process(self._process.pid), self._usage
            self._usage = now_s, cpu_s = time.monotonic(), sum(process.cpu_times()[:2])
            status.load = round((cpu_s - then_cpu_s) / max(now_s - then_s, 0.01), 3)
            status.memory_bytes = process.memory_info().rss
        return status

    def request_stop(self) -> None:
        """It ends by itself: the last stage within a second, the others at once."""
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.close()

    def kill(self) -> None:
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # one that is stuck in a driver may never end
            self._process.wait(1)
        self.request_stop()
