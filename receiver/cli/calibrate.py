from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.reference_options import with_reference_options
from receiver.cli.terminal import console, print_json, progress_bar, say
from receiver.errors import InputError


@with_reference_options
def calibrate(
    store: Annotated[Path, Argument(metavar="DIR", help="The --out of earlier runs.")],
    reference: Annotated[Path, Argument(metavar="LOG", help="An anemometer's log.")],
    save: Annotated[
        Path | None, Option(metavar="FILE.json", help="Keep the result, for --calibration.")
    ] = None,
    picture: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page with the fits and sweeps.")
    ] = None,
    sweeps: Annotated[
        bool, Option("--sweeps", help="Try other values of threshold 2 for EMR and EDR.")
    ] = False,
    waveforms: Annotated[
        Path | None,
        Option(metavar="PATH", help="Try other coherent times on this waveform file or folder."),
    ] = None,
    overrides: o.SetOption = None,
    as_json: o.JsonOption = False,
    **reference_keys: Any,
) -> None:
    """Fit wind to an anemometer, and score each model on time that it has not seen."""
    request = o.make_request(locals())
    from rich.table import Column, Table

    from receiver.calibration import wording
    from receiver.calibration.study import make_study

    if picture and picture.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--picture writes a web page, so {picture} should end in .html")
    if save and (save.suffix.lower() != ".json" or save.resolve() == reference.resolve()):
        raise InputError(f"--save {save} should end in .json, and not be the reference log")
    with progress_bar("calibrating", 1, as_json) as on_progress:
        study = make_study(store, request.settings, sweeps, waveforms, on_progress)
    if save:
        study.save(save)
    if picture:
        from receiver.figures.calibration import write_study

        write_study(picture, f"Calibration against {reference.name}", study)
    if as_json:
        for report in study.reports:
            print_json(report)
        return
    for part in wording.matching(study) + wording.scores(study) + wording.sweeps(study):
        if isinstance(part, str):
            say(part)
        else:
            columns = (Column(heading, justify="right", overflow="fold") for heading in part[0])
            table = Table(*columns, box=None, pad_edge=False)
            for row in part[1:]:
                table.add_row(*row)
            console().print(table)
        say()
    if picture:
        say(f"Wrote {picture}.")
    say(f"Wrote {save}; use it with --calibration." if save else "To keep it, add --save cal.json.")
