from collections import Counter
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.options import FILE_OPTIONS, with_options
from receiver.cli.terminal import print_json, progress_bar, say, warn
from receiver.core.errors import InputError, SeaglintError

if TYPE_CHECKING:
    from receiver.core.results import Result
    from receiver.tasks.reprocessing.reports import Reprocessed

_ARCHIVE, _STORE = "For an archive", "For a store"


@with_options(FILE_OPTIONS)
def reprocess(
    folder: Annotated[
        Path, Argument(metavar="ARCHIVE_OR_STORE", help="Folders of records, or an earlier --out.")
    ],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    orbits: o.OrbitsOption = None,
    out: o.OutOption = None,
    calibration: o.CalibrationOption = None,
    as_json: o.JsonOption = False,
    workers: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            max=256,
            help="Processes to start here.",
            show_default="one a core",
            rich_help_panel=_ARCHIVE,
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS", help="Or a dask scheduler that you trust.", rich_help_panel=_ARCHIVE
        ),
    ] = None,
    again: Annotated[
        bool, Option("--again", help="Do finished records too.", rich_help_panel=_ARCHIVE)
    ] = False,
    run: Annotated[
        int | None, Option(metavar="N", min=1, help="Only this run.", rich_help_panel=_STORE)
    ] = None,
    **grouped: Any,
) -> None:
    """Process an archive on many cores or machines, or fit a store's wind again."""
    request = o.make_request(locals())
    from receiver.store import STORE_FILE
    from receiver.tasks.folders import is_folder
    from receiver.tasks.reprocessing.archive import Archive
    from receiver.tasks.reprocessing.refit import Refit

    if not is_folder(folder):
        raise InputError(f"{folder} is not a folder; give one that holds records, or a store")
    if (folder / STORE_FILE).exists():
        if workers or scheduler or again or request.if_hz is not None:
            raise InputError(f"{folder} is a store: no --workers, --scheduler, --again or --if")
        refit = Refit(request, folder, out, run)
        _show(refit.results(), refit.windows, "window", (out or folder) / STORE_FILE, as_json)
        return
    if out is None or run:
        raise InputError(f"{folder} is not a store, and an archive needs --out DIR and no --run")
    if workers and scheduler:
        raise InputError("give --workers or --scheduler, not both: a scheduler has its own workers")
    archive = Archive(request, folder, out, again)
    _show(
        archive.results(workers, scheduler), len(archive), "reprocessed", out / STORE_FILE, as_json
    )


def _show(
    reports: Generator["Result | Reprocessed", None, None],
    total: int,
    counted_kind: str,
    store: Path,
    as_json: bool,
) -> None:
    """A line for each record. What went wrong is said at once, and again at the end."""
    from receiver.core.results import WindowResult
    from receiver.tasks.reprocessing.reports import Reprocessed

    statuses, bad = Counter[str](), []
    done = windows = winds = 0
    with progress_bar("reprocessing", total, as_json) as move_bar, closing(reports):
        for report in reports:
            done += report.kind == counted_kind
            move_bar(done)
            if as_json:
                print_json(report)
            if isinstance(report, WindowResult):
                windows, winds = windows + 1, winds + (report.wind_m_s is not None)
            elif isinstance(report, Reprocessed):
                statuses[report.status] += 1
                if report.status in ("bad_input", "failed"):
                    bad.append(f"{report.source}: {report.reason}")
                    warn(bad[-1])
                elif report.status == "done" and not as_json:
                    plural = "s" * (windows != 1)
                    say(f"{report.source}: wind in {winds} of {windows} window{plural}")
                windows = winds = 0
    if not as_json:
        why = "with no window" if counted_kind == "window" else "as already finished"
        skipped = f", {statuses['skipped']} skipped {why}" * bool(statuses["skipped"])
        say(f"{statuses['done']} done{skipped}. Stored in {store}")
    if bad:
        error = SeaglintError if statuses["failed"] else InputError
        raise error("\n  ".join([f"{len(bad)} of {total} could not be reprocessed:", *bad]))
