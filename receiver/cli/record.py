from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.terminal import progress_bar, say


def record(
    recording: Annotated[Path, Argument(help="Where to write, less the .sigmf-data ending.")],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    duration_s: Annotated[float, Option("--duration", metavar="S", help="Length.")] = 20,
    packed: Annotated[bool, Option("--packed", help="Keep 2 bits of each I and Q.")] = False,
    as_json: o.JsonOption = False,
) -> None:
    """Write a SigMF recording from the radio."""
    raise NotImplementedError
