from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.options import FILE_OPTIONS, with_options
from receiver.cli.terminal import console, print_json, progress_bar, say, show_table

if TYPE_CHECKING:
    from receiver.tasks.inspection.reports import Table


@with_options(FILE_OPTIONS)
def inspect(
    recording: Annotated[Path, Argument(help="A recording, with or without metadata.")],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    as_json: o.JsonOption = False,
    picture: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write the report, with plots, as a page: .html, .png or .pdf."
        ),
    ] = None,
    signals: o.SignalOption = None,
    max_doppler_hz: o.MaxDopplerOption = None,
    integration_ms: o.IntegrationOption = None,
    start_s: o.StartOption = 0.0,
    excerpt_s: o.DurationOption = None,
    **grouped: Any,
) -> None:
    """Tell what is in a recording, and work out the layout of one that does not say."""
    request = o.make_request(locals())
    from receiver.tasks.inspection.diagnosis import diagnose
    from receiver.tasks.inspection.reports import summarise

    o.check_page(picture)
    with progress_bar("inspecting", 1, as_json) as move_bar:
        reports = diagnose(recording, request, move_bar)
    if as_json:
        for report in reports:
            print_json(report)
    else:
        for part in summarise(recording, reports):
            _show(part)
    if picture:
        from receiver.display.figures.inspection import write_inspection

        write_inspection(picture, recording, reports)
        say(f"Wrote {picture}", stderr=as_json)


def _show(part: "str | Table") -> None:
    from receiver.tasks.inspection.reports import COMMAND

    if not isinstance(part, str):
        show_table(part)
        say()
    elif part.startswith(COMMAND):  # on one line, to be pasted
        console().print(f"  {part}", style="bold", soft_wrap=True)
    else:
        say(f"{part}\n")
