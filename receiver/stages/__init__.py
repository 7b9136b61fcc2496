"""The stages of the pipeline: plain objects that take a message and give messages."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from receiver.sources.kinds import Source
    from receiver.sources.radios import LiveSource
    from receiver.station.plan import Plan

SOURCE, TRACKER, REFLECTOR, AVERAGER, SINKS = "source", "tracker", "reflector", "averager", "sinks"
STAGE_NAMES = (SOURCE, TRACKER, REFLECTOR, AVERAGER, SINKS)
CALLER = "caller"
"""Whoever started the run, and gets its results."""

Sent = Iterator[tuple[str, object]]
"""Messages, each with the name of its destination."""


class Stage(Protocol):
    def handle(self, message: object) -> Sent:
        """React to one message. One that is not for this stage is passed on, in its turn."""


def stages_for(source: "Source") -> tuple[str, ...]:
    """The stages that a run needs, in order. Waveforms are correlated already."""
    has_waveforms = source.kind in ("waveforms", "simulated_waveforms")
    return (SOURCE, AVERAGER, SINKS) if has_waveforms else STAGE_NAMES


def make_stage(name: str, plan: "Plan", source: "Source | LiveSource | None") -> Stage:
    """Imports only the stage that is asked for, so that each process stays small."""
    match name:
        case "source" if source:
            return _make_source_stage(plan, source)
        case "tracker":
            from receiver.stages.tracker import TrackerStage

            return TrackerStage(plan)
        case "reflector":
            from receiver.stages.reflector import ReflectorStage

            return ReflectorStage(plan)
        case "averager" if plan.makes_maps:
            from receiver.stages.map_averager import MapAveragerStage

            return MapAveragerStage(plan)
        case "averager":
            from receiver.stages.averager import AveragerStage

            return AveragerStage(plan)
        case "sinks":
            from receiver.stages.sinks import SinksStage

            return SinksStage(plan)
    raise ValueError(f"{name!r} is not a stage, or is the source and was given none")


def _make_source_stage(plan: "Plan", source: "Source | LiveSource") -> Stage:
    match source.kind:
        case "live":
            from receiver.stages.live_source import LiveSourceStage

            return LiveSourceStage(plan, source)
        case "waveforms" | "simulated_waveforms":
            from receiver.stages.waveform_source import WaveformSourceStage

            return WaveformSourceStage(plan, source)
        case "recording" | "simulated":
            from receiver.stages.source import SourceStage

            return SourceStage(plan, source)
