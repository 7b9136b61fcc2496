"""All stages in the caller's process."""

from collections.abc import Generator, Iterator

from receiver.core.control import Start
from receiver.sources.kinds import Source
from receiver.stages import CALLER, SOURCE, make_stage, stages_for
from receiver.station.plan import Plan


def run_inline(plan: Plan, source: Source) -> Generator[object, None, None]:
    """The messages that reach the caller. Samples are read only as these are asked for."""
    stages = {name: make_stage(name, plan, source) for name in stages_for(source)}

    def deliver(destination: str, message: object) -> Iterator[object]:
        if destination == CALLER:
            yield message
            return
        for onward in stages[destination].handle(message):
            yield from deliver(*onward)

    yield from deliver(SOURCE, Start())
