"""The stages of the pipeline: plain objects that take a message and give messages."""

from collections.abc import Iterator
from importlib import import_module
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

_SOURCE_MODULES = {
    "live": "live_source",
    "waveforms": "waveform_source",
    "simulated_waveforms": "waveform_source",
}


class Stage(Protocol):
    def handle(self, message: object) -> Sent:
        """React to one message. One that is not for this stage is passed on, in its turn."""


def stages_for(source: "Source") -> tuple[str, ...]:
    has_waveforms = _SOURCE_MODULES.get(source.kind) == "waveform_source"
    return (SOURCE, AVERAGER, SINKS) if has_waveforms else STAGE_NAMES


def make_stage(name: str, plan: "Plan", source: "Source | LiveSource | None") -> Stage:
    """Imports only the stage that is asked for, so that each process stays small."""
    module = _SOURCE_MODULES.get(source.kind, name) if name == SOURCE and source else name
    module = "map_averager" if name == AVERAGER and plan.makes_maps else module
    class_name = f"{module.title().replace('_', '')}Stage"
    stage_class = getattr(import_module(f"receiver.stages.{module}"), class_name)
    return stage_class(plan, source) if name == SOURCE else stage_class(plan)
