"""How near a sound receiver comes to failing the bench's `squall`: `python -m tools.squall_margin`.

In a bench that keeps to the clock, the time of day decides where the updates fall. So the shipped
scene goes through the receiver once as samples, and its waveforms are then cut at many places. All
of those must pass. Other seeds, simulated as waveforms, show how lucky the shipped one is.
"""

import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from receiver.core.stream import Stream
from receiver.sources.kinds import Source
from receiver.sources.simulation.sources import SimulatedSource, SimulatedWaveforms
from receiver.sources.waveforms.source import open_waveforms
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from receiver.tasks.bench.scenario import DEFAULT_STATION, load_scenario
from receiver.tasks.bench.verdict import Finding, Judge

TIMES, SEEDS = 40, 100
LEAST_SHARE_OF_SEEDS = 0.98
_SCENARIO = load_scenario(Path("squall"))
_SETTINGS = _SCENARIO.station_settings(has_own_station=False)
_STATION = load_station(DEFAULT_STATION, _SETTINGS)


def findings(source: Source, stream: Stream, number: int) -> list[Finding]:
    """Of the wind and the flags. A bench leaves out the first update, partly the marker's."""
    start = datetime(2024, 3, 4, tzinfo=UTC) + timedelta(seconds=1.37 * number)
    plan = make_plan(
        _STATION, stream.model_copy(update={"start_time": start, "windows_on_utc": True})
    )
    updates = [each for each in jobs.run(plan, source, False) if each.kind == "station"]
    judge = Judge(_SCENARIO, _STATION, plan.update_s, updates[1:])
    return [each for each in judge.findings() if each.name != "lock at the start"]


def by_time() -> list[list[Finding]]:
    saving = load_station(DEFAULT_STATION, _SETTINGS | {"processing.save_waveforms_ms": 10})
    samples = SimulatedSource(station=saving, settings=_SCENARIO.stepped_scene())
    with tempfile.TemporaryDirectory() as folder:
        list(jobs.run(make_plan(saving, samples.stream(), Path(folder)), samples, False))
        saved = open_waveforms(next(Path(folder, "waveforms").iterdir()))
        assert saved
        return [findings(saved.source, saved.stream, number) for number in range(TIMES)]


def by_seed() -> list[list[Finding]]:
    scenes = (_SCENARIO.stepped_scene().model_copy(update={"seed": n}) for n in range(SEEDS))
    sources = (SimulatedWaveforms(station=_STATION, settings=scene) for scene in scenes)
    return [findings(each, each.stream(), number) for number, each in enumerate(sources)]


def share_passed(label: str, runs: list[list[Finding]]) -> float:
    errors_m_s = [max(f.value or 0 for f in run if "wind error" in f.name) for run in runs]
    failed = {number: f.name for number, run in enumerate(runs) for f in run if not f.passed}
    print(
        f"{len(runs) - len(failed)} of {len(runs)} {label} pass. A run's worst wind error is "
        f"{min(errors_m_s):.1f} to {max(errors_m_s):.1f} m/s, median {np.median(errors_m_s):.1f}.",
        *(f"\nNumber {number} fails {name}." for number, name in failed.items()),
        flush=True,
    )
    return 1 - len(failed) / len(runs)


def main() -> None:
    shares = share_passed("times of day", by_time()), share_passed("seeds", by_seed())
    sys.exit(shares[0] < 1 or shares[1] < LEAST_SHARE_OF_SEEDS)


if __name__ == "__main__":
    main()
