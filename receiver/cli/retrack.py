from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.terminal import print_json, progress_bar, say
from receiver.core.errors import InputError, suggestion


def retrack(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Maps of `ddm`, or GOLD-RTR power waveforms.")
    ],
    method: Annotated[
        str, Option(metavar="fit|cls|tsvd", help="The six-parameter fit, or a deconvolution.")
    ] = "fit",
    refresh_s: Annotated[
        float | None,
        Option(
            "--refresh", metavar="S", help="How long the delay was held.", show_default="the file's"
        ),
    ] = None,
    wind_model: Annotated[
        Path | None, Option(metavar="FILE", help="Give wind by a model that --train saved.")
    ] = None,
    train: Annotated[
        Path | None,
        Option(
            metavar="FILE.json", help="Train a wind model for this geometry, save it, and use it."
        ),
    ] = None,
    cases: Annotated[
        int, Option(metavar="N", min=100, max=100_000, help="Seas for --train; half are held out.")
    ] = 1000,
    seed: Annotated[int, Option(metavar="N", min=0, help="Of --train's simulated seas.")] = 0,
    picture: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write a page with the waveforms: .html, .png or .pdf."),
    ] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Undo the smear of slow tracking, and give sea height and wind from each waveform."""
    from dsp.retracking.features import METHODS
    from receiver.tasks.maps.wind_model import read_model, require_replaceable, save_model
    from receiver.tasks.retracking import tables
    from receiver.tasks.retracking.products import retrack_record
    from receiver.tasks.retracking.records import read_records
    from receiver.tasks.retracking.training import train_wind_model
    from receiver.tasks.retracking.wind_model import WaveformWindModel

    chosen = next((each for each in METHODS if each == method.lower()), None)
    if not chosen:
        raise InputError(f"there is no --method {method}; {suggestion(method, METHODS)}")
    if train and wind_model:
        raise InputError("give --train for a new wind model, or --wind-model, but not both")
    page = None
    if picture:
        from receiver.display.figures.retracking import Page

        o.check_page(picture)
        if picture.resolve() == file.resolve():
            raise InputError(f"--picture {picture} would replace the input")
        page = Page()

    model = read_model(WaveformWindModel, wind_model) if wind_model else None
    if train:
        require_replaceable(WaveformWindModel, train)
        with progress_bar("training", 1, as_json) as on_progress:
            model = train_wind_model(
                read_records(file, refresh_s), chosen, seed, cases, on_progress
            )
        save_model(train, model)

    results = (retrack_record(each, chosen, model) for each in read_records(file, refresh_s))
    first, flags = next(results), set()
    if not as_json:
        say(f"{tables.line(tables.HEADINGS)}\n{tables.line(tables.UNITS)}", "bold")
    for result in chain([first], results):
        if as_json:
            print_json(result)
        else:
            say(tables.line(tables.cells(result)))
        flags.update(result.flags)
        if page:
            page.add(result)

    notes = tables.notes(first, sorted(flags), model)
    if page and picture:
        page.write(picture, f"Retracking of {file.name}", notes)
    if not as_json:
        say("\n".join(["", *notes, *(f"Wrote {path}." for path in (train, picture) if path)]))
