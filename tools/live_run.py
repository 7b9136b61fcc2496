"""A seaglint command in its own processes, to be listened to and disturbed."""

import json
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

import seaglint
from receiver.stages import STAGE_NAMES
from tools.scenes import ASSUMED_FADING

Line = dict[str, Any]


def on_the_mock(
    folder: Path, settings: Mapping[str, Any], duration_s: float, station: Path | str = "yangjiang"
) -> dict[str, Any]:
    """Settings that play a simulated sea for ever. With no Doppler the loop has no seam."""
    typed = {**settings, "frontend.format": "ci16_le", "frontend.bits": None}
    scene: dict[str, Any] = {"duration_s": duration_s, "doppler_hz": 0, "doppler_spread_hz": 0}
    scene |= ASSUMED_FADING if settings.get("wind.method") == "shape" else {}
    path = seaglint.simulate(folder / "loop", station=station, settings=typed, scene=scene)
    radio = {"radio.driver": "seaglint_mock", "radio.args.file": path.with_suffix(".sigmf-data")}
    return typed | {key: str(value) for key, value in radio.items()}


class LiveRun:
    def __init__(
        self, *arguments: object, settings: Mapping[str, Any], station: Path | str = "yangjiang"
    ) -> None:
        self.lines: list[Line] = []
        """All that was printed so far, each with the Unix time at which it was `heard`."""
        self._fresh: queue.Queue[Line | None] = queue.Queue()
        self._errors = tempfile.TemporaryFile("w+")  # noqa: SIM115 (closed by __exit__)
        self._seen: set[psutil.Process] = set()
        overrides = [f"--set={key}={value}" for key, value in settings.items()]
        command = [*map(str, arguments), f"--station={station}", "--json", *overrides]
        self.process = psutil.Popen(
            [sys.executable, "-m", "seaglint", *command],
            stdout=subprocess.PIPE,
            stderr=self._errors,
            text=True,
            process_group=0,
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._errors.close()

    @property
    def errors(self) -> str:
        return Path(f"/dev/fd/{self._errors.fileno()}").read_text()

    def of_kind(self, kind: str) -> list[Line]:
        return [line for line in self.lines if line["kind"] == kind]

    def stages(self) -> dict[str, psutil.Process]:
        """By name, including those whose launcher has died."""
        with suppress(psutil.NoSuchProcess):
            self._seen.update(self.process.children(recursive=True))
        found = {}
        for process in self.survivors():
            with suppress(psutil.Error):
                found[process.name()] = process
        return {name: found[name] for name in STAGE_NAMES if name in found}

    def wait_for(self, is_wanted: Callable[[Line], object], timeout_s: float = 90) -> Line:
        """The next such line."""
        deadline_s = time.monotonic() + timeout_s
        with suppress(queue.Empty):
            while line := self._fresh.get(timeout=max(0, deadline_s - time.monotonic())):
                if is_wanted(line):
                    return line
        raise TimeoutError(f"no such line came; the errors were:\n{self.errors}")

    def finish(self, timeout_s: float = 90) -> int:
        status = self.process.wait(timeout_s)
        self._listener.join()
        return int(status)

    def survivors(self) -> list[psutil.Process]:
        """Of the processes that `stages` has seen."""
        alive = []
        for process in self._seen:
            with suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    def kill(self) -> None:
        self.stages()
        for process in (self.process, *self._seen):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.finish()

    def _listen(self) -> None:
        with self.process.stdout as output:
            for text in output:
                self.lines.append(line := json.loads(text) | {"heard": time.time()})
                self._fresh.put(line)
        self._fresh.put(None)


def is_good(line: Line) -> bool:
    """A window with a wind, and nothing against it but being short by design."""
    is_window = line["kind"] == "window"
    return is_window and bool(line["wind_m_s"]) and set(line["flags"]) <= {"few_looks", "uncertain"}


def unheard(lines: list[Line]) -> list[Line]:
    """As they were printed."""
    return [{key: value for key, value in line.items() if key != "heard"} for line in lines]


def verdict(what: str, figure: str, is_met: object) -> bool:
    """Prints a row of a table."""
    print(f"| {what} | {figure} | {'met' if is_met else '**missed**'} |", flush=True)
    return bool(is_met)
