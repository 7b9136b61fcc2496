from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from receiver.cli import options as o


def stage(
    names: Annotated[
        list[str],
        Argument(metavar="NAME", help="Any of source, tracker, reflector, averager and sinks."),
    ],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    orbits: o.OrbitsOption = None,
    out: o.OutOption = None,
    recording: Annotated[
        list[Path] | None,
        Option(metavar="REC", help="Play this in place of a radio; twice for a file a channel."),
    ] = None,
    record: o.RecordOption = None,
    excerpt_s: o.LiveDurationOption = None,
    tap: o.TapOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Run some of a station's stages here, with the others on other hosts."""
    request = o.make_request(locals())
    from receiver.cli.result_tables import show_station

    show_station(request, out, as_json, names, recording or [])
