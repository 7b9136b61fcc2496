from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.options import REFERENCE_OPTIONS, with_options
from receiver.cli.terminal import print_json, progress_bar, say, show_parts
from receiver.core.errors import InputError


@with_options(REFERENCE_OPTIONS)
def calibrate(
    store: Annotated[Path, Argument(metavar="DIR", help="The --out of earlier runs.")],
    reference: Annotated[Path, Argument(metavar="LOG", help="An anemometer's log.")],
    save: Annotated[
        Path | None, Option(metavar="FILE.json", help="Keep the result, for --calibration.")
    ] = None,
    picture: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write a page with the fits and sweeps: .html, .png or .pdf."),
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
    **grouped: Any,
) -> None:
    """Fit wind to an anemometer, and score each model on time that it has not seen."""
    request = o.make_request(locals())
    from receiver.tasks.calibration import tables
    from receiver.tasks.calibration.study import make_study

    o.check_page(picture)
    if save and (save.suffix.lower() != ".json" or save.resolve() == reference.resolve()):
        raise InputError(f"--save {save} should end in .json, and not be the reference log")
    with progress_bar("calibrating", 1, as_json) as on_progress:
        study = make_study(store, request.settings, sweeps, waveforms, on_progress)
    if save:
        study.save(save)
    if picture:
        from receiver.display.figures.calibration import write_study

        write_study(picture, f"Calibration against {reference.name}", study)
    if as_json:
        for report in study.reports:
            print_json(report)
        return
    show_parts(tables.matching(study) + tables.scores(study) + tables.sweeps(study))
    if picture:
        say(f"Wrote {picture}.")
    say(f"Wrote {save}; use it with --calibration." if save else "To keep it, add --save cal.json.")
