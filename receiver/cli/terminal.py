"""Progress bars, warnings and errors. With `--json`, standard output carries nothing but JSON."""

import functools
import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import (
    ExitStack,
    closing,
    contextmanager,
    redirect_stderr,
    redirect_stdout,
    suppress,
)
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from receiver.core.errors import InputError, SeaglintError
from receiver.core.logs import PlainHandler, is_journal
from receiver.core.spool import Spool

if TYPE_CHECKING:
    from rich.console import Console

    from receiver.core.results import Report

SCRATCH_PREFIX = "seaglint-scratch-"
_PARTING_S = 1.0
"""How long a station that was told to stop waits for a reader that takes nothing."""


@functools.cache
def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    # Without markup, a file named [red] stays text.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str = "", style: str | None = None, stderr: bool = False) -> None:
    """Wrapped on a terminal; left in one line for a pipe or a log."""
    target = console(stderr)
    target.print(text, style=style, soft_wrap=not target.is_terminal)


def warn(text: str) -> None:
    say(f"warning: {text}", "yellow", stderr=True)


def show_table(rows: Sequence[Sequence[str]], **style: Any) -> None:
    """The headings come first. `style` is for rich's `Table`."""
    from rich.table import Column, Table

    columns = (Column(heading, justify="right", overflow="fold") for heading in rows[0])
    table = Table(*columns, box=None, **style)
    for row in rows[1:]:
        table.add_row(*row)
    console().print(table)


def show_parts(parts: Sequence[str | Sequence[Sequence[str]]], **style: Any) -> None:
    """Paragraphs and tables, with an empty line after each."""
    for part in parts:
        if isinstance(part, str):
            say(part)
        else:
            show_table(part, pad_edge=False, **style)
        say()


def print_json(report: "Report", **extra: Any) -> None:
    print(json.dumps(report.to_dict() | extra, allow_nan=False), flush=True)


class _WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            say(record.getMessage(), "dim", stderr=True)
        else:
            warn(record.getMessage())


_WARNING_HANDLER = _WarningHandler()


def show_warnings() -> None:
    """And the lines that say how a file was read."""
    logging.getLogger("seaglint.inputs").setLevel(logging.INFO)
    logging.getLogger("seaglint").addHandler(PlainHandler() if is_journal() else _WARNING_HANDLER)


def explained(command: Callable[..., None]) -> Callable[..., None]:
    """End a command that cannot go on with a sentence and an exit status."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(1) from None
        except (SeaglintError, OSError) as error:
            priority = "<3>" if is_journal() else ""  # syslog's mark of an error
            say(f"{priority}error: {error}", "red", stderr=True)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except KeyboardInterrupt:
            say("interrupted", "yellow", stderr=True)
            raise typer.Exit(1) from None

    return run


@contextmanager
def stopped_by_signals() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM asks for an orderly end, and a second one insists.

    A hang-up only ever asks: both the terminal and its shell send one.
    """
    stop = threading.Event()

    def ask(number: int, frame: object) -> None:
        if stop.is_set() and number != signal.SIGHUP:
            raise KeyboardInterrupt
        stop.set()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as `nohup` leaves it
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, ask) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def never_blocking(stop: threading.Event, is_stored: bool) -> Iterator[None]:
    """Meanwhile, printing waits for nobody. A reader that closes its end sets `stop`."""
    try:
        output, errors = Spool(sys.stdout, stop.set), Spool(sys.stderr)
    except OSError:  # they are in memory, and cannot block
        yield
        return
    with closing(errors), redirect_stderr(errors):
        try:
            with redirect_stdout(output):
                yield
        finally:
            _await_reader(output, None if sys.exception() else stop)
            output.close()
            if output.dropped_lines and not output.is_broken:
                warn(f"{output.dropped_lines} lines of standard output were not read in time")
            if not _await_reader(errors, None):  # or a last word would wait for ever
                os.dup2(os.open(os.devnull, os.O_WRONLY), errors.fileno())
    if output.is_broken:
        raise BrokenPipeError
    if output.dropped_lines and not is_stored:
        raise SeaglintError("those results are lost; to keep results, give --out DIR")


def _await_reader(spool: Spool, stop: threading.Event | None) -> bool:
    """For as long as it reads, or else until `stop` is set. Says whether it has taken all."""
    while True:
        written_bytes = spool.written_bytes
        if spool.wait(_PARTING_S):
            return True
        if spool.written_bytes == written_bytes and (stop is None or stop.is_set()):
            return False


@contextmanager
def progress_bar(
    label: str, total: float | None, as_json: bool
) -> Iterator[Callable[[float], None]]:
    """Gives a function that moves the bar. There is none unless someone is watching."""
    from rich import progress

    target = console(stderr=as_json or not sys.stdout.isatty())
    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=target,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
        disable=not target.is_terminal or (as_json and sys.stdout.isatty()),
    )
    task = bar.add_task(label, total=total)
    if bar.disable:
        yield lambda completed: None
        return
    with bar:
        yield lambda completed: bar.update(task, completed=completed)


@contextmanager
def shown_dashboard(
    is_wanted: bool, port: int | None, out: Path | None, as_json: bool, lingers: bool = False
) -> Iterator[Path | None]:
    """Gives the folder for the store: `out`, or a temporary one if only the dashboard needs it."""
    if not is_wanted:
        yield out
        return
    import tempfile

    from receiver.display.web.launching import dashboard_beside

    with ExitStack() as cleanup:
        folder = out or Path(
            cleanup.enter_context(tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX))
        )
        url = cleanup.enter_context(dashboard_beside(folder.absolute(), port))
        say(f"The dashboard is at {url}", "bold", stderr=as_json)
        yield folder
        if lingers and sys.stdin.isatty() and sys.stdout.isatty():
            say(f"The dashboard stays at {url} until you press Enter.", "bold", stderr=as_json)
            with suppress(KeyboardInterrupt):
                sys.stdin.readline()
