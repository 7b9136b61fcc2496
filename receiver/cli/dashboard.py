from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.options import REFERENCE_OPTIONS, with_options
from receiver.cli.terminal import say, warn
from receiver.core.errors import InputError


@with_options(REFERENCE_OPTIONS)
def dashboard(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out of a run, past or present.")],
    host: Annotated[
        str, Option(metavar="ADDRESS", help="0.0.0.0 lets anyone on the network look.")
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="0 takes any free one.")
    ] = 8050,
    reference: Annotated[
        Path | None, Option(metavar="LOG", help="An anemometer's log, if not the run's own.")
    ] = None,
    **grouped: Any,
) -> None:
    """Watch a station, a replay or a finished store in a browser."""
    keys = o.make_request(locals()).settings
    from receiver.display.figures.history import reference_of
    from receiver.display.web.launching import listen, url_of
    from receiver.display.web.run_state import why_no_store
    from receiver.display.web.server import serve
    from receiver.station.reference import read_reference
    from receiver.store.schema import STORE_FILE, unchanging
    from receiver.store.timeline import run_settings

    if folder.is_file():
        raise InputError(f"{folder} is a file; give the folder that holds {STORE_FILE}")
    settings, path = {}, folder / STORE_FILE
    if path.is_file() and path.stat().st_size:
        with unchanging(folder) as connection:
            settings = run_settings(connection)
    else:
        warn(why_no_store(folder))
    if keys:  # a mistake is told now, and not on the page
        read_reference(reference_of(settings, keys))
    with closing(listen(host, port)) as listener, suppress(KeyboardInterrupt):
        say(f"The dashboard is at {url_of(listener)} (Ctrl-C ends it).")
        serve(folder, listener, keys)
