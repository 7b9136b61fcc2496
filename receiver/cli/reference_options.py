"""Options that say how to read a reference wind log."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

_Text, _Texts = str | None, list[str] | None
REFERENCE_OPTIONS: dict[str, tuple[Any, str, str, str]] = {  # by key of [reference]
    "time_columns": (
        _Texts,
        "--time-column",
        "NAME",
        "Or its number. Repeat for a date over several columns.",
    ),
    "speed_column": (_Text, "--speed-column", "NAME", "The mean wind speed; a name or a number."),
    "direction_column": (_Text, "--direction-column", "NAME", "Where it comes from, or none."),
    "unit": (_Text, "--unit", "UNIT", "m/s, knots, km/h, mph or ft/s."),
    "timezone": (_Text, "--timezone", "ZONE", "Of the log's clock: UTC, +08:00, America/New_York."),
    "date_order": (_Text, "--date-order", "dmy|mdy|ymd", "For dates such as 01/02/2024."),
    "encoding": (_Text, "--encoding", "NAME", "Such as gbk or cp1252."),
    "missing": (_Texts, "--missing", "CODE", "Stands for no measurement. Repeatable."),
    "height_m": (float | None, "--anemometer-height", "M", "Above the sea; 10 unless given."),
}
_PANEL = "For a reference log that does not say"


def with_reference_options(command: Callable[..., None]) -> Callable[..., None]:
    """For a command that ends in `**reference_keys`. It gets those given, as station keys."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        given = {f"reference.{key}": options.pop(key) for key in REFERENCE_OPTIONS}
        command(**options, **{key: value for key, value in given.items() if value is not None})

    *own, _ = inspect.signature(command).parameters.values()
    added = [
        inspect.Parameter(
            key,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind, Option(flag, metavar=word, help=text, rich_help_panel=_PANEL)
            ],
        )
        for key, (kind, flag, word, text) in REFERENCE_OPTIONS.items()
    ]
    vars(run)["__signature__"] = inspect.Signature([*own, *added])
    run.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return run
