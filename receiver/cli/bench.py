from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from receiver.cli import options as o
from receiver.cli import transmit_options as loop
from receiver.cli.terminal import print_json, progress_bar, say
from receiver.core.errors import InputError, SeaglintError


def bench(
    scenarios: Annotated[
        list[Path],
        Argument(metavar="SCENARIO...", help="TOML files, or shipped ones: squall, faults."),
    ],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    scene_keys: Annotated[
        list[str] | None,
        Option("--scene", metavar="KEY=VALUE", help="Change the scenario's scene: sea=PATH."),
    ] = None,
    to: loop.ToOption = None,
    gain_db: loop.GainOption = None,
    is_cabled: loop.CabledOption = False,
    ignores_clock: Annotated[
        bool,
        Option("--ignore-clock", help="Go at the machine's own pace, through a socket: for CI."),
    ] = False,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Keep the verdict and the store here.")
    ] = None,
    junit: Annotated[
        Path | None, Option("--junit", metavar="FILE", help="Write the verdict as JUnit XML.")
    ] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Play scenarios to the live receiver, and judge what it reports."""
    given = dict(locals())
    import json
    from dataclasses import replace
    from functools import partial

    from receiver.station.config import parse_overrides
    from receiver.tasks.bench.run import run_bench
    from receiver.tasks.bench.scenario import load_scenario
    from receiver.tasks.bench.verdict import Verdict, as_junit, as_text, clear, write_whole

    if junit and junit.suffix.lower() != ".xml":
        raise InputError(f"--junit replaces its file, so the name must end in .xml: {junit}")
    writers = {junit: as_junit} if junit else {}
    if out:
        writers |= {out / "verdict.xml": as_junit, out / "verdict.txt": as_text}
    for path in writers:
        clear(path)

    def run(scenario: Path) -> Verdict:
        request, progress = o.make_request(given), partial(progress_bar, as_json=as_json)
        if ignores_clock:
            unhurried = {"radio.ignore_clock": True, "radio.socket": "push"}
            request = replace(request, settings=unhurried | dict(request.settings))
        loaded = load_scenario(scenario, parse_overrides(scene_keys or []))
        return run_bench(scenario.stem, loaded, request, to, gain_db, is_cabled, out, progress)

    verdicts, status = [], 0
    for scenario in scenarios:
        try:
            verdict = run(scenario)
        except SeaglintError as error:
            say(f"error: {error}", "red", stderr=True)
            verdict = Verdict.of_error(scenario.stem, str(error))
            status = 2 if isinstance(error, InputError) else status
        verdicts.append(verdict)
        if as_json:
            for finding in () if verdict.error else verdict.findings:
                print_json(finding)
            print(json.dumps(verdict.to_dict()), flush=True)
        elif not verdict.error:
            for line in verdict.text().splitlines():
                say(line, "bold red" if "FAILED" in line else None)
    failed = [each.scenario for each in verdicts if each.failed]
    if len(verdicts) > 1 and not as_json:
        outcome = f"FAILED: {', '.join(failed)}" if failed else "none failed"
        say(f"\nOf {len(verdicts)} scenarios, {outcome}.", "bold red" if failed else None)
    for path, writer in writers.items():
        write_whole(path, writer(verdicts))
    if failed:
        raise Exit(status or 1)
