from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from receiver.cli import options as o
from receiver.cli.terminal import print_json, say, show_parts
from receiver.core.errors import InputError

if TYPE_CHECKING:
    from receiver.tasks.survey import Survey

_PRECISION_ROWS = 8


def plan(
    station: o.StationOption = None,
    orbits: o.OrbitsOption = None,
    start_time: Annotated[
        str | None,
        Option(
            metavar="ISO8601",
            help="Such as 2024-05-01T06:00, in UTC unless it names a zone.",
            show_default="now, or else the orbits' own day",
        ),
    ] = None,
    hours: Annotated[float, Option(metavar="H", help="How long to plan for.")] = 24,
    picture: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write a page with a sky plot and a map: .html, .png or .pdf."),
    ] = None,
    overrides: o.SetOption = None,
    signals: o.SignalOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Judge a site: its satellites, the wind and waves that it will measure, and how to point."""
    request = o.make_request(locals())
    from receiver.station.config import load_station
    from receiver.tasks.survey import survey

    o.check_page(picture)
    start = None if start_time is None else _parse_time(start_time)
    found = survey(load_station(request.station, request.settings), start, hours)
    if picture:
        from receiver.display.figures.survey import write_survey

        write_survey(picture, f"Site plan: {Path(station or 'station').stem}", found)
    if as_json:
        for report in found.reports:
            print_json(report)
    else:
        _show(found)
        say(f"Wrote {picture}." if picture else "Add --picture plan.html for a sky plot and a map.")


def _parse_time(text: str) -> datetime:
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--start-time {text!r} is not a time like 2024-05-01T06:00") from None
    if not 1980 <= time.year < 2200:
        raise InputError(f"--start-time is in {time.year}, outside 1980 to 2199")
    return time.replace(tzinfo=time.tzinfo or UTC)


def _show(found: "Survey") -> None:
    from receiver.tasks.survey import reports

    precision = reports.precision(found, _PRECISION_ROWS)
    parts = reports.setting(found) + reports.passes(found) + reports.land(found)
    parts += [*precision, *reports.pointing(found), reports.where_to_point(found)]
    show_parts(parts, collapse_padding=True)
