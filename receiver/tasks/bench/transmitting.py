"""From what a user asks to transmit to an output and a playback. No device is opened here."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError
from receiver.station.config import load_station
from receiver.station.config.loading import validated
from receiver.tasks.bench.outputs import OutputConfig, choose_output
from receiver.tasks.bench.playback import Playback, from_recording
from receiver.tasks.bench.rendering import render
from receiver.tasks.bench.scenario import (
    DEFAULT_STATION,
    SCENARIO_VERSION,
    Scenario,
    is_scenario,
    load_scenario,
)
from receiver.tasks.jobs import Request


def with_scenario(request: Request, scenario: Scenario) -> Request:
    """What is typed beats the scenario, which beats the station."""
    settings = scenario.station_settings(request.station is not None) | dict(request.settings)
    return replace(request, station=request.station or DEFAULT_STATION, settings=settings)


def prepare(
    request: Request,
    paths: Sequence[Path],
    scene: Mapping[str, Any],
    to: str | None,
    gain_db: float | None,
    is_cabled: bool,
) -> tuple[OutputConfig, Playback, bool]:
    """The output, the playback, and whether the playback is simulated."""
    scenario = _scenario(request, paths, scene)
    request = with_scenario(request, scenario) if scenario else request
    station = load_station(request.station, request.settings)
    output = choose_output(station, to, gain_db, is_cabled)
    if scenario:
        return output, render(station, scenario, output.is_complex), True
    playback = from_recording(*request.open(paths))
    if playback.is_complex and not output.is_complex:
        raise InputError(
            f"{paths[0]} is complex, and the station's socket carries {output.socket_format.name}, "
            "which is real; use a station with a complex frontend.format"
        )
    return output, playback, False


def _scenario(request: Request, paths: Sequence[Path], scene: Mapping[str, Any]) -> Scenario | None:
    """None for a recording. A bare scene is a scenario in which nothing happens."""
    if paths and scene:
        raise InputError(f"--wind, --scene and --seed make a scene, and do not apply to {paths[0]}")
    if paths and not is_scenario(paths[0]):
        return None
    if request.start_s or request.if_hz is not None or len(paths) > 1:
        raise InputError("--start, --if and a second file are for a recording")
    length = {} if request.duration_s is None else {"duration_s": request.duration_s}
    if not paths:
        table = {"version": SCENARIO_VERSION, "scene": length | dict(scene)}
        return validated(Scenario, table, "the scene")
    if length:
        raise InputError("a scenario sets its own duration")
    return load_scenario(paths[0])
