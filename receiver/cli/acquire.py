from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from receiver.cli import options as o
from receiver.cli.options import FILE_OPTIONS, with_options
from receiver.cli.terminal import print_json, progress_bar, say, show_table
from receiver.core.results import AcquisitionResult

_HEADINGS = "satellite", "signal", "C/N0 dB-Hz", "Doppler Hz", "code offset ms"


@with_options(FILE_OPTIONS)
def acquire(
    recording: Annotated[Path, Argument(help="A data or metadata file, or - for a pipe.")],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    as_json: o.JsonOption = False,
    signals: o.SignalOption = None,
    max_doppler_hz: o.MaxDopplerOption = None,
    integration_ms: o.IntegrationOption = None,
    start_s: o.StartOption = 0.0,
    excerpt_s: o.DurationOption = None,
    **grouped: Any,
) -> None:
    """List the satellites at the start of a recording."""
    request = o.make_request(locals())
    from receiver.tasks import jobs

    plan, source = request.open([recording], direct_only=True)
    with progress_bar(f"searching {' and '.join(plan.if_hz)}", 1, as_json) as move_bar:
        found = list(jobs.search(plan, source, move_bar))
    if as_json:
        for result in found:
            print_json(result)
    elif found:
        show_table([_HEADINGS, *map(_row, found)])
    if not found and plan.if_hz:
        mirror = "--conjugate" if plan.stream.is_complex else "the sign of --if"
        say(
            f"No satellite found. Check --rate, --center, --format, --channels and {mirror}, "
            "or try a longer --integration-ms, or a wider --max-doppler if the oscillator may be "
            "far off. `seaglint inspect` tries the other layouts and the mirror image.",
            stderr=True,
        )


def _row(found: AcquisitionResult) -> tuple[str, ...]:
    numbers = f"{found.cn0_dbhz:.1f}", f"{found.doppler_hz:+.0f}", f"{found.code_offset_ms:.5f}"
    return found.satellite, found.signal, *numbers
