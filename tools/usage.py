"""The CPU time and memory of a command and of every process that it starts, line by line."""

import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import psutil

from receiver.stages import STAGE_NAMES

_POLL_S, _PROPORTIONAL_POLL_S = 0.1, 1.0


class BenchmarkError(Exception):
    """A run did not do the work that it was to be timed on."""


class Mark(NamedTuple):
    """A line of output, and what had been used when it came."""

    line: str
    wall_s: float
    cpu_s: dict[str, float]
    """User and system time of the `parent`, and of each child by its last argument."""


class Rates(NamedTuple):
    """For each second of signal."""

    wall_s: float
    cpu_s: dict[str, float]

    @classmethod
    def between(cls, first: Mark, last: Mark, signal_s: float) -> "Rates":
        if first.cpu_s.keys() != last.cpu_s.keys():
            raise BenchmarkError("a process ended before its time could be read")
        cpu_s = {name: (last.cpu_s[name] - first.cpu_s[name]) / signal_s for name in last.cpu_s}
        return cls((last.wall_s - first.wall_s) / signal_s, cpu_s)

    @property
    def total_cpu_s(self) -> float:
        return sum(self.cpu_s.values())


@dataclass
class Usage:
    marks: list[Mark] = field(default_factory=list)
    reading: list[tuple[int, Mark]] = field(default_factory=list)
    """Now and then, how many bytes the child named `source` has read."""
    peak_bytes: int = 0
    """Of the sum of resident sets, which counts a shared library once for each process."""
    peak_proportional_bytes: int = 0
    """Of the sum in which each page counts once. That is slow to read, so it is read less often."""
    wall_s: float = 0.0


def measure(command: list[str], folder: Path | None = None) -> Usage:
    usage, started_s = Usage(), time.monotonic()

    def mark(line: str = "") -> Mark:
        return Mark(line, time.monotonic() - started_s, _cpu_s(processes))

    with psutil.Popen(
        command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    ) as parent:
        processes, done = {"parent": parent}, threading.Event()
        threading.Thread(target=_watch, args=(processes, usage, mark, done), daemon=True).start()
        usage.marks += map(mark, parent.stdout)
    done.set()
    usage.wall_s = time.monotonic() - started_s
    if parent.returncode:
        raise BenchmarkError(f"{' '.join(command)} ended with status {parent.returncode}")
    return usage


def _cpu_s(processes: dict[str, psutil.Process]) -> dict[str, float]:
    found = {}
    for name, process in list(processes.items()):
        with suppress(psutil.Error):  # any of them may end at any moment
            found[name] = sum(process.cpu_times()[:2])
    return found


def _watch(
    processes: dict[str, psutil.Process],
    usage: Usage,
    mark: Callable[[], Mark],
    done: threading.Event,
) -> None:
    searches_until_s = time.monotonic() + 10  # each reads the whole process table
    proportional_due_s = 0.0
    while not done.wait(_POLL_S):
        with suppress(psutil.Error):
            if not usage.marks or time.monotonic() < searches_until_s:
                children = processes["parent"].children(recursive=True)
                processes.update(
                    {each.name(): each for each in children if each.name() in STAGE_NAMES}
                )
                if direct := [each for each in children if each.ppid() == processes["parent"].pid]:
                    processes["launcher"] = direct[0]
            resident_bytes = sum(each.memory_info().rss for each in set(processes.values()))
            usage.peak_bytes = max(usage.peak_bytes, resident_bytes)
            if source := processes.get("source"):
                usage.reading.append((source.io_counters().read_chars, mark()))
            if time.monotonic() > proportional_due_s:
                proportional_due_s = time.monotonic() + _PROPORTIONAL_POLL_S
                total = sum(each.memory_full_info().pss for each in set(processes.values()))
                usage.peak_proportional_bytes = max(usage.peak_proportional_bytes, total)
