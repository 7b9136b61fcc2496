"""A live station on the mock radio: `python -m tools.live_station soak|stages`.

soak: eight satellites for an hour, behind a B210's buffer, with the dashboard watched and MQTT on.
stages: one satellite, with each stage killed in turn.
"""

import argparse
import multiprocessing
import os
import signal
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from urllib.request import ProxyHandler, build_opener

import numpy as np

from receiver.core.status import read_status
from receiver.stages import STAGE_NAMES
from tools import mock_radio
from tools.broker import LOOPBACK, Broker, Subscriber, free_port
from tools.live_run import Line, LiveRun, is_good, on_the_mock, unheard, verdict
from tools.scenes import SHAPE_METHOD
from tools.speed_scenes import B1I, Scene

MAX_GROWTH, MAX_DELAY_S, MAX_OUTAGE_S = 0.05, 1.0, 10.0
_SATELLITES, _LOOP_S, _LENGTHS_S = 8, 10, {"window": 250, "station": 10}
_NAP_S = 0.02
_FIT_S = 0.25
"""For each satellite, at the end of a window."""
_SETTLING_S = 1250
"""The wind and the waves keep twenty minutes of the past."""


def _start_s(line: Line) -> float:
    return datetime.fromisoformat(line["time"]).timestamp()


class _Watch(NamedTuple):
    """By the second."""

    memory_mb: list[float]
    loads: list[float]


def _watched(run: LiveRun, folder: Path, port: int, minutes: float) -> _Watch:
    """It asks the dashboard for what an open page would. Memory is without mapped files."""
    watch, stop_s = _Watch([], []), time.monotonic() + 60 * minutes
    while time.monotonic() < stop_s:
        time.sleep(1)
        is_due = len(watch.memory_mb) % _LENGTHS_S["station"] == 0
        for view in ("headline", "series", "echo", "spectrum") if is_due else ("headline",):
            build_opener(ProxyHandler({})).open(f"http://{LOOPBACK}:{port}/view/{view}").read()
        infos = [
            each.memory_info() for each in (run.process, *run.process.children(recursive=True))
        ]
        watch.memory_mb.append(sum(each.rss - each.shared for each in infos) / 1e6)
        if status := read_status(folder):
            watch.loads.append(sum(stage.load for stage in status.stages))
    return watch


class _Stalls:
    """How late a process that only sleeps has woken. A virtual machine may stop altogether."""

    def __init__(self) -> None:
        self.longest_s = multiprocessing.Value("d", 0.0, lock=False)
        multiprocessing.Process(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while True:
            before_s = time.monotonic()
            time.sleep(_NAP_S)
            self.longest_s.value = max(self.longest_s.value, time.monotonic() - before_s - _NAP_S)


def soak(folder: Path, minutes: float) -> list[bool]:
    station, port = (
        Scene(B1I._replace(format="ci16_le"), _SATELLITES, _LOOP_S).station(folder),
        free_port(),
    )
    settings = on_the_mock(folder, {"frontend.preset": "usrp-b210"}, _LOOP_S, station)
    options = f"--out={folder}", "--dashboard", f"--port={port}"
    stalls = _Stalls()
    with Broker(folder) as broker, Subscriber(broker) as subscriber:
        settings |= {"mqtt.host": LOOPBACK, "mqtt.port": broker.port, "mqtt.tls": "false"}
        with LiveRun("run", *options, settings=settings, station=station) as run:
            run.wait_for(lambda line: line["kind"] == "station")
            watch = _watched(run, folder, port, minutes)
            lines = list(run.lines)  # before the last, short window
            run.process.send_signal(signal.SIGTERM)
            exit_status = run.finish()
            print(run.errors)
        made, arrived = unheard(run.of_kind("observation")), subscriber.of("observation")
    print(f"All stages took {np.mean(watch.loads):.2f} of a core.")
    print(f"The machine itself stalled for {stalls.longest_s.value:.3f} s at worst.\n")
    print("| check | measured | |\n|---|---|---|")
    return [
        *_stream_verdicts(lines, minutes),
        _memory_verdict(watch.memory_mb),
        verdict("observations by MQTT", f"{len(arrived)} of {len(made)}", made and arrived == made),
        verdict("exit status after SIGTERM", str(exit_status), exit_status == 0),
    ]


def _stream_verdicts(lines: list[Line], minutes: float) -> list[bool]:
    gaps_s = [line["missing_s"] for line in lines if line["kind"] == "gap"]
    updates = [line for line in lines if line["kind"] == "station"][1:]
    whole = sum(bool(e["wind_m_s"]) and len(e["satellites"]) == _SATELLITES for e in updates)
    delays_s = [
        line["heard"] - (_start_s(line) + 1) // length_s * length_s - length_s
        for line in lines
        if (length_s := _LENGTHS_S.get(line["kind"])) and line["start_s"] > 0
    ]
    return [
        verdict("samples dropped", f"{sum(gaps_s):g} s", not gaps_s),
        verdict(
            "updates with a wind from every satellite",
            f"{whole} of {len(updates)}",
            whole == len(updates) >= 6 * minutes - 1,
        ),
        verdict(
            "from a window's or update's end to its line",
            f"{np.median(delays_s):.2f} s, at worst {max(delays_s):.2f} s",
            max(delays_s) < MAX_DELAY_S + _SATELLITES * _FIT_S,
        ),
    ]


def _memory_verdict(memory_mb: list[float]) -> bool:
    """The averager fills as a window goes on, so whole windows are compared."""
    length = _LENGTHS_S["window"]
    peaks = [max(memory_mb[n : n + length]) for n in range(0, len(memory_mb), length)]
    settled = peaks[_SETTLING_S // length :] or peaks
    figure = f"{' '.join(f'{each:.0f}' for each in peaks)} MB"
    return verdict(
        "memory at its peak, by window", figure, max(settled) <= (1 + MAX_GROWTH) * settled[0]
    )


def stages(folder: Path) -> list[bool]:
    settings, verdicts = on_the_mock(folder, {**SHAPE_METHOD, "processing.window_s": 1}, 5), []
    print("| stage killed | next window of fresh samples is out after | |\n|---|---|---|")
    with LiveRun("run", f"--out={folder}", settings=settings) as run:
        for name in STAGE_NAMES:
            run.wait_for(is_good)
            run.stages()[name].kill()
            killed_s, count = time.time(), len(run.lines)

            def is_fresh(line: Line, since_s: float = killed_s) -> bool:
                return line["kind"] == "window" and line["cn0_dbhz"] and _start_s(line) > since_s

            outage_s = run.wait_for(is_fresh)["heard"] - killed_s
            flags = {flag for line in run.lines[count:] for flag in line.get("flags", [])}
            figure = f"{outage_s:.1f} s; flags: {' '.join(sorted(flags))}"
            verdicts.append(verdict(name, figure, outage_s < MAX_OUTAGE_S and "restarted" in flags))
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=["soak", "stages"])
    parser.add_argument("--minutes", type=float, default=60, help="of the soak; at least 10")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.update(mock_radio.build(folder / "mock"))
        if options.trial == "soak":
            return int(not all(soak(folder, options.minutes)))
        return int(not all(stages(folder)))


if __name__ == "__main__":
    raise SystemExit(main())
