"""The CPU time and memory of a command and of every process that it starts."""

import resource
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_POLL_S = 0.02
_POLLS_PER_SEARCH = 10
"""Finding the children reads the whole process table, so it is done less often."""


class BenchmarkError(Exception):
    """A run did not do the work that it was to be timed on."""


@dataclass(frozen=True)
class Usage:
    output: str
    cpu_s: float
    """User and system time of all the processes, as the kernel accounts for it."""
    child_cpu_s: dict[str, float]
    """When each child was last seen, by its last argument."""
    peak_bytes: int
    """Of the sum of resident sets, which counts a shared library once for each process."""


def measure(command: list[str], folder: Path | None = None) -> Usage:
    before_s = _reaped_cpu_s()
    with (
        tempfile.TemporaryFile("w+") as output,
        psutil.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output) as parent,
    ):
        child_cpu_s, peak_bytes = _watch(parent)
        if parent.returncode:
            raise BenchmarkError(f"{' '.join(command)} ended with status {parent.returncode}")
        output.seek(0)
        return Usage(output.read(), _reaped_cpu_s() - before_s, child_cpu_s, peak_bytes)


def _watch(parent: psutil.Popen) -> tuple[dict[str, float], int]:
    child_cpu_s: dict[str, float] = {}
    peak_bytes = 0
    while parent.poll() is None:
        names = {}
        with suppress(psutil.Error, IndexError):  # any of them may end at any moment
            for child in parent.children(recursive=True):
                names[child] = child.cmdline()[-1]
        for _ in range(_POLLS_PER_SEARCH):
            resident_bytes = 0
            for process in (parent, *names):
                with suppress(psutil.Error):
                    resident_bytes += process.memory_info().rss
                    if process is not parent:
                        times = process.cpu_times()
                        child_cpu_s[names[process]] = times.user + times.system
            peak_bytes = max(peak_bytes, resident_bytes)
            time.sleep(_POLL_S)
    return child_cpu_s, peak_bytes


def _reaped_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
