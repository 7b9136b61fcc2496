"""Giving a command a whole group of options at once."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

Command = Callable[..., None]
Group = dict[str, inspect.Parameter]


def option_group(panel: str, **options: tuple[Any, str, str | None, str]) -> Group:
    """Each option is its type, flag, metavar and help. `panel` is their heading in the help."""
    return {
        name: inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if kind is bool else None,
            annotation=Annotated[
                kind | None, Option(flag, metavar=metavar, help=text, rich_help_panel=panel)
            ],
        )
        for name, (kind, flag, metavar, text) in options.items()
    }


def with_options(*groups: Group) -> Callable[[Command], Command]:
    """For a command that ends in `**grouped`, which then takes the options of these groups."""

    def declare(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        parameters = [*own, *(each for group in groups for each in group.values())]
        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return declare
