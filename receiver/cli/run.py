from typing import Any

from receiver.cli import options as o
from receiver.cli.options import REFERENCE_OPTIONS, with_options


@with_options(REFERENCE_OPTIONS)
def run(
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    orbits: o.OrbitsOption = None,
    out: o.OutOption = None,
    record: o.RecordOption = None,
    excerpt_s: o.LiveDurationOption = None,
    dashboard: o.DashboardOption = False,
    port: o.PortOption = None,
    tap: o.TapOption = None,
    calibration: o.CalibrationOption = None,
    reference: o.ReferenceOption = None,
    as_json: o.JsonOption = False,
    signals: o.SignalOption = None,
    max_doppler_hz: o.MaxDopplerOption = None,
    **grouped: Any,
) -> None:
    """Run a live station, until it is told to stop."""
    request = o.make_request(locals())
    from receiver.cli.result_tables import show_station
    from receiver.cli.terminal import shown_dashboard

    with shown_dashboard(dashboard, port, out, as_json) as folder:
        show_station(request, folder, as_json)
