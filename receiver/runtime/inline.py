"""All stages in the caller's process."""

from collections.abc import Generator, Iterator, Mapping

from receiver.core.control import Start
from receiver.sources.kinds import Source
from receiver.stages import CALLER, SOURCE, Stage, make_stage, stages_for
from receiver.station.plan import Plan


def run_inline(plan: Plan, source: Source, until: str = CALLER) -> Generator[object, None, None]:
    """The messages that reach `until`: the caller, or a stage that is then not run.

    Samples are read only as messages are asked for.
    """
    stages = {name: make_stage(name, plan, source) for name in stages_for(source) if name != until}
    yield from _deliver(stages, until, SOURCE, Start())


def _deliver(
    stages: Mapping[str, Stage], until: str, destination: str, message: object
) -> Iterator[object]:
    # As a closure this would refer to itself, and keep each run's buffers until a collection.
    if destination == until:
        yield message
    elif destination != CALLER:
        for onward in stages[destination].handle(message):
            yield from _deliver(stages, until, *onward)
