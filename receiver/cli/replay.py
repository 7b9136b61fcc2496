from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.options import DATED_FILE_OPTIONS, REFERENCE_OPTIONS, with_options


@with_options(DATED_FILE_OPTIONS, REFERENCE_OPTIONS)
def replay(
    recording: Annotated[Path, Argument(help="A file, a folder of records, or - for a pipe.")],
    reflected: Annotated[Path | None, Argument(help="The sea channel, if it is apart.")] = None,
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    orbits: o.OrbitsOption = None,
    out: o.OutOption = None,
    save_waveforms_ms: Annotated[
        int | None,
        Option(metavar="MS", help="Keep complex waveforms, in rows this long: 1 or 50."),
    ] = None,
    dashboard: o.DashboardOption = False,
    port: o.PortOption = None,
    tap: o.TapOption = None,
    calibration: o.CalibrationOption = None,
    reference: o.ReferenceOption = None,
    as_json: o.JsonOption = False,
    signals: o.SignalOption = None,
    max_doppler_hz: o.MaxDopplerOption = None,
    single_process: o.SingleProcessOption = False,
    start_s: o.StartOption = 0.0,
    excerpt_s: o.DurationOption = None,
    **grouped: Any,
) -> None:
    """Turn a recording into wind."""
    request = o.make_request(locals())
    from receiver.cli.result_tables import show_folder, show_run
    from receiver.cli.terminal import shown_dashboard
    from receiver.tasks.folders import is_folder

    with shown_dashboard(dashboard, port, out, as_json, lingers=True) as folder:
        if reflected is None and is_folder(recording):
            show_folder(request, recording, folder, not single_process, as_json)
        else:
            paths = [recording] if reflected is None else [recording, reflected]
            show_run(*request.open_for_replay(paths, folder), not single_process, as_json)
