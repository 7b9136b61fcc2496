from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.options import REFERENCE_OPTIONS, with_options
from receiver.cli.terminal import progress_bar, say


@with_options(REFERENCE_OPTIONS)
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out of earlier runs.")],
    page: Annotated[Path, Argument(metavar="FILE", help="The page to write: .html, .png or .pdf.")],
    first: Annotated[
        str | None, Option("--from", metavar="ISO8601", help="Start here; UTC unless it says.")
    ] = None,
    stop: Annotated[str | None, Option("--to", metavar="ISO8601", help="Stop before this.")] = None,
    reference: Annotated[
        Path | None, Option(metavar="LOG", help="An anemometer's log, if not the run's own.")
    ] = None,
    buoy: Annotated[
        Path | None, Option(metavar="LOG", help="Compare the waves with this wave buoy's log.")
    ] = None,
    tide_gauge: Annotated[
        Path | None, Option(metavar="LOG", help="Compare the level with this tide gauge's log.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="How to read those two, such as buoy.timezone=UTC or tide_gauge.unit=ft; or "
            "site.sea_above_datum_m.",
        ),
    ] = None,
    **grouped: Any,
) -> None:
    """Sum up a period as one web page that needs no network."""
    settings = o.make_request(locals()).settings
    from receiver.display.reporting.report import write_report
    from receiver.station.config import parse_overrides

    o.check_page(page)
    period = {name: text for name, text in (("--from", first), ("--to", stop)) if text is not None}
    sea_keys = {"buoy.file": buoy, "tide_gauge.file": tide_gauge} | parse_overrides(
        assignments or []
    )
    with progress_bar("summing up", None, as_json=False):
        write_report(folder, page, period, settings, sea_keys)
    say(f"Wrote {page}.")
