"""The part of a recording that the user wants."""

import math
from datetime import timedelta

from receiver.core.errors import InputError
from receiver.core.stream import UNKNOWN_LENGTH, Stream
from receiver.sources.recordings.recording import Recording


def excerpt(
    stream: Stream, recording: Recording, start_s: float, duration_s: float | None
) -> tuple[Stream, Recording]:
    """Its samples are numbered from 0, and its start time is that of the first."""
    if not 0 <= start_s < 1e7:
        raise InputError(f"--start must be from 0 to 1e7 seconds, not {start_s:g}")
    if duration_s is not None and not 1e-6 <= duration_s < math.inf:
        raise InputError(f"--duration must be a microsecond or more, not {duration_s:g} s")
    first, stop = round(start_s * stream.sample_rate_hz), stream.sample_count
    if first >= stop:
        raise InputError(f"--start is {start_s:g} s, but {stream.name} lasts {stream.duration_s:g}")
    if duration_s is not None:
        stop = round(min(stop, first + duration_s * stream.sample_rate_hz))
    start_s = first / stream.sample_rate_hz
    facts = {
        "sample_count": stop if stop == UNKNOWN_LENGTH else stop - first,
        "start_s": start_s,
        "start_time": stream.start_time and stream.start_time + timedelta(seconds=start_s),
    }
    span = {"first_sample": first, "stop_sample": stop}
    return stream.model_copy(update=facts), recording.model_copy(update=span)
