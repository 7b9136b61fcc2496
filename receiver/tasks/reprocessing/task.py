"""A worker's job: one record through every stage but the sinks. It writes nothing."""

from typing import NamedTuple, cast

from receiver.core.errors import InputError, SeaglintError
from receiver.core.messages import Progress
from receiver.runtime import wire
from receiver.runtime.inline import run_inline
from receiver.sources.kinds import source_from_json
from receiver.stages import SINKS
from receiver.station.plan import Plan
from receiver.tasks.reprocessing.reports import held_warnings


class Averaged(NamedTuple):
    """What a worker made of one record."""

    messages: list[object]
    """For the sinks."""
    warnings: list[str]
    failure: str | None = None
    """Why the messages stop short of the record's end."""
    is_bad_input: bool = False

    @classmethod
    def from_frames(cls, frames: list[bytes]) -> "Averaged":
        return cls(*cast(list, wire.decode(frames)))


def average_record(plan_json: str, source_json: str) -> list[bytes]:
    """An `Averaged`, in frames. It raises only for what is wrong with the worker itself."""
    plan, source = Plan.model_validate_json(plan_json), source_from_json(source_json)
    messages: list[object] = []
    failure, is_bad_input = None, False
    with held_warnings() as warnings:
        try:
            for message in run_inline(plan, source, until=SINKS):
                if not isinstance(message, Progress):
                    messages.append(message)
        except SeaglintError as error:
            failure, is_bad_input = str(error), isinstance(error, InputError)
        except Exception as error:  # one odd record must not end the work on an archive
            failure = f"{type(error).__name__}: {error}"
    averaged = Averaged(messages, warnings, failure, is_bad_input)
    return [bytes(frame) for frame in wire.encode(averaged)]
