from pathlib import Path
from typing import Annotated

from typer import Argument

from receiver.cli import options as o
from receiver.cli.terminal import console, print_json, progress_bar, say


def acquire(
    recording: Annotated[Path, Argument(help="A data or metadata file, or - for a pipe.")],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    as_json: o.JsonOption = False,
    signals: o.SignalOption = None,
    max_doppler_hz: o.MaxDopplerOption = None,
    integration_ms: o.IntegrationOption = None,
    sample_format: o.FormatOption = None,
    rate_hz: o.RateOption = None,
    channels: o.ChannelsOption = None,
    conjugate: o.ConjugateOption = False,
    center_hz: o.CenterOption = None,
    if_hz: o.IfOption = None,
    start_s: o.StartOption = 0.0,
    excerpt_s: o.DurationOption = None,
) -> None:
    """List the satellites at the start of a recording."""
    request = o.make_request(locals())
    from rich.table import Column, Table

    from receiver import jobs

    plan, source = request.open([recording], direct_only=True)
    with progress_bar(f"searching {' and '.join(plan.if_hz)}", 1, as_json) as move_bar:
        found = list(jobs.search(plan, source, move_bar))
    if as_json:
        for result in found:
            print_json(result)
    elif found:
        headings = ("satellite", "C/N0 dB-Hz", "Doppler Hz", "code offset ms")
        table = Table(*(Column(heading, justify="right") for heading in headings), box=None)
        for each in found:
            numbers = f"{each.cn0_dbhz:.1f} {each.doppler_hz:+.0f} {each.code_offset_ms:.5f}"
            table.add_row(each.satellite, *numbers.split())
        console().print(table)
    if not found and plan.if_hz:
        mirror = "--conjugate" if plan.stream.is_complex else "the sign of --if"
        say(
            f"No satellite found. Check --rate, --center, --format, --channels and {mirror}, "
            "or try a wider --max-doppler or a longer --integration-ms. `seaglint inspect` "
            "tries the other layouts and the mirror image.",
            stderr=True,
        )
