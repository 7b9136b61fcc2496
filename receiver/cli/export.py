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
            metavar="windows|station|sea|observation",
            help="Each satellite's windows, the station's wind, its waves and level, or its "
            "ten-minute observations.",
            show_default="windows in CSV, the first three in netCDF",
        ),
    ] = None,
    start: Annotated[
        str | None, Option("--from", metavar="ISO8601", help="Start here; UTC unless it says.")
    ] = None,
    stop: Annotated[str | None, Option("--to", metavar="ISO8601", help="Stop before this.")] = None,
    run: Annotated[int | None, Option(metavar="N", help="Only this run.")] = None,
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="metadata.KEY=VALUE", help="An attribute of the observations."),
    ] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Write a store as CSV or CF netCDF."""
    from receiver.sources.recordings.metadata import parse_time
    from receiver.station.config.loading import parse_overrides
    from receiver.tasks.export.exporting import Exported, Selection, export_store

    period = parse_time(start or "", "--from"), parse_time(stop or "", "--to")
    selection = Selection(*period, run, series, parse_overrides(overrides or []))
    with progress_bar("exporting", 1, as_json) as on_progress:
        counts = export_store(store, file, selection, on_progress)
    if as_json:
        print_json(Exported(path=str(file), rows=counts))
        return
    nouns = {"windows": "window", "station": "station update", "sea": "sea state"}
    amounts = (f"{n:,} {nouns.get(name, name)}{'s' * (n != 1)}" for name, n in counts.items())
    say(f"Wrote {' and '.join(', '.join(amounts).rsplit(', ', 1))} to {file}.")
