"""Simulated scenes through the receiver's own stages."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from receiver.core.results import Result
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedSource, SimulatedWaveforms
from receiver.station.config import Station, load_station
from receiver.station.plan import make_plan
from receiver.tasks import jobs

SHAPE_METHOD: dict[str, Any] = {"wind.method": "shape", "wind.pointing_sigma_deg": 0}
ASSUMED_FADING = {"coherence_follows": "wind"}
"""A station's keys and a scene's: together, the shape fit in its own model, exactly pointed."""


def at_yangjiang(settings: Mapping[str, Any], scene: Mapping[str, Any]) -> SimulatedWaveforms:
    station = load_station("yangjiang", settings)
    return SimulatedWaveforms(station=station, settings=SceneSettings(**scene))


def in_the_shapes_model(
    settings: Mapping[str, Any], scene: Mapping[str, Any]
) -> SimulatedWaveforms:
    return at_yangjiang({**SHAPE_METHOD, **settings}, {**ASSUMED_FADING, **scene})


def received(source: SimulatedWaveforms, out: Path | None = None) -> list[Result]:
    return received_by(source.station, source, out)


def received_by(
    stated: Station, source: SimulatedSource | SimulatedWaveforms, out: Path | None = None
) -> list[Result]:
    """The source's station is the true one, and the receiver is given `stated` in its place."""
    if isinstance(source, SimulatedWaveforms) and stated != source.station:
        source = source.model_copy(update={"stated": stated})
    return list(jobs.run(make_plan(stated, source.stream(), out), source, processes=False))
