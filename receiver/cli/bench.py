from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from receiver.cli import options as o
from receiver.cli import transmit_options as loop
from receiver.cli.terminal import print_json, progress_bar, say
from receiver.core.errors import InputError


def bench(
    scenario: Annotated[Path, Argument(help="A TOML file, or a shipped one: squall, faults.")],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    scene_keys: Annotated[
        list[str] | None,
        Option("--scene", metavar="KEY=VALUE", help="Change the scenario's scene: sea=PATH."),
    ] = None,
    to: loop.ToOption = None,
    gain_db: loop.GainOption = None,
    is_cabled: loop.CabledOption = False,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Keep the verdict and the store here.")
    ] = None,
    junit: Annotated[
        Path | None, Option("--junit", metavar="FILE", help="Write the verdict as JUnit XML.")
    ] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Play a scenario to the live receiver, and judge what it reports."""
    request = o.make_request(locals())
    import json
    from functools import partial

    from receiver.station.config import parse_overrides
    from receiver.tasks.bench.run import run_bench
    from receiver.tasks.bench.scenario import load_scenario
    from receiver.tasks.bench.verdict import Verdict, clear, write_whole

    if junit and junit.suffix.lower() != ".xml":
        raise InputError(f"--junit replaces its file, so the name must end in .xml: {junit}")
    writers = {junit: Verdict.junit} if junit else {}
    if out:
        writers |= {out / "verdict.xml": Verdict.junit, out / "verdict.txt": Verdict.text}
    for path in writers:
        clear(path)
    progress = partial(progress_bar, as_json=as_json)
    loaded = load_scenario(scenario, parse_overrides(scene_keys or []))
    verdict = run_bench(scenario.stem, loaded, request, to, gain_db, is_cabled, out, progress)
    if as_json:
        for finding in verdict.findings:
            print_json(finding)
        print(json.dumps(verdict.to_dict()))
    else:
        for line in verdict.text().splitlines():
            say(line, "bold red" if "FAILED" in line else None)
    for path, writer in writers.items():
        write_whole(path, writer(verdict))
    if verdict.failed:
        raise Exit(1)
