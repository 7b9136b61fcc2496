"""A stage's process, as its supervisor sees it."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

import receiver
from receiver.core.control import Pulse
from receiver.core.status import StageStatus
from receiver.runtime.worker_config import Orders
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
_RADIO_PATIENCE = 8
"""Times that of other stages: opening a radio may mean loading its FPGA."""
_WELL_AFTER_S, _LONGEST_WAIT_S = 20.0, 30.0


class Worker:
    def __init__(self, name: str, orders: Orders, descriptors: set[int]) -> None:
        self.name, self.restarts = name, 0
        self.due_s: float | None = None
        """When it is to be started again."""
        self._orders, self._descriptors, self._wait_s = orders, descriptors, 0.0
        self._start()

    def _start(self) -> None:
        # The same packages as here, and not a user's dsp.py in the working folder.
        paths = [str(Path(receiver.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "receiver.runtime.worker", self.name],
            stdin=subprocess.PIPE,
            pass_fds=tuple(self._descriptors),
            stdout=subprocess.DEVNULL,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            process_group=0,  # Ctrl-C reaches only the supervisor, which stops them in order
        )
        self.pulse: Pulse | None = None
        self.heard_s = self._started_s = time.monotonic()
        self._usage = self._started_s, 0.0
        assert self._process.stdin
        with suppress(BrokenPipeError):  # its death is reported like any other
            self._process.stdin.write(json.dumps(self._orders).encode() + b"\n")
            self._process.stdin.flush()

    def hear(self, pulse: Pulse) -> None:
        """Only a stage that is ready shows by its pulse that it is well."""
        self.pulse = pulse
        if pulse.is_ready:
            self.heard_s = time.monotonic()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    @property
    def is_ready(self) -> bool:
        return bool(self.pulse and self.pulse.is_ready) and self.is_alive

    def trouble(self, hung_s: float | None) -> str | None:
        """How it has died or hung, if it has."""
        if (status := self._process.poll()) is not None:
            return f"died ({signal.strsignal(-status) if status < 0 else f'exit status {status}'})"
        if hung_s is None:
            return None
        pulse, silent_s = self.pulse, time.monotonic() - self.heard_s
        if not (pulse and pulse.is_ready):
            return "hung while starting" if silent_s > _START_UP_S else None
        patience_s = hung_s * (_RADIO_PATIENCE if self.name == SOURCE else 1)
        is_stuck = pulse.stuck_s > patience_s and not pulse.blocked_by
        return "hung" if silent_s > hung_s or is_stuck else None

    def retire(self) -> None:
        """End it now. One that keeps failing is started again ever less eagerly."""
        self.kill()
        now_s = time.monotonic()
        wait_s = 0.0 if now_s - self._started_s > _WELL_AFTER_S else self._wait_s
        self.due_s, self._wait_s = now_s + wait_s, min(2 * wait_s + 0.5, _LONGEST_WAIT_S)

    def restart(self, job: str) -> None:
        self._orders, self.due_s = self._orders._replace(job=job, is_restart=True), None
        self.restarts += 1
        self._start()

    def status(self) -> StageStatus:
        rejected = self.pulse.rejected_messages if self.pulse else 0
        status = StageStatus(name=self.name, restarts=self.restarts, rejected_messages=rejected)
        status.is_alive = self.is_alive
        with suppress(psutil.Error):
            process, (then_s, then_cpu_s) = psutil.Process(self._process.pid), self._usage
            self._usage = now_s, cpu_s = time.monotonic(), sum(process.cpu_times()[:2])
            status.load = round((cpu_s - then_cpu_s) / max(now_s - then_s, 0.01), 3)
            status.memory_bytes = process.memory_info().rss
        return status

    def dismiss(self) -> None:
        """It ends by itself: the last stage within a second, the others at once."""
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.close()

    def kill(self) -> None:
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # one that is stuck in a driver may never end
            self._process.wait(1)
        self.dismiss()
