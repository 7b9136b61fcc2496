from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.terminal import print_json, progress_bar, say


def export(
    store: Annotated[Path, Argument(metavar="DIR", help="The --out of earlier runs.")],
    file: Annotated[Path, Argument(metavar="FILE", help="Ends in .csv or .nc.")],
    series: Annotated[
        str | None,
        Option(
            metavar="windows|station|sea",
            help="Each satellite's windows, the station's wind, or its waves and level.",
            show_default="windows in CSV, all in netCDF",
        ),
    ] = None,
    start: Annotated[
        str | None, Option("--from", metavar="ISO8601", help="Start here; UTC unless it says.")
    ] = None,
    stop: Annotated[str | None, Option("--to", metavar="ISO8601", help="Stop before this.")] = None,
    run: Annotated[int | None, Option(metavar="N", help="Only this run.")] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Write a store as CSV or CF netCDF."""
    from receiver.sources.recordings.metadata import parse_time
    from receiver.tasks.export.exporting import Exported, Selection, export_store

    period = parse_time(start or "", "--from"), parse_time(stop or "", "--to")
    with progress_bar("exporting", 1, as_json) as on_progress:
        counts = export_store(store, file, Selection(*period, run, series), on_progress)
    if as_json:
        print_json(Exported(path=str(file), rows=counts))
        return
    nouns = {"windows": "window", "station": "station update", "sea": "sea state"}
    amounts = (f"{count:,} {nouns[name]}{'s' * (count != 1)}" for name, count in counts.items())
    say(f"Wrote {' and '.join(', '.join(amounts).rsplit(', ', 1))} to {file}.")
