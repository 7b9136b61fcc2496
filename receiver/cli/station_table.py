"""A live station on the terminal, or in a journal."""

import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from receiver.cli.terminal import print_json, say
from receiver.cli.window_table import Table
from receiver.stages import SINKS
from receiver.station.plan import Plan
from receiver.tasks.jobs import Request
from receiver.tasks.station_jobs import run_station


def show_station(
    request: Request,
    out: Path | None,
    as_json: bool,
    stages: Sequence[str] | None = None,
    recording: Sequence[Path] = (),
) -> None:
    table, started_s, stop = None, time.monotonic(), threading.Event()
    with (
        _stopped_by_signals(stop),
        closing(run_station(request, out, stop, stages, recording)) as news,
    ):
        for each in news:
            if isinstance(each, Plan):
                table = Table(each)
                say(_introduction(each), stderr=as_json)
            elif as_json:
                print_json(each)
            elif table:
                table.add(each)
    if table and not as_json and SINKS in (stages or [SINKS]):
        table.finish(time.monotonic() - started_s)


def _introduction(plan: Plan) -> str:
    stream, window_s = plan.stream, plan.station.processing.window_s
    return (
        f"Receiving {' and '.join(plan.if_hz)} from {stream.name} at "
        f"{stream.sample_rate_hz / 1e6:g} MS/s: a wind every {plan.update_s:g} s, a window every "
        f"{window_s:g} s."
    )


@contextmanager
def _stopped_by_signals(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM asks for an orderly end, and a second one insists."""

    def ask(number: int, frame: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    earlier = {number: signal.signal(number, ask) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
