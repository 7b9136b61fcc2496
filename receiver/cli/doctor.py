from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from receiver.cli import options as o
from receiver.cli.terminal import console, print_json, say

if TYPE_CHECKING:
    from receiver.tasks.doctor.host_checks import Check

_STYLES = {"ok": "green", "warning": "yellow", "failed": "bold red", "skipped": "dim"}


def doctor(
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    out: Annotated[
        Path,
        Option("--out", metavar="DIR", help="The store, or where it is to go. It is only read."),
    ] = Path(),
    as_json: o.JsonOption = False,
) -> None:
    """Check the computer, the radio and the antennas, and say what to mend."""
    from receiver.station.config import load_station, parse_overrides
    from receiver.tasks.doctor.examination import examine

    settings = parse_overrides(overrides or [])
    failed = []
    for check in examine(load_station(station, settings) if station or settings else None, out):
        if as_json:
            print_json(check)
        else:
            _show(check)
        if check.status == "failed":
            failed.append(check.name)
    if not as_json:
        say(f"\nNot ready: {', '.join(failed)}." if failed else "\nNo check failed.")
    if failed:
        raise Exit(1)


def _show(check: "Check") -> None:
    from rich.table import Column, Table
    from rich.text import Text

    row = Table.grid(Column(width=9), Column(width=16), Column(overflow="fold"))
    row.add_row(Text(check.status, _STYLES[check.status]), Text(check.name), Text(check.found))
    if check.advice:
        row.add_row("", "", Text(check.advice, "bold"))
    console().print(row)
