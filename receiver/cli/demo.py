from typing import Annotated

from typer import Option

from receiver.cli import options as o


def demo(
    station: Annotated[
        str | None,
        Option(
            metavar="NAME_OR_PATH",
            help="A preset such as yangjiang, or a TOML file.",
            show_default="pier",
        ),
    ] = None,
    overrides: o.SetOption = None,
    duration_s: Annotated[
        float | None,
        Option(
            "--duration",
            metavar="S",
            help="Of the signal.",
            show_default="1200, or 48 if the station lists its satellites",
        ),
    ] = None,
    out: o.OutOption = None,
    dashboard: Annotated[bool, Option(help="Show the run in a browser too.")] = True,
    port: o.PortOption = None,
    as_json: o.JsonOption = False,
    single_process: o.SingleProcessOption = False,
) -> None:
    """Simulate a pier under a rising wind and a swell, and measure that wind and those waves."""
    from receiver.cli.demo_runs import DemoTable, introduction, simulations
    from receiver.cli.result_tables import show_run
    from receiver.cli.terminal import say, shown_dashboard
    from receiver.station.config import parse_overrides
    from receiver.station.plan import make_plan
    from receiver.tasks.jobs import check

    sources = simulations(station, parse_overrides(overrides or []), duration_s)
    plans = [make_plan(each.station, each.stream()) for each in sources]
    say(introduction(sources), stderr=as_json)
    with shown_dashboard(dashboard and not as_json, port, out, as_json, lingers=True) as folder:
        for plan, source in zip(plans, sources, strict=True):
            plan = plan.model_copy(update={"out": folder and folder.absolute()})
            table = DemoTable(plan, source, is_last=source is sources[-1])
            if folder:
                check(plan)  # which makes the folder
                table.true_sea.write(folder)
            if not as_json:
                say()
                table.begin()
            show_run(plan, source, not single_process, as_json, table)
