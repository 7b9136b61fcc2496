"""A request, written as the options that would make it."""

import json
import shlex
from typing import Any

from receiver.tasks.jobs import Request

FORMAT, RATE, CENTER = "frontend.format", "frontend.sample_rate_hz", "frontend.center_hz"
OPTIONS = {
    FORMAT: "--format",
    "frontend.channels": "--channels",
    RATE: "--rate",
    CENTER: "--center",
    "acquisition.signals": "--signal",
    "acquisition.max_doppler_hz": "--max-doppler",
}


def as_options(request: Request) -> str:
    """Quoted for a shell."""
    settings = dict(request.settings)
    words = [] if request.station is None else ["--station", str(request.station)]
    for key, option in OPTIONS.items():
        value = settings.pop(key, [])
        for each in value if isinstance(value, list) else [value]:
            words += [option, _text(each)]
    if request.if_hz is not None:
        words += ["--if", _text(request.if_hz + 0.0)]
    for option, seconds in (("--start", request.start_s), ("--duration", request.duration_s)):
        words += [option, _text(seconds)] if seconds else []
    for key, value in settings.items():
        is_flag = key == "frontend.conjugate" and value is True
        words += ["--conjugate"] if is_flag else ["--set", f"{key}={_text(value)}"]
    return shlex.join(words)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return (
        value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=str)
    )
