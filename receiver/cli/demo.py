from typing import Annotated

from typer import Option

from receiver.cli import options as o
from receiver.cli.terminal import say, shown_dashboard

_WIND_M_S = (2.5, 4.0, 7.0, 12.0)
_SETTINGS = [
    "site.name=Simulated sea",
    "processing.window_s=8",
    "processing.doppler_span_hz=1000",
    "wind.direction_deg=128",
]


def demo(
    station: o.StationOption = "yangjiang",
    overrides: o.SetOption = None,
    duration_s: Annotated[float, Option("--duration", metavar="S", help="Of the signal.")] = 48,
    out: o.OutOption = None,
    dashboard: Annotated[bool, Option(help="Show the run in a browser too.")] = True,
    port: o.PortOption = None,
    as_json: o.JsonOption = False,
    single_process: o.SingleProcessOption = False,
) -> None:
    """Simulate the Yangjiang station under a rising wind, and retrieve that wind."""
    from receiver.cli.result_tables import show_run
    from receiver.station.plan import make_plan

    request = o.make_request({"station": station, "overrides": _SETTINGS + (overrides or [])})
    source = request.simulation({"duration_s": duration_s, "wind_m_s": _WIND_M_S, "seed": 1})
    plan = make_plan(source.station, source.stream())
    told = "" if plan.station.wind.direction_deg is None else ", and the wind's direction"
    say(
        f"Simulated sea at {station}: {duration_s:g} s of two channels at "
        f"{plan.stream.sample_rate_hz / 1e6:g} MS/s. The receiver gets the samples, the "
        f"station's geometry{told}. To be quick it uses short windows of "
        f"{plan.station.processing.window_s:g} s; the usual 250 s are far more precise. "
        "The first run also compiles the kernels.\n",
        stderr=as_json,
    )
    with shown_dashboard(dashboard and not as_json, port, out, as_json, lingers=True) as folder:
        plan = plan.model_copy(update={"out": folder and folder.absolute()})
        show_run(plan, source, not single_process, as_json, source.wind.mean_speed_m_s)
