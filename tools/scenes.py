"""Simulated waveforms through the receiver's own averager and sinks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from receiver import jobs
from receiver.config import load_station
from receiver.plan import make_plan
from receiver.results import Result
from receiver.sources.scene import SceneSettings
from receiver.sources.simulated_waveforms import SimulatedWaveforms


def at_yangjiang(settings: Mapping[str, Any], scene: Mapping[str, Any]) -> SimulatedWaveforms:
    station = load_station("yangjiang", settings)
    return SimulatedWaveforms(station=station, settings=SceneSettings(**scene))


def received(source: SimulatedWaveforms, out: Path | None = None) -> list[Result]:
    return list(jobs.run(make_plan(source.station, source.stream(), out), source, processes=False))
