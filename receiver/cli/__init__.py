"""The `seaglint` command. Its modules import the receiver only when they run, so help is quick."""

import gc
import io
import os
import signal
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from receiver import __version__
from receiver.cli.terminal import explained, show_warnings

_COMMANDS = {
    "Wind": ("demo", "replay", "run", "stage"),
    "Recordings": ("inspect", "acquire", "record", "simulate"),
    "Results": ("dashboard", "report", "export", "calibrate", "reprocess"),
    "Setting up": ("plan", "doctor", "keygen", "transmit", "bench"),
    "Moving receivers": ("ddm", "retrack"),
}
"""By heading. Each is a function in the module of the same name."""
_NO_STAGES = frozenset(("--help", "--single-process"))


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """Or the help shows `<bool>` after each, as if it took a value, and `<list[str]>`."""
    for each in parameters:
        if getattr(each, "is_flag", False):
            each.metavar = ""
        elif each.nargs < 0:
            each.display_type_rich = lambda ctx: ""
    return parameters


app = typer.Typer(
    cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)
for heading, names in _COMMANDS.items():
    for name in names:
        command = getattr(import_module(f"receiver.cli.{name}"), name)
        app.command(cls=_Command, rich_help_panel=heading)(explained(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"seaglint {__version__}")
        raise typer.Exit


@app.callback()
def _seaglint(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Wind, waves and sea level from the sea's echoes of navigation satellites."""
    show_warnings()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the stages' own processes
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as `nohup` leaves it
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        sys.stdout.reconfigure(errors="replace")  # older code pages lack signs such as σ⁰
    gc.set_threshold(50_000)  # importing makes many objects, and hardly any garbage
    try:
        if sys.argv[1:2] in (["replay"], ["run"]) and _NO_STAGES.isdisjoint(sys.argv):
            import_module("receiver.runtime.launcher").start_early()
        app(sys.argv[1:], prog_name="seaglint")
    finally:
        gc.freeze()  # or leaving would walk through them all
