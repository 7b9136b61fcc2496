"""A live station on the mock radio: `python -m tools.live_station soak|stages`.

soak: two channels of CS16 at 16.369 MS/s, for half an hour.
stages: the same, with each stage killed in turn.
"""

import argparse
import os
import signal
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from receiver.core.status import read_status
from receiver.stages import STAGE_NAMES
from tools import mock_radio
from tools.live_run import Line, LiveRun, is_good, on_the_mock, verdict
from tools.scenes import SHAPE_METHOD

MAX_GROWTH, MAX_DELAY_S, MAX_OUTAGE_S = 0.05, 1.0, 10.0
_SETTLING_S = 60


def _start_s(line: Line) -> float:
    return datetime.fromisoformat(line["time"]).timestamp()


def _own_bytes(run: LiveRun) -> int:
    """Without mapped files: the libraries, and the recording that the mock plays."""
    infos = [each.memory_info() for each in (run.process, *run.stages().values())]
    return sum(each.rss - each.shared for each in infos)


def soak(folder: Path, minutes: float) -> list[bool]:
    settings, memory, loads = on_the_mock(folder, SHAPE_METHOD, 5), [], []
    with LiveRun("run", f"--out={folder}", settings=settings) as run:
        run.wait_for(lambda line: line["kind"] == "lock")
        stop_s = time.monotonic() + 60 * minutes
        while time.monotonic() < stop_s:
            time.sleep(1)
            memory.append(_own_bytes(run) / 1e6)
            if status := read_status(folder):
                loads.append(sum(stage.load for stage in status.stages))
        lines = list(run.lines)  # before the last, short window
        run.process.send_signal(signal.SIGTERM)
        exit_status = run.finish()
    lost_s = sum(line["missing_s"] for line in run.of_kind("gap"))
    lengths_s = {"window": 250, "station": 10}
    delays_s = [
        line["heard"] - (_start_s(line) + 1) // length_s * length_s - length_s
        for line in lines
        if (length_s := lengths_s.get(line["kind"])) and line["start_s"] > 0
    ]
    by_minute = [np.median(memory[n : n + 60]) for n in range(_SETTLING_S, len(memory), 60)]
    winds = [line["wind_m_s"] for line in lines if line["kind"] == "station"]
    print(f"All stages took {np.mean(loads):.2f} of a core; at most {max(memory):.0f} MB.\n")
    print("| check | measured | |\n|---|---|---|")
    return [
        verdict("samples dropped", f"{lost_s:g} s", not run.of_kind("gap")),
        verdict(
            "updates with a wind",
            f"{sum(map(bool, winds))} of {len(winds)}",
            all(winds[1:]) and len(winds) >= 6 * minutes - 1,
        ),
        verdict(
            "memory, by the minute after the first",
            f"{min(by_minute):.0f} to {max(by_minute):.0f} MB",
            max(by_minute) <= (1 + MAX_GROWTH) * min(by_minute),
        ),
        verdict(
            "from a window's or update's end to its line",
            f"{np.median(delays_s):.2f} s, at worst {max(delays_s):.2f} s",
            max(delays_s) < MAX_DELAY_S,
        ),
        verdict("exit status after SIGTERM", str(exit_status), exit_status == 0),
    ]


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
    parser.add_argument("--minutes", type=float, default=30, help="of the soak; at least 2")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.update(mock_radio.build(folder / "mock"))
        if options.trial == "soak":
            return int(not all(soak(folder, options.minutes)))
        return int(not all(stages(folder)))


if __name__ == "__main__":
    raise SystemExit(main())
