"""The `seaglint` command. Its modules import the receiver only when they run, so help is quick."""

import os
import signal
import sys
from typing import Annotated

import typer

from receiver import __version__
from receiver.cli.acquire import acquire
from receiver.cli.calibrate import calibrate
from receiver.cli.demo import demo
from receiver.cli.inspect import inspect
from receiver.cli.plan import plan
from receiver.cli.replay import replay
from receiver.cli.simulate import simulate
from receiver.cli.terminal import explained, show_warnings

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (demo, replay, inspect, acquire, simulate, plan, calibrate):
    app.command()(explained(command))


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
    """Sea-surface wind from the echoes of BeiDou and GPS satellites."""
    show_warnings()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the stages' own processes
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(sys.argv[1:], prog_name="seaglint")
